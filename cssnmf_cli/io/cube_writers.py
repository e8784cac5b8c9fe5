"""Write a cube by windows, in the format that the file's suffix names."""

import io
import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from cssnmf_cli.errors import OutputError
from cssnmf_cli.io.envi_header import array_fields, format_header, wavelength_fields
from cssnmf_cli.io.raw import BAND, COLUMN, INTERLEAVES, ROW, RawArray, writing
from cssnmf_cli.io.source import CubeLayout
from cssnmf_cli.io.windows import Window

__all__ = ["CubeLayout", "cube_files", "cube_writer"]

Write = Callable[[Window, np.ndarray], None]
_ENVI_SUFFIXES = (".hdr", ".img", ".dat", ".raw", ".bin", ".bsq", ".bil", ".bip")
_TIFF_SUFFIXES = (".tif", ".tiff")
_MAT_V5_BYTES = 2**31 - 2**10  # the largest variable that MATLAB reads from a v5 file
# Each type's class and storage code in a v5 file, and its class name in v7.3.
_MAT_TYPES = {
    "float64": (6, 9, "double"),
    "float32": (7, 7, "single"),
    "uint8": (9, 2, "uint8"),
    "int16": (10, 3, "int16"),
    "uint16": (11, 4, "uint16"),
    "int32": (12, 5, "int32"),
}


def cube_files(path: Path) -> tuple[Path, ...]:
    """The files that writing a cube to `path` makes: for ENVI, the binary and then its header."""
    suffix = path.suffix.lower()
    if suffix == ".hdr":
        named = Path(path.stem).suffix.lower() in _ENVI_SUFFIXES[1:]
        binary = path.with_suffix("" if named else ".img")
        return binary, _unshadowed(binary, path)
    if suffix in _ENVI_SUFFIXES:
        return path, _unshadowed(path, path.with_suffix(".hdr"))
    if suffix in (*_TIFF_SUFFIXES, ".mat", ".npy"):
        return (path,)
    raise OutputError(
        f"{path}: its suffix names no format. Use .tif, .mat, .npy, "
        "or for ENVI .hdr, .img, .dat, .bsq, .bil or .bip."
    )


@contextmanager
def cube_writer(path: Path, layout: CubeLayout) -> Iterator[Write]:
    """Yield `write(window, values)`, for (pixels, bands) in row-major order within the window.

    Every pixel must be written once, in any order. Values are cast to `layout.dtype`, not scaled.
    ENVI is BSQ unless the suffix is .bil or .bip. A .npy keeps no wavelengths or position.
    """
    target, *header = cube_files(path)
    suffix = target.suffix.lower()
    if suffix in _TIFF_SUFFIXES:
        from cssnmf_cli.io.geotiff import GeoTiffWriter

        with GeoTiffWriter(target, layout, *_band_metadata(layout)) as writer:
            yield writer.write
        return
    with writing(target):
        if header:
            array = _start_envi(target, header[0], layout)
        else:
            array = (_start_mat if suffix == ".mat" else _start_npy)(target, layout)
        file = target.open("r+b", buffering=0)

    def write(window: Window, values: np.ndarray) -> None:
        with writing(target):
            array.write(file, window, values)

    with file:
        yield write


def _unshadowed(binary: Path, header: Path) -> Path:
    """`header`, unless readers would find another one first."""
    if (other := Path(f"{binary}.hdr")).exists() and other.name.lower() != header.name.lower():
        raise OutputError(f"{other} would be taken for the new cube's header: choose another name.")
    return header


def _array(layout: CubeLayout, axes: tuple[int, int, int], offset: int = 0) -> RawArray:
    dtype = np.dtype(layout.dtype).newbyteorder("<")
    return RawArray((layout.rows, layout.columns, layout.bands), dtype, axes, offset)


