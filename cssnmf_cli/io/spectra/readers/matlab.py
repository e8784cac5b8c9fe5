"""Spectra in MATLAB files: a benchmark's truth, the USGS library, or a lone matrix."""

from pathlib import Path

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.units import read_axis
from cssnmf_cli.io.containers.matfile import MatFile, Variable
from cssnmf_cli.io.spectra.spectra import Spectra, complete_names

_SPECTRA_NAMES = ("M", "E", "endmembers", "spectra")
_LABEL_NAMES = ("cood", "names", "labels")


def read_matlab(path: Path) -> Spectra:
    """Read the spectra of a .mat file, whichever way round its matrix is."""
    file = MatFile(path)
    if "datalib" in file.variables:
        return _read_usgs(file)
    matrix = _matrix(file, _find_matrix(file))
    labels = (file.texts(name) for name in _LABEL_NAMES)
    names = next((texts for texts in labels if texts and len(texts) in matrix.shape), None)
    if _spectra_are_columns(file, matrix.shape, names):
        matrix = matrix.T
    count, bands = matrix.shape
    return Spectra(matrix, complete_names(names, count), file.axis(bands))


def _matrix(file: MatFile, variable: Variable) -> np.ndarray:
    if len(variable.shape) != 2 or variable.dtype.kind == "c":
        raise InputError(f"{file.path}: {variable} is not a real matrix of spectra.")
    return file.array(variable.name).astype(float)


def _find_matrix(file: MatFile) -> Variable:
    named = [file.variables[name] for name in _SPECTRA_NAMES if name in file.variables]
    if named := [variable for variable in named if variable.size > 1]:
        return named[0]
    matrices = [each for each in file.variables.values() if min(each.shape) > 1]
    size = file.image_size()
    is_cube = size and any(size[0] * size[1] in each.shape for each in matrices)
    if len(matrices) != 1 or is_cube:
        raise InputError(f"{file.path}: it has no spectra named M or E. It holds {file.listing()}.")
    return matrices[0]


def _spectra_are_columns(file: MatFile, shape: tuple[int, ...], names: list[str] | None) -> bool:
    """Decide by what else the file holds; failing that, the longer side is the bands."""
    rows, columns = shape
    abundances = file.variables["A"].shape if "A" in file.variables else ()
    clues = (
        (len(names or ()) == columns, len(names or ()) == rows),
        (file.has_wavelengths(rows), file.has_wavelengths(columns)),
        (columns in abundances, rows in abundances),
    )
    return next((yes for yes, no in clues if yes != no), rows >= columns)


def _read_usgs(file: MatFile) -> Spectra:
    """`datalib` has columns of wavelength, width and channel, and then the spectra."""
    columns = _matrix(file, file.variables["datalib"]).T
    names = file.texts("names")
    if len(columns) < 4 or (names and len(names) != len(columns)):
        raise InputError(
            f"{file.path}: `datalib` and `names` are not laid out as the USGS library."
        )
    return Spectra(
        columns[3:],
        complete_names(names and names[3:], len(columns) - 3),
        read_axis(columns[0], columns[1], "um", file.path),
    )
