"""Reference endmembers, and reference abundances that are read by window."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.request import Request
from cssnmf_cli.io.base.text import read_start
from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.io.containers.matfile import MatFile, Variable
from cssnmf_cli.io.cube.cube import Cube
from cssnmf_cli.io.cube.open import whole_cube
from cssnmf_cli.io.readers.matlab import arrange_variable, variable_source
from cssnmf_cli.io.readers.registry import is_matlab, open_source
from cssnmf_cli.io.spectra.read import read_spectra
from cssnmf_cli.io.spectra.spectra import Spectra

_ABUNDANCE_NAMES = ("A", "abundances")


@dataclass(frozen=True, eq=False)
class ReferenceAbundances:
    """One map for each reference spectrum."""

    maps: Cube
    order: list[int]

    def read(self, window: Window) -> np.ndarray:
        """(pixels, spectra) float32, row-major, in the spectra's order; NaN for no data."""
        return self.maps.read_values(window)[:, self.order]


@dataclass(frozen=True, eq=False)
class Truth:
    """Reference spectra, and the file that holds their abundances, if there is one."""

    spectra: Spectra
    abundances_path: Path | None = None

    def open_abundances(self, rows: int, columns: int) -> ReferenceAbundances | None:
        """The abundances of a scene of this size; None if the truth has none.

        Raises
        ------
        InputError
            If they are of another size, or not one map for each spectrum.
        """
        path, count = self.abundances_path, len(self.spectra.names)
        if path is None:
            return None
        if is_matlab(path):
            maps = _open_mat(path, rows, columns, count)
        else:
            is_bare = path.suffix.lower() == ".npy"
            # Whole: a material may well be called `cloud`, like a mask.
            request = Request(shape=(rows, columns) if is_bare else None)
            maps = whole_cube(open_source(path, request), path)
        if (maps.rows, maps.columns, len(maps.bands)) != (rows, columns, count):
            raise InputError(
                f"{path}: it has {len(maps.bands)} maps of {maps.rows} x {maps.columns} pixels, "
                f"but {count} of {rows} x {columns} are needed: one for each reference spectrum."
            )
        names, wanted = maps.source.band_names, self.spectra.names
        by_name = len(set(names)) == count and set(names) == set(wanted)
        order = [names.index(name) for name in wanted] if by_name else list(range(count))
        return ReferenceAbundances(maps, order)


def read_truth(
    path: str | os.PathLike[str], abundances_path: str | os.PathLike[str] | None = None
) -> Truth:
    """Reference spectra, with the abundances in `abundances_path`, or else in the same .mat."""
    spectra = read_spectra(path)
    if abundances_path is None:
        return Truth(spectra, Path(path) if find_abundances(Path(path)) else None)
    read_start(Path(abundances_path), 1)
    return Truth(spectra, Path(abundances_path))


def find_abundances(path: Path) -> Variable | None:
    """The abundances of a .mat file, if it is one and has them."""
    variables = MatFile(path).variables if is_matlab(path) else {}
    return next((variables[name] for name in _ABUNDANCE_NAMES if name in variables), None)


def _open_mat(path: Path, rows: int, columns: int, count: int) -> Cube:
    file, variable = MatFile(path), find_abundances(path)
    if variable is None:
        raise InputError(f"{path}: it has no abundances named A. It holds {file.listing()}.")
    stated = file.image_size()
    if stated and stated != (rows, columns) and (stated[0] * stated[1], 1) != (rows, columns):
        raise InputError(
            f"{path}: its abundances are of {stated[0]} x {stated[1]} pixels, "
            f"but the result has {rows} x {columns}."
        )
    maps_last = variable.shape[-1] == count and (
        len(variable.shape) == 3 or variable.shape[0] != count
    )
    arrangement = arrange_variable(file, variable, (rows, columns), maps_last)
    return whole_cube(variable_source(file, variable, arrangement), path)
