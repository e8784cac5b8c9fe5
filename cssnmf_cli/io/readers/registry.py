"""The formats of cubes, in the order in which they are tried.

A reader is `(path, request) -> Source | None`, where None means that the file is of another format
after all. Help lists the formats, so this module loads no numerical library.
"""

import re
import unicodedata
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.failures import reading
from cssnmf_cli.io.base.formats import Format, Glimpse, names_of
from cssnmf_cli.io.base.request import COLUMN, ROW, Request, format_axes
from cssnmf_cli.io.base.text import decode
from cssnmf_cli.io.readers import plugins
from cssnmf_cli.io.readers.instrument_formats import INSTRUMENTS, why_not_read
from cssnmf_cli.notices import warn

if TYPE_CHECKING:
    from cssnmf_cli.io.base.source import Source

_ARCHIVES = (".zip", ".tar")
_HDF5 = b"\x89HDF"


def _is_file(glimpse: Glimpse) -> bool:
    return not glimpse.is_folder


def _is_hdf5(glimpse: Glimpse) -> bool:
    """Its signature may follow a user block."""
    return any(glimpse.start.startswith(_HDF5, at) for at in (0, 512, 1024, 2048))


def _is_bundle(glimpse: Glimpse) -> bool:
    return glimpse.is_folder or glimpse.suffix in _ARCHIVES


def _bundle_or(name: str) -> Callable[[Glimpse], bool]:
    """A product is named by its folder or archive, or by a file of it whose name has `name`."""
    return lambda glimpse: _is_bundle(glimpse) or bool(re.search(name, glimpse.path.name, re.I))


def _is_witec_table(glimpse: Glimpse) -> bool:
    start = unicodedata.normalize("NFKC", decode(glimpse.start))
    return bool(re.search(r"(?i)x.?axis", start) and re.search(r"\(\d+[/ _]\d+\)", start))


