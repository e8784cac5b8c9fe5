"""The ways in which every module calls GDAL."""

import threading
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from affine import Affine
from rasterio._err import CPLE_BaseError
from rasterio.crs import CRS
from rasterio.errors import CRSError, NotGeoreferencedWarning, RasterioError

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.cache import RecentCache
from cssnmf_cli.io.base.failures import reading
from cssnmf_cli.io.base.temporary import TemporaryFolder
from cssnmf_cli.io.base.text import readable_name
from cssnmf_cli.io.base.windows import Window

GDAL_ERRORS = (RasterioError, CRSError, CPLE_BaseError, UnicodeError)
_LINKS = RecentCache(64)
_OPENING = threading.Lock()  # the filters of `warnings` are shared by all threads


def open_raster(path: Path | str, mode: str = "r", **profile: Any) -> Any:
    """`rasterio.open`, silent about an image that has no place on a map."""
    name = str(path.absolute()) if isinstance(path, Path) else path
    if mode == "r" and readable_name(name) != name:
        name = _linked(name)
    if (shown := name.encode(errors="replace").decode()) != name:
        raise InputError(f"{shown}: GDAL opens only paths that are valid UTF-8. Use another name.")
    with _OPENING, warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        return rasterio.open(name, mode, **profile)


def _linked(name: str) -> str:
    """For a file whose path is not UTF-8, a link that is, among links to its sidecars."""
    start, slash, rest = name.partition("/")  # a page of a TIFF is named before the path
    if not (path := Path(slash + rest)).is_file():
        return name

    def link() -> TemporaryFolder:
        folder = TemporaryFolder()
        for each in path.parent.iterdir():
            if each.name.startswith(path.stem):
                (folder.path / readable_name(each.name)).symlink_to(each)
        return folder

    return f"{start}{_LINKS.get(path, link).path / readable_name(path.name)}"


def files_of(dataset: Any, name: str) -> list[Path]:
    """The files that GDAL reads for the dataset that was opened as `name`."""
    is_linked = readable_name(name) != name
    return [Path(each).resolve() if is_linked else Path(each) for each in dataset.files]


def gdal_window(window: Window) -> rasterio.windows.Window:
    """The window as rasterio takes it."""
    return rasterio.windows.Window(window.column, window.row, window.columns, window.rows)


def position(dataset: Any) -> tuple[CRS | None, Affine | None]:
    """The coordinate system and the transform of an open dataset, each None if it has none."""
    transform = dataset.transform
    usable = np.isfinite(transform[:6]).all() and not transform.is_degenerate
    placed = usable and (dataset.crs or not transform.is_identity)
    return dataset.crs or None, transform if placed else None


def stated_position(wkt: str, six: str | None, path: Path) -> tuple[CRS | None, Affine | None]:
    """A position that a file spells out: a WKT, and GDAL's six numbers with commas between."""
    with reading(path, ValueError, TypeError, *GDAL_ERRORS), rasterio.Env():
        transform = Affine.from_gdal(*map(float, six.split(","))) if six else None
        return CRS.from_wkt(wkt) if wkt else None, transform
