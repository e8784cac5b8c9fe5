"""The ways in which every module calls GDAL."""

import threading
import uuid
import warnings
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import rasterio
from affine import Affine
from rasterio._err import CPLE_BaseError
from rasterio.crs import CRS
from rasterio.errors import CRSError, NotGeoreferencedWarning, RasterioError
from rasterio.io import MemoryFile

from cssnmf_cli.errors import InputError, InputWarning
from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.io.containers.envi_header import array_fields, format_header, read_header

GDAL_ERRORS = (RasterioError, CRSError, CPLE_BaseError, UnicodeError)
_MAP_KEYS = ("map info", "projection info", "coordinate system string")
_OPENING = threading.Lock()  # the filters of `warnings` are shared by all threads


def open_raster(path: Path | str, mode: str = "r", **profile: Any) -> Any:
    """`rasterio.open`, silent about an image that has no place on a map."""
    name = str(path.absolute()) if isinstance(path, Path) else path
    if (shown := name.encode(errors="replace").decode()) != name:
        raise InputError(f"{shown}: GDAL opens only paths that are valid UTF-8. Use another name.")
    with _OPENING, warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        return rasterio.open(name, mode, **profile)


def gdal_window(window: Window) -> rasterio.windows.Window:
    """The window as rasterio takes it."""
    return rasterio.windows.Window(window.column, window.row, window.columns, window.rows)


def position(dataset: Any) -> tuple[CRS | None, Affine | None]:
    """The coordinate system and the transform of an open dataset, each None if it has none."""
    transform = dataset.transform
    usable = np.isfinite(transform[:6]).all() and not transform.is_degenerate
    placed = usable and (dataset.crs or not transform.is_identity)
    return dataset.crs or None, transform if placed else None


def envi_position(fields: Mapping[str, str], name: object) -> tuple[CRS | None, Affine | None]:
    """What GDAL makes of a header's map fields, shown to it without the rest of the header."""
    placed = {key: "{" + " ".join(fields[key].split()) + "}" for key in _MAP_KEYS if key in fields}
    text = format_header(array_fields(1, 1, 1, "uint8") | placed)
    folder = uuid.uuid4().hex
    try:
        with (
            MemoryFile(text.encode(), dirname=folder, filename="pixel.hdr"),
            MemoryFile(bytes(2), dirname=folder, filename="pixel.img") as binary,
            open_raster(binary.name, driver="ENVI") as dataset,
        ):
            crs, transform = position(dataset)
    except GDAL_ERRORS:
        crs, transform = None, None
    if transform is None and "map info" in fields and len(fields["map info"].split(",")) < 7:
        message = f"{name}: its `map info` cannot be read, so maps will have no position."
        warnings.warn(message, InputWarning, stacklevel=2)
    # GDAL gives a grid with no projection a made-up local one.
    return None if crs and crs.to_wkt().startswith('LOCAL_CS["Arbitrary"') else crs, transform


def envi_map_fields(crs: CRS | None, transform: Affine, name: object) -> dict[str, str]:
    """The header fields that GDAL writes for a position; none if ENVI cannot express it."""
    with TemporaryDirectory() as folder:
        path = Path(folder, "pixel.img")
        size = {"width": 1, "height": 1, "count": 1, "dtype": "uint8"}
        open_raster(path, "w", driver="ENVI", crs=crs, transform=transform, **size).close()
        written = read_header(path.with_suffix(".hdr")).fields
    fields = {key: written[key] for key in _MAP_KEYS if key in written}
    read_back = envi_position(fields, name)[1] or Affine.identity()
    if not np.allclose(read_back[:6], transform[:6], rtol=1e-9, atol=1e-6 * _side(transform)):
        message = f"{name}: ENVI cannot hold this grid's position; write a .tif to keep it."
        warnings.warn(message, InputWarning, stacklevel=2)
        return {}
    return {key: "{" + value + "}" for key, value in fields.items()}


def _side(transform: Affine) -> float:
    return abs(transform.determinant) ** 0.5