_MATLAB = Format("MATLAB", "matlab:open_matlab", (".mat",), magic=(b"MATLAB",))
FORMATS = (
    Format("Zarr", "cf.files:open_zarr", test=_is_bundle),
    Format("EnMAP", "products.enmap:open_enmap", test=_bundle_or(r"METADATA\.XML|SPECTRAL_IMAGE")),
    Format("DESIS", "products.enmap:open_enmap"),  # the line above recognises it too
    Format(
        "Landsat", "multispectral.landsat:open_landsat", test=_bundle_or(r"MTL\.(txt|xml|json)$")
    ),
    Format("Sentinel-2", "multispectral.sentinel2:open_sentinel2", test=_bundle_or("^MTD_MSIL")),
    Format("HLS", "multispectral.hls:open_hls", test=_is_bundle),
    Format(
        "a folder of bands",
        "multispectral.band_files:open_band_folder",
        test=_is_bundle,
        keys=("bands",),
    ),
    Format("ENVI", "envi_or_gdal:open_by_header", (".hdr",)),
    _MATLAB,
    Format("NumPy", "npy:open_npy", (".npy",), magic=(b"\x93NUMPY",)),
    *INSTRUMENTS,
    Format("HyperSpy", "instruments.hyperspy:open_hyperspy", (".hspy",), _is_hdf5),
    Format("EMIT", "products.emit:open_emit", test=_is_hdf5),
    Format("NEON", "products.neon:open_neon", test=_is_hdf5),
    Format("PRISMA", "products.prisma:open_prisma", test=_is_hdf5),
    Format("Tanager", "products.tanager:open_tanager", test=_is_hdf5),
    Format("PACE", "products.pace:open_pace", test=_is_hdf5),
    Format("HDF5", "cf.files:open_hdf5", test=_is_hdf5, keys=("hdf5", "h5", "netcdf", "nc")),
    Format(
        "netCDF",
        "cf.files:open_netcdf3",
        magic=(b"CDF\x01", b"CDF\x02", b"CDF\x05"),
        keys=("netcdf", "nc"),
    ),
    Format(
        "GeoTIFF",
        "tiff:open_tiff",
        magic=(b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
        keys=("geotiff", "tiff", "tif"),
    ),
    Format("WITec", "table.witec:open_witec", test=_is_witec_table),
    Format(
        "a table of pixels",
        "table.pixel_table:open_table",
        (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods"),
        keys=("table",),
    ),
    Format("ENVI", "envi:open_by_binary", test=_is_file),
    Format("other GDAL rasters", "raster:open_raster_file", test=_is_file, keys=("gdal",)),
)


def is_matlab(path: Path) -> bool:
    """Whether the file is, or is named as, a MATLAB file."""
    return _MATLAB.claims(Glimpse.of(path))


def open_source(path: Path, request: Request) -> "Source":
    """Open a file or a folder with the first reader that takes it."""
    with reading(path):
        glimpse = Glimpse.of(path)
        source = _as_named(glimpse, request) if request.format else _as_found(glimpse, request)
    _check_axes(source, request, path)
    return source


def _as_found(glimpse: Glimpse, request: Request) -> "Source":
    """Plug-ins come first, so that one can take over a suffix. A broken one only warns."""
    path, (added, faults) = glimpse.path, plugins.installed()
    for name, fault in faults.items():
        _warn_of_plugin(name, f"cannot be loaded ({fault})")
    for name, plugin in added.items():
        try:
            is_claimed = path.name.lower().endswith(tuple(plugin.suffixes))
            if is_claimed and (source := _by_plugin(name, path, request)):
                return source
        except (InputError, MemoryError):
            raise
        except Exception as error:
            _warn_of_plugin(name, f"failed on {path} ({plugins.told(error)})")
    if reason := why_not_read(glimpse, by_name=False):
        raise InputError(f"{path}: {reason}")
    for each in FORMATS:
        if each.claims(glimpse) and (source := each.load(__package__)(path, request)):
            return source
    raise _unknown(glimpse)


def _as_named(glimpse: Glimpse, request: Request) -> "Source":
    path, key, (added, faults) = glimpse.path, str(request.format).lower(), plugins.installed()
    named, source = [each for each in FORMATS if key in each.all_keys], None
    if key in added:
        with reading(f"{path}, as {key}", Exception):
            source = _by_plugin(key, path, request)
    elif key in faults and not named:
        raise InputError(f"the plug-in for --format {key} cannot be loaded ({faults[key]}).")
    elif not named:
        keys = sorted({*added, *(each.all_keys[0] for each in FORMATS)})
        raise InputError(f"--format {request.format} is not known. Give one of {', '.join(keys)}.")
    named = [each for each in named if not each.magic or glimpse.start.startswith(each.magic)]
    for each in [each for each in named if each.claims(glimpse)] or named:
        source = source or each.load(__package__)(path, request)
    if source is None:
        raise InputError(f"{path}: it is not in the format {key}. Correct or drop --format.")
    return source


def _by_plugin(name: str, path: Path, request: Request) -> "Source | None":
    from cssnmf_cli.io.readers.adapted import open_with

    return open_with(plugins.installed()[0][name].read, name, path, request)


def _warn_of_plugin(name: str, fault: str) -> None:
    message = f"the format plug-in `{name}` {fault}, and is passed over. Update or uninstall it."
    warn(message, code="plugin")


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

    path, known = (
        glimpse.path,
        f"in a known format ({', '.join([names_of(FORMATS), *plugins.installed()[0]])})",
    )
    if reason := why_not_read(glimpse, by_name=True):
        return InputError(f"{path}: {reason}")
    if glimpse.is_folder:
        return InputError(f"{path}: it is a folder, and not a cube {known}. Name a file in it.")
    if glimpse.suffix in (*_ARCHIVES, ".gz", ".tgz", ".7z", ".rar"):
        return InputError(f"{path}: it is an archive, and not a product {known}. Unpack it first.")
    names = header_names(path)
    if present := next((name for name in names if name.is_file()), None):
        read_header(present)  # says what is wrong with it
    tried = " or ".join(name.name for name in names if name.suffix == ".hdr")
    return InputError(
        f"{path}: not a cube {known}. An ENVI binary needs its header, {tried}, beside it."
    )
