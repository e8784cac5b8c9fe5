"""Write a tiled GeoTIFF from windows of any shape, in any order."""

import ctypes
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from types import TracebackType
from typing import Self

import numpy as np
import rasterio
import rasterio._base
from rasterio.io import MemoryFile

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.failures import writing
from cssnmf_cli.io.base.source import CubeLayout
from cssnmf_cli.io.base.text import one_line
from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.io.containers.gdal import GDAL_ERRORS, open_raster
from cssnmf_cli.io.containers.tiff_file import TiffFile, read_tags
from cssnmf_cli.io.containers.tiff_tiles import Encoded, TileGrid


class GeoTiffWriter:
    """A context in which every pixel is written once. The bytes do not depend on the windows.

    Each tile is compressed once: here, or wherever `grid.encode` is called for `add`.
    """

    def __init__(
        self,
        path: Path,
        layout: CubeLayout,
        band_names: Sequence[str] = (),
        band_tags: Sequence[Mapping[str, object]] = (),
        grid: TileGrid | None = None,
    ) -> None:
        self.path, self._layout = Path(path), layout
        self._names, self._tags = band_names, band_tags
        self.grid = grid or TileGrid.of(layout.rows, layout.columns, layout.bands, layout.dtype)

    def __enter__(self) -> Self:
        if (shown := str(self.path).encode(errors="replace").decode()) != str(self.path):
            raise InputError(
                f"{shown}: GDAL opens only paths that are valid UTF-8. Use another name."
            )
        with writing(self.path):
            self.path.parent.mkdir(exist_ok=True)
            self._file = TiffFile(self.path, self.grid)
        return self

    def write(self, window: Window, values: np.ndarray) -> None:
        """Store the window's `values`: (pixels, bands) in row-major order, or (pixels,)."""
        self.add(self.grid.encode(window, values))

    def add(self, encoded: Encoded) -> None:
        with writing(self.path):
            self._file.add(encoded)

    def __exit__(
        self, kind: type[BaseException] | None, error: object, trace: TracebackType | None
    ) -> None:
        try:
            if kind is None:
                with writing(self.path, *GDAL_ERRORS):
                    tiff, beside = self._described()
                    self._file.finish(read_tags(tiff))
                    if beside:
                        self.path.with_name(f"{self.path.name}.aux.xml").write_bytes(beside)
        finally:
            self._file.close()
            if kind is not None:
                self.path.unlink(missing_ok=True)

    def _described(self) -> tuple[bytes, bytes]:
        """GDAL's TIFF of one empty tile, and its .aux.xml for a CRS that GeoTIFF cannot hold."""
        layout, folder = self._layout, uuid.uuid4().hex
        profile = {
            "driver": "GTiff",
            "height": 1,
            "width": 1,
            "count": layout.bands,
            "dtype": layout.dtype,
            "nodata": layout.nodata,
            "crs": layout.crs,
            "transform": layout.transform,
            "tiled": True,
            "blockysize": 16,
            "blockxsize": 16,
            "interleave": "pixel",
            "photometric": "minisblack",
            "compress": "deflate",
            "sparse_ok": True,
            "endianness": "little",
            "bigtiff": "no",
        }
        with (
            rasterio.Env(GDAL_PAM_ENABLED=True),
            MemoryFile(dirname=folder, filename="a.tif") as tiff,
            MemoryFile(dirname=folder, filename="a.tif.aux.xml") as beside,
        ):
            with open_raster(tiff.name, "w", **profile) as dataset:
                for index, name in enumerate(self._names, 1):
                    dataset.set_band_description(index, one_line(name))
                for index, tags in enumerate(self._tags, 1):
                    dataset.update_tags(index, **tags)
            return bytes(tiff.getbuffer()), bytes(beside.getbuffer()) if len(beside) else b""


def declare_scale(path: Path, scale: float) -> None:
    """Record in a finished GeoTIFF that its values are to be multiplied by `scale`."""
    with _writing_tiff(path):
        with open_raster(path, "r+") as dataset:
            dataset.scales = [scale] * dataset.count
        with open_raster(path) as dataset:  # a failure on closing is not reported
            if set(dataset.scales) != {scale}:
                raise OSError("the scale is missing")


@contextmanager
def _writing_tiff(path: Path) -> Iterator[None]:
    """Make a failed write an OutputError, and nothing else.

    GDAL also hands it to libtiff's process-wide handler, which prints past Python and GDAL alike.
    """
    try:  # a symbol is also sought in what a library links to, except on Windows
        set_handler = ctypes.CDLL(rasterio._base.__file__).TIFFSetErrorHandler
    except (OSError, AttributeError):
        printer = None
    else:
        set_handler.argtypes, set_handler.restype = [ctypes.c_void_p], ctypes.c_void_p
        printer = set_handler(None)
    try:
        with writing(path, *GDAL_ERRORS):
            yield
    finally:
        if printer:
            set_handler(printer)
