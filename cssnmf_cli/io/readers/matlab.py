"""MATLAB: a cube of rows x columns x bands, or a matrix whose pixels run column by column."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.failures import reading
from cssnmf_cli.io.base.request import BAND, COLUMN, ROW, Request
from cssnmf_cli.io.base.source import CubeLayout, Source, Store, take_bands
from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.io.containers.arrays import Arrangement, ArrayStore, arrange, arrange_mask
from cssnmf_cli.io.containers.matfile import MatFile, Variable
from cssnmf_cli.io.containers.sliced import decoded_once
from cssnmf_cli.io.readers import matlab_dataset
from cssnmf_cli.io.readers.unnamed_axes import Custom, find_axes, usable
from cssnmf_cli.notices import warn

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
    if (struct := matlab_dataset.struct_of(file, variable)) and not request.axes:
        shape = request.shape or matlab_dataset.image_size(file, struct, variable)
        arrangement = arrange(variable.shape[::-1], shape, path, True, _COLUMN_MAJOR)
        return matlab_dataset.described(variable_source(file, variable, arrangement), file, struct)
    source = variable_source(file, variable, _arrange(file, variable, request))
    layout = replace(source.layout, axis=file.axis(source.layout.bands))
    bad_bands = file.bad_bands(layout.bands)
    return replace(
        source, layout=_with_position(file, layout), bad_bands=bad_bands, axes=request.axes
    )


def variable_source(file: MatFile, variable: Variable, arrangement: Arrangement) -> Source:
    """One variable as a cube."""
    layout = arrangement.layout(variable.dtype, file.path)
    store: Store = _LoadedStore(file, variable.name, arrangement)
    if file.is_hdf5:
        from cssnmf_cli.io.containers.hdf5_store import hdf5_store
        from cssnmf_cli.io.containers.matfile_hdf5 import is_sparse

        if is_sparse(file.path, variable.name):
            store = ArrayStore(arrangement.view(file.array(variable.name).T))
        else:
            sliced = hdf5_store(file.path, variable.name.replace(".", "/"), arrangement)
            store = decoded_once(sliced, layout, file.path)
    version = "v7.3" if file.is_hdf5 else "v5"
    return Source(f"MATLAB {version}", layout, store, (file.path,), variable.name)


def arrange_variable(
    file: MatFile, variable: Variable, shape: tuple[int, int] | None, bands_last: bool = True
) -> Arrangement:
    """The variable as an image of `shape`, with its bands on MATLAB's last axis if both fit."""
    order = (ROW, COLUMN) if _is_hysupp(file) and len(variable.shape) == 2 else _COLUMN_MAJOR
    try:
        found = arrange(variable.shape[::-1], shape, file.path, bands_last, order)
    except InputError as error:
        wanted = "an image of {} x {} pixels".format(*shape) if shape else "a cube"
        raise InputError(f"{file.path}: {variable} is not {wanted}.") from error
    if len(variable.shape) == 3 or not _runs_the_other_way(file, variable, found):
        return found
    way = "column by column" if order[0] == ROW else "row by row"
    message = f"{file.path}: the pixels of {variable} are read {way}, as their values show."
    warn(message)
    return arrange(variable.shape[::-1], shape, file.path, bands_last, order[::-1])


def _is_hysupp(file: MatFile) -> bool:
    """HySUPP's files are written by NumPy, so their pixels run row by row."""
    names = set(file.variables)
    return {"H", "W"} <= names and bool({"L", "p", "N"} & names) and bool({"Y", "A"} & names)


def _runs_the_other_way(file: MatFile, variable: Variable, found: Arrangement) -> bool:
    """Whether pixels are beyond doubt more like those a line of the other length away."""
    by_rows = found.axes.index(ROW) < found.axes.index(COLUMN)
    length, other = (found.columns, found.rows) if by_rows else (found.rows, found.columns)
    if length == other or min(length, other) < 8 or variable.dtype.kind == "c":
        return False
    lines = min(other, 16 * max(length, other) // length)
    start = (other - lines) // 2
    window = Window(start, 0, lines, length) if by_rows else Window(0, start, length, lines)
    bands = np.unique(np.linspace(0, found.bands - 1, 8).astype(int))
    values = usable(variable_source(file, variable, found).store.decode(window, bands))
    pixels = (values if by_rows else values.transpose(1, 0, 2)).reshape(-1, len(bands))
    beside, assumed, instead = (
        np.abs(pixels[lag:] - pixels[:-lag]).mean() for lag in (1, length, other)
    )
    return bool(instead < assumed / 2 and beside < assumed / 1.5)


def _holds(variable: Variable, shape: tuple[int, int]) -> bool:
    if len(variable.shape) == 2:
        return shape[0] * shape[1] in variable.shape
    return tuple(shape) in (variable.shape[:2], variable.shape[1:], variable.shape[::2])


def _find_cube(file: MatFile, request: Request) -> Variable:
    path, holds = file.path, f"It holds {file.listing()}."
    if request.variable is not None:
        if request.variable not in file.variables:
            raise InputError(f"{path}: it has no numeric array `{request.variable}`. {holds}")
        return file.variables[request.variable]
    if _is_hysupp(file) and "Y" in file.variables:  # beside it may be a large library
        return file.variables["Y"]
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
        warn(f"{file.path}: its stated size, {stated[0]} x {stated[1]}, does not fit {variable}.")
    stated_bands = file.count("nband", "nbands", "bands", "l")
    fitting = [
        side for side in variable.shape if side == stated_bands or file.has_wavelengths(side)
    ]
    axes = request.axes
    if len(variable.shape) == 3 and variable.size and variable.dtype.kind != "c":
        asked, read = replace(request, shape=shape), partial(file.part, variable.name)
        axes = find_axes(variable.shape, read, asked, file.path, fitting, custom=Custom.FIRM)
        if shape and not request.axes and not _holds(variable, shape):
            axes = None
    if axes:
        slow, middle, fast = axes
        stored = (fast, middle, slow)
        if len(variable.shape) == 2:  # the matrix is transposed, but its pixels keep their order
            stored = (middle, fast, slow) if slow == BAND else (fast, slow, middle)
            stored = axes if middle == BAND else stored
        return arrange(variable.shape[::-1], shape, file.path, axes=stored)
    first, last = variable.shape[0], variable.shape[-1]
    first_fits, last_fits = first in fitting, last in fitting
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
