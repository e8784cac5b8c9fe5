"""Tell a file's format from its first bytes and its neighbours, and call that format's reader."""

from pathlib import Path

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.failures import reading
from cssnmf_cli.io.base.source import Source
from cssnmf_cli.io.base.text import read_start
from cssnmf_cli.io.containers.envi_header import find_header, header_names, read_header
from cssnmf_cli.io.cube.options import CubeOptions
from cssnmf_cli.io.readers import envi

_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
# Quick-looks and notes often share their stem with an ENVI header that is not theirs.
_NEVER_ENVI = (".png", ".jpg", ".jpeg", ".jp2", ".bmp", ".gif", ".vrt", ".xml", ".sta", ".nc")
_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xls")


def is_matlab(path: Path) -> bool:
    """Whether the file is, or is named as, a MATLAB file."""
    return read_start(path, 6) == b"MATLAB" or path.suffix.lower() == ".mat"


def open_source(path: Path, options: CubeOptions, as_mask: bool = False) -> Source:
    """Open any supported file. With `as_mask`, a 2-D array is an image of one band."""
    start, suffix = read_start(path, 16), path.suffix.lower()
    with reading(path):
        if suffix == ".hdr":
            header = read_header(path)
            binary = envi.find_binary(header)
            if binary.suffix.lower() not in envi.TIFF_SUFFIXES and not envi.describes_tiff(header):
                return envi.open_envi(header, binary)
            return _open_with_gdal(binary, options)
        if is_matlab(path):
            from cssnmf_cli.io.readers.matlab import open_matlab

            return open_matlab(path, options, as_mask)
        if start.startswith(b"\x93NUMPY") or suffix == ".npy":
            from cssnmf_cli.io.readers.npy import open_npy

            return open_npy(path, options, as_mask)
        if start.startswith(b"\x89HDF"):
            from cssnmf_cli.io.readers.hdf5 import open_hdf5

            return open_hdf5(path, options) or _open_with_gdal(path, options)
        if suffix in _TABLES:
            raise InputError(
                f"{path}: a table is not a cube. Spectra go to --endmembers, --library or --truth."
            )
        is_other = start.startswith((*_TIFF, b"EHFA_HEADER")) or suffix in _NEVER_ENVI
        if not is_other and suffix not in envi.TIFF_SUFFIXES and (beside := find_header(path)):
            return envi.open_envi(read_header(beside), path)
        return _open_with_gdal(path, options, unknown=not start.startswith(_TIFF))


def _open_with_gdal(path: Path, options: CubeOptions, unknown: bool = False) -> Source:
    from cssnmf_cli.io.readers.raster import gdal_knows, open_gdal

    if unknown and not gdal_knows(path):
        names = header_names(path)
        if present := next((name for name in names if name.is_file()), None):
            read_header(present)  # says what is wrong with it
        tried = " or ".join(name.name for name in names if name.suffix == ".hdr")
        raise InputError(
            f"{path}: not a cube in a known format (ENVI, GeoTIFF or another GDAL raster, MATLAB, "
            f"NumPy, NEON, EMIT). An ENVI binary needs its header, {tried}, beside it."
        )
    return open_gdal(path, options.variable)
