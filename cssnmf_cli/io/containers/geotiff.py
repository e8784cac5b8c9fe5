"""Write a tiled GeoTIFF from windows of any shape, in any order."""

import ctypes
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import numpy as np
import rasterio
import rasterio._base

from cssnmf_cli.io.base.failures import writing
from cssnmf_cli.io.base.source import CubeLayout
from cssnmf_cli.io.base.text import one_line
from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.io.containers.gdal import GDAL_ERRORS, gdal_window, open_raster
from cssnmf_cli.io.containers.raw import RawArray, Scratch

_TILE_BYTES = 8 * 2**20
_BIGTIFF_FROM = 2**32 - 2**28  # leaves room for data that deflate makes larger


class GeoTiffWriter:
    """A context in which every pixel is written once; the file is made on leaving it.

    Windows gather in a nameless scratch file beside `path`. Each tile is then compressed once,
    in a fixed order, so memory is bounded and the bytes do not depend on the windows.
    """

    def __init__(
        self,
        path: Path,
        layout: CubeLayout,
        band_names: Sequence[str] = (),
        band_tags: Sequence[Mapping[str, object]] = (),
    ) -> None:
        self.path, self._layout = Path(path), layout
        self._names, self._tags = band_names, band_tags
        self._array = RawArray((layout.rows, layout.columns, layout.bands), np.dtype(layout.dtype))
        self._written = 0

    def __enter__(self) -> Self:
        with writing(self.path):
            self._scratch = Scratch(self._array, self.path.parent)
        return self

    def write(self, window: Window, values: np.ndarray) -> None:
        """Store the window's `values`: (pixels, bands) in row-major order, or (pixels,)."""
        with writing(self.path):
            self._scratch.write(window, values)
        self._written += window.size

    def __exit__(
        self, kind: type[BaseException] | None, error: object, trace: TracebackType | None
    ) -> None:
        try:
            if kind is None:
                if self._written < self._layout.rows * self._layout.columns:
                    raise ValueError(f"{self.path}: not every pixel was written")
                # GDAL adds an .aux.xml only for a CRS that GeoTIFF's keys cannot hold.
                with _writing_tiff(self.path), rasterio.Env(GDAL_PAM_ENABLED=True):
                    self._compress()
                    self._check_complete()
        finally:
            self._scratch.close()

    def _profile(self) -> dict[str, Any]:
        layout, side = self._layout, 256
        while side > 16 and side * side * layout.bands * self._array.dtype.itemsize > _TILE_BYTES:
            side //= 2
        return {
            "driver": "GTiff",
            "height": layout.rows,
            "width": layout.columns,
            "count": layout.bands,
            "dtype": layout.dtype,
            "nodata": layout.nodata,
            "crs": layout.crs,
            "transform": layout.transform,
            "tiled": True,
            "blockysize": min(side, -(-layout.rows // 16) * 16),
            "blockxsize": min(side, -(-layout.columns // 16) * 16),
            "interleave": "pixel",
            "photometric": "minisblack",
            "compress": "deflate",
            "zlevel": 1,
            "bigtiff": "yes" if self._array.end > _BIGTIFF_FROM else "no",
        }

    def _compress(self) -> None:
        layout, bands = self._layout, np.arange(self._layout.bands)
        with open_raster(self.path, "w", **self._profile()) as dataset:
            for index, name in enumerate(self._names, 1):
                dataset.set_band_description(index, one_line(name))
            for index, tags in enumerate(self._tags, 1):
                dataset.update_tags(index, **tags)
            for tile in Window(0, 0, layout.rows, layout.columns).split(*dataset.block_shapes[0]):
                values = self._scratch.read(tile, bands).transpose(2, 0, 1)
                dataset.write(values, window=gdal_window(tile))

    def _check_complete(self) -> None:
        """GDAL does not report what fails while it closes a file, so look at what it left."""
        size = self.path.stat().st_size
        with open_raster(self.path) as dataset:
            if self._layout.crs and not dataset.crs:
                raise OSError("the coordinate system is missing")
            for (row, column), _ in dataset.block_windows(1):
                start, length = (
                    int(dataset.get_tag_item(f"BLOCK_{key}_{column}_{row}", "TIFF", 1) or 0)
                    for key in ("OFFSET", "SIZE")
                )
                if not length or start + length > size:
                    raise OSError("a tile is missing")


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
