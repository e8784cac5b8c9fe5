"""Classic netCDF, through SciPy."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.io import netcdf_file

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.failures import reading
from cssnmf_cli.io.base.text import read_start
from cssnmf_cli.io.containers.labelled.tree import Attributes, Tree, Variable
from cssnmf_cli.io.containers.sliced import Index, SlicedArray


def read_tree(path: Path) -> Tree:
    """Describe the file; no array is read."""
    if read_start(path, 4) == b"CDF\x05":
        raise InputError(
            f"{path}: it is netCDF in the 64-bit data format (CDF-5), which is not read. "
            "Convert it with `nccopy -k nc4`."
        )
    with _opened(path) as file:
        variables = {name: _describe(file, name, path) for name in file.variables}
        return Tree(str(path), "netCDF-3", variables, {"": Attributes(file._attributes)}, (path,))


def _describe(file: netcdf_file, name: str, path: Path) -> Variable:
    stored = file.variables[name]
    array = SlicedArray(stored.data.shape, stored.data.dtype, _Slicer(path.absolute(), name))
    return Variable(name, array, stored.dimensions, Attributes(stored._attributes))


@dataclass(frozen=True)
class _Slicer:
    path: Path
    name: str

    def __call__(self, index: Index) -> np.ndarray:
        with _opened(self.path) as file:
            return np.array(file.variables[self.name].data[index])  # a copy outlives the mapping


@contextmanager
def _opened(path: Path) -> Iterator[netcdf_file]:
    damage = (ValueError, TypeError, IndexError, KeyError, OverflowError, MemoryError)
    with reading(path, *damage), path.open("rb") as raw:
        # SciPy's own clean-up complains if opening fails halfway, so it is not left to do it.
        file = netcdf_file.__new__(netcdf_file)
        try:
            file.__init__(raw, mmap=True)
            yield file
        finally:
            file.__dict__.update(variables={}, _mm_buf=None, _mm=None)
