"""Write a cube by windows, in the format that the file's suffix names."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from cssnmf_cli.errors import OutputError
from cssnmf_cli.io.base.failures import writing
from cssnmf_cli.io.base.source import CubeLayout
from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.io.containers.envi_header import array_fields, axis_fields, envi_unit, format_header
from cssnmf_cli.io.containers.matfile_writer import start_mat
from cssnmf_cli.io.containers.raw import BAND, COLUMN, INTERLEAVES, ROW, RawArray
from cssnmf_cli.model.bands import WAVELENGTH

Write = Callable[[Window, np.ndarray], None]
_ENVI_SUFFIXES = (".hdr", ".img", ".dat", ".raw", ".bin", ".bsq", ".bil", ".bip")
_TIFF_SUFFIXES = (".tif", ".tiff")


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
        from cssnmf_cli.io.containers.geotiff import GeoTiffWriter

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
    if layout.axis is None:
        return [], []
    axis = layout.axis.standard
    centres, unit = axis.values.tolist(), envi_unit(axis)
    tags = [{"wavelength": centre, "wavelength_units": unit} for centre in centres]
    if axis.widths is not None:
        tags = [each | {"fwhm": width} for each, width in zip(tags, axis.widths, strict=True)]
    return [f"{centre:g} {unit}" for centre in centres], tags


def _start_envi(binary: Path, header: Path, layout: CubeLayout) -> RawArray:
    suffix = binary.suffix.lower().lstrip(".")
    interleave = suffix if suffix in INTERLEAVES else "bsq"
    fields = array_fields(layout.rows, layout.columns, layout.bands, layout.dtype)
    fields |= {"file type": "ENVI Standard", "interleave": interleave}
    fields["data ignore value"] = layout.nodata
    if layout.transform is not None:
        from cssnmf_cli.io.containers.envi_position import envi_map_fields

        fields |= envi_map_fields(layout.crs, layout.transform, header.name)
    fields |= axis_fields(layout.axis)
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
    if (axis := layout.axis) and axis.quantity != WAVELENGTH:
        variables |= {"axis": axis.values, "axis_unit": envi_unit(axis), "fwhm": axis.widths}
    else:
        variables |= {"wavelength_nm": layout.wavelengths_nm, "fwhm_nm": layout.fwhm_nm}
    variables["geotransform"] = layout.transform and layout.transform.to_gdal()
    variables["crs_wkt"] = layout.crs.to_wkt() if layout.crs else None
    variables = {name: value for name, value in variables.items() if value is not None}
    shape = (layout.bands, layout.rows * layout.columns)
    return _array(layout, (COLUMN, ROW, BAND), start_mat(path, variables, "Y", shape, layout.dtype))
