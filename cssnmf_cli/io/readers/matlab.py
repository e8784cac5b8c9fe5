"""MATLAB: a cube of rows x columns x bands, or a matrix whose pixels run column by column."""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from cssnmf_cli.errors import InputError, InputWarning
from cssnmf_cli.io.base.failures import reading
from cssnmf_cli.io.base.request import BAND, COLUMN, ROW, Request
from cssnmf_cli.io.base.source import CubeLayout, Source, Store, take_bands
from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.io.containers.arrays import Arrangement, arrange, arrange_mask
from cssnmf_cli.io.containers.matfile import MatFile, Variable

# MATLAB's arrays are handled transposed, which is how they lie in memory and in HDF5.
_COLUMN_MAJOR = (COLUMN, ROW)
# Beside the cube, references, labels and previews have at most this share of its values.
_COMPANION_SHARE = 0.25
_FEWEST_VALUES = 10  # a smaller array is a setting


class _LoadedStore(Store):
    """A variable of a v5 file. The pickle names the file, and each process loads it once."""

    def __init__(self, file: MatFile, name: str, arrangement: Arrangement) -> None:
        self.file, self.name, self.arrangement = file, name, arrangement
        self.block = (1, arrangement.columns)

    def read(self, window: Window, bands: np.ndarray) -> np.ndarray:
        cube = self.arrangement.view(self.file.array(self.name).T)
        return take_bands(cube[window.slices], bands)


def open_matlab(path: Path, request: Request) -> Source:
    """Open the cube of a .mat file: the variable that is named, or the only plausible one."""
    file = MatFile(path)
    if request.as_mask:
        variable = _find_mask(file, request.shape)
        arrangement = arrange_mask(variable.shape[::-1], request.shape, path, _COLUMN_MAJOR)
        return variable_source(file, variable, arrangement)
    variable = _find_cube(file, request)
    source = variable_source(file, variable, _arrange(file, variable, request))
    wavelengths, fwhm = file.wavelengths(source.layout.bands)
    layout = replace(source.layout, wavelengths_nm=wavelengths, fwhm_nm=fwhm)
    return replace(source, layout=_with_position(file, layout), axes=request.axes)


def variable_source(file: MatFile, variable: Variable, arrangement: Arrangement) -> Source:
    """One variable as a cube."""
    layout = arrangement.layout(variable.dtype, file.path)
    store: Store
    if file.is_hdf5:
        from cssnmf_cli.io.containers.hdf5_store import Hdf5Store

        store = Hdf5Store(file.path, variable.name.replace(".", "/"), arrangement)
    else:
        store = _LoadedStore(file, variable.name, arrangement)
    version = "v7.3" if file.is_hdf5 else "v5"
    return Source(f"MATLAB {version}", layout, store, (file.path,), variable.name)


def arrange_variable(
    file: MatFile, variable: Variable, shape: tuple[int, int] | None, bands_last: bool = True
) -> Arrangement:
    """The variable as an image of `shape`, with its bands on MATLAB's last axis if both fit."""
    try:
        return arrange(variable.shape[::-1], shape, file.path, bands_last, _COLUMN_MAJOR)
    except InputError as error:
        wanted = "an image of {} x {} pixels".format(*shape) if shape else "a cube"
        raise InputError(f"{file.path}: {variable} is not {wanted}.") from error


def _holds(variable: Variable, shape: tuple[int, int]) -> bool:
    if len(variable.shape) == 2:
        return shape[0] * shape[1] in variable.shape
    return tuple(shape) in (variable.shape[:2], variable.shape[1:])


