"""The formats of cubes, in the order in which they are tried.

A reader is `(path, request) -> Source | None`, where None means that the file is of another format
after all. Help lists the formats, so this module loads no numerical library.
"""

from pathlib import Path
from typing import TYPE_CHECKING

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.failures import reading
from cssnmf_cli.io.base.formats import Format, Glimpse, names_of
from cssnmf_cli.io.base.request import COLUMN, ROW, Request, format_axes

if TYPE_CHECKING:
    from cssnmf_cli.io.base.source import Source

_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xls")


def _is_file(glimpse: Glimpse) -> bool:
    return not glimpse.is_folder


def _is_hdf5(glimpse: Glimpse) -> bool:
    return glimpse.start.startswith(b"\x89HDF")


_MATLAB = Format("MATLAB", "matlab:open_matlab", (".mat",), magic=(b"MATLAB",))
FORMATS = (
    Format("ENVI", "envi:open_by_header", (".hdr",)),
    _MATLAB,
    Format("NumPy", "npy:open_npy", (".npy",), magic=(b"\x93NUMPY",)),
    Format("EMIT", "products.emit:open_emit", (".nc",), _is_hdf5),
    Format("NEON", "products.neon:open_neon", (".h5",), _is_hdf5),
    Format("HDF5", "hdf5:open_hdf5", (".h5",), _is_hdf5),
    Format("GeoTIFF", "raster:open_tiff", magic=(b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")),
    Format("ENVI", "envi:open_by_binary", test=_is_file),
    Format("other GDAL rasters", "raster:open_raster_file", test=_is_file),
)


def is_matlab(path: Path) -> bool:
    """Whether the file is, or is named as, a MATLAB file."""
    return _MATLAB.claims(Glimpse.of(path))


def open_source(path: Path, request: Request) -> "Source":
    """Open a file or a folder with the first reader that takes it."""
    with reading(path):
        glimpse = Glimpse.of(path)
        if glimpse.suffix in _TABLES:
            raise InputError(
                f"{path}: a table is not a cube. Spectra go to --endmembers, --library or --truth."
            )
        for each in FORMATS:
            if each.claims(glimpse) and (source := each.load(__package__)(path, request)):
                _check_axes(source, request, path)
                return source
        raise _unknown(glimpse)


def _check_axes(source: "Source", request: Request, path: Path) -> None:
    """Refuse an `--axes` that the reader did not follow, unless it changes nothing."""
    axes = request.axes
    if axes in (None, source.axes) or (
        source.axes is None and axes.index(ROW) < axes.index(COLUMN)
    ):
        return
    stated = f"as {format_axes(source.axes)}" if source.axes else f"itself ({source.format})"
    raise InputError(f"{path}: it states its axes {stated}; drop --axes.")


def _unknown(glimpse: Glimpse) -> InputError:
    from cssnmf_cli.io.containers.envi_header import header_names, read_header

    path, known = glimpse.path, f"in a known format ({names_of(FORMATS)})"
    if glimpse.is_folder:
        return InputError(f"{path}: it is a folder, and not a cube {known}. Name a file in it.")
    names = header_names(path)
    if present := next((name for name in names if name.is_file()), None):
        read_header(present)  # says what is wrong with it
    tried = " or ".join(name.name for name in names if name.suffix == ".hdr")
    return InputError(
        f"{path}: not a cube {known}. An ENVI binary needs its header, {tried}, beside it."
    )