def _band_metadata(layout: CubeLayout) -> tuple[list[str], list[dict[str, object]]]:
    if layout.wavelengths_nm is None:
        return [], []
    centres = np.asarray(layout.wavelengths_nm).tolist()
    tags = [{"wavelength": centre, "wavelength_units": "Nanometers"} for centre in centres]
    if layout.fwhm_nm is not None:
        tags = [each | {"fwhm": width} for each, width in zip(tags, layout.fwhm_nm, strict=True)]
    return [f"{centre:g} Nanometers" for centre in centres], tags


def _start_envi(binary: Path, header: Path, layout: CubeLayout) -> RawArray:
    suffix = binary.suffix.lower().lstrip(".")
    interleave = suffix if suffix in INTERLEAVES else "bsq"
    fields = array_fields(layout.rows, layout.columns, layout.bands, layout.dtype)
    fields |= {"file type": "ENVI Standard", "interleave": interleave}
    fields["data ignore value"] = layout.nodata
    if layout.transform is not None:
        from cssnmf_cli.io.gdal import envi_map_fields

        fields |= envi_map_fields(layout.crs, layout.transform, header.name)
    fields |= wavelength_fields(layout.wavelengths_nm, layout.fwhm_nm)
    header.write_text(format_header(fields), encoding="utf-8")
    binary.write_bytes(b"")
    return _array(layout, INTERLEAVES[interleave])


def _start_npy(path: Path, layout: CubeLayout) -> RawArray:
    pixels = (layout.rows, layout.columns) if layout.is_image else (layout.rows,)
    descriptor = np.dtype(layout.dtype).newbyteorder("<").str
    fields = {"descr": descriptor, "fortran_order": False, "shape": (*pixels, layout.bands)}
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, fields)
        return _array(layout, INTERLEAVES["bip"], file.tell())


def _start_mat(path: Path, layout: CubeLayout) -> RawArray:
    """Lay out `Y`, bands x pixels in column-major order, as the field's benchmark scenes do."""
    variables: dict[str, object] = {"nBand": float(layout.bands)}
    if layout.is_image:
        variables |= {"nRow": float(layout.rows), "nCol": float(layout.columns)}
    variables |= {"wavelength_nm": layout.wavelengths_nm, "fwhm_nm": layout.fwhm_nm}
    variables["geotransform"] = layout.transform and layout.transform.to_gdal()
    variables["crs_wkt"] = layout.crs.to_wkt() if layout.crs else None
    variables = {name: value for name, value in variables.items() if value is not None}
    axes = (COLUMN, ROW, BAND)
    size = _array(layout, axes).end
    if size <= _MAT_V5_BYTES:
        return _array(layout, axes, _start_mat_v5(path, layout, variables, size))
    from cssnmf_cli.io.matfile_hdf5 import create

    shape = (layout.bands, layout.rows * layout.columns)
    offset = create(path, variables, "Y", shape, layout.dtype, _MAT_TYPES[layout.dtype][2])
    return _array(layout, axes, offset)


def _start_mat_v5(path: Path, layout: CubeLayout, variables: dict[str, object], size: int) -> int:
    """SciPy writes only whole arrays, so `Y` is appended as a bare matrix element."""
    from scipy.io import savemat

    small = io.BytesIO()
    savemat(small, variables)
    matlab_class, storage, _ = _MAT_TYPES[layout.dtype]
    padded = size + -size % 8
    element = struct.pack("<II", 14, 48 + padded)
    element += struct.pack("<IIII", 6, 8, matlab_class, 0)
    element += struct.pack("<IIii", 5, 8, layout.bands, layout.rows * layout.columns)
    element += struct.pack("<HH4sII", 1, 1, b"Y", storage, size)
    # SciPy's own first line holds the time, and the same cube should give the same bytes.
    start = b"MATLAB 5.0 MAT-file, written by cssnmf".ljust(116) + small.getvalue()[116:] + element
    with path.open("wb") as file:
        file.write(start)
        file.truncate(len(start) + padded)
    return len(start)