def _find_cube(file: MatFile, request: Request) -> Variable:
    path, holds = file.path, f"It holds {file.listing()}."
    if request.variable is not None:
        if request.variable not in file.variables:
            raise InputError(f"{path}: it has no numeric array `{request.variable}`. {holds}")
        return file.variables[request.variable]
    arrays = [v for v in file.variables.values() if len(v.shape) in (2, 3) and min(v.shape) > 1]
    arrays += [v for v in file.variables.values() if len(v.shape) == 3 and v not in arrays]
    arrays = [variable for variable in arrays if variable.size >= _FEWEST_VALUES]
    if shape := request.shape or file.image_size():
        arrays = [variable for variable in arrays if _holds(variable, shape)] or arrays
    if not arrays:
        raise InputError(f"{path}: there is no cube or matrix of spectra in it. {holds}")
    largest = max(variable.size for variable in arrays)
    plausible = [v for v in arrays if _is_rival(v, largest)]
    if len(plausible) > 1:
        names = ", ".join(map(str, plausible[:8]))
        raise InputError(f"{path}: the cube could be any of {names}. Choose with --variable.")
    _refuse_spectra(file, plausible[0])
    return plausible[0]


def _is_rival(variable: Variable, largest: int) -> bool:
    """Whether an array is large enough to be the cube, or has a cube's depth anyway."""
    is_deep = len(variable.shape) == 3 and variable.shape[2] > 20
    return is_deep or variable.size > _COMPANION_SHARE * largest


def _refuse_spectra(file: MatFile, variable: Variable) -> None:
    """A truth file or a library has a large matrix too, which would pass for a list of pixels."""
    known = file.variables
    materials = {side for name in ("M", "E") if name in known for side in known[name].shape}
    if variable.name == "A" and min(variable.shape) in materials - _band_counts(file):
        kind = "reference endmembers and abundances"
    elif variable.name == "datalib" or (variable.name in ("M", "E") and file.texts("cood")):
        kind = "a library of spectra"
    elif "groups" in known and known["groups"].size in variable.shape:
        kind = "a library of spectra in groups"
    else:
        return
    raise InputError(
        f"{file.path}: it holds {kind}, not a cube. "
        f"To read {variable} as one all the same, give --variable {variable.name}."
    )


def _band_counts(file: MatFile) -> set[int]:
    return {max(file.variables[name].shape) for name in ("M", "E") if name in file.variables}


def _find_mask(file: MatFile, shape: tuple[int, int] | None) -> Variable:
    assert shape is not None
    fitting = [v for v in file.variables.values() if v.size == shape[0] * shape[1]]
    if len(fitting) != 1:
        raise InputError(
            f"{file.path}: a mask file needs exactly one array of {shape[0]} x {shape[1]}. "
            f"It holds {file.listing()}."
        )
    return fitting[0]


def _arrange(file: MatFile, variable: Variable, request: Request) -> Arrangement:
    shape, stated = request.shape, file.image_size()
    if shape is None and stated and _holds(variable, stated):
        shape = stated
    elif shape is None and stated and len(variable.shape) == 2:
        warnings.warn(
            f"{file.path}: its stated size, {stated[0]} x {stated[1]}, does not fit {variable}.",
            InputWarning,
            stacklevel=2,
        )
    if request.axes:
        slow, middle, fast = request.axes
        stored = (fast, middle, slow)
        if len(variable.shape) == 2:  # the matrix is transposed, but its pixels keep their order
            stored = (middle, fast, slow) if slow == BAND else (fast, slow, middle)
            stored = request.axes if middle == BAND else stored
        return arrange(variable.shape[::-1], shape, file.path, axes=stored)
    first, last = variable.shape[0], variable.shape[-1]
    stated_bands = file.count("nband", "nbands", "bands", "l")
    first_fits, last_fits = (n == stated_bands or file.has_wavelengths(n) for n in (first, last))
    usually_last = len(variable.shape) != 2 or last < first
    bands_last = usually_last if first_fits == last_fits else last_fits
    return arrange_variable(file, variable, shape, bands_last)


def _with_position(file: MatFile, layout: CubeLayout) -> CubeLayout:
    """Add the position that `subsample` keeps in a .mat: GDAL's six numbers and a WKT."""
    found = file.vector(("geotransform",), 6)
    if found is None or not layout.is_image:
        return layout
    from affine import Affine
    from rasterio.crs import CRS

    wkt = file.texts("crs_wkt")
    with reading(file.path, ValueError):
        crs = CRS.from_user_input(wkt[0]) if wkt and wkt[0].endswith("]") else None
    return replace(layout, crs=crs, transform=Affine.from_gdal(*found[1].tolist()))
