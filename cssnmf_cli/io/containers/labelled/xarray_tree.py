"""An xarray DataArray or Dataset in memory, known by its attributes: xarray is not imported."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cssnmf_cli.io.containers.labelled.tree import Attributes, Tree, Variable
from cssnmf_cli.io.containers.sliced import Index, SlicedArray


def is_labelled(value: object) -> bool:
    """Whether it has named dimensions, coordinates and attributes."""
    return all(hasattr(value, each) for each in ("dims", "coords", "attrs"))


def read_tree(value: Any, name: str) -> tuple[Tree, str | None]:
    """The arrays, and the name of the cube if it is a DataArray. Lazy values stay lazy."""
    is_dataset = hasattr(value, "data_vars")
    own = None if is_dataset else "values"
    arrays = (
        dict(value.variables) if is_dataset else {**value.coords.variables, own: value.variable}
    )
    variables = {str(key): _describe(str(key), each) for key, each in arrays.items()}
    return Tree(name, "xarray", variables, {"": Attributes(value.attrs)} if is_dataset else {}), own


def _describe(name: str, variable: Any) -> Variable:
    # Decoding moves the packing to `encoding`, where it no longer applies. The mapping still does.
    mapping = {k: v for k, v in variable.encoding.items() if k == "grid_mapping"}
    preferred = variable.encoding.get("preferred_chunks") or {}
    chunks = tuple(map(max, variable.chunks)) if variable.chunks else None
    if chunks is None and variable.dims and set(variable.dims) <= set(preferred):
        chunks = tuple(int(np.max(preferred[each])) for each in variable.dims)
    dtype = variable.dtype if isinstance(variable.dtype, np.dtype) else np.dtype(object)
    array = SlicedArray(variable.shape, dtype, _Slicer(variable), chunks)
    return Variable(
        name, array, tuple(map(str, variable.dims)), Attributes(mapping | variable.attrs)
    )


@dataclass(frozen=True, eq=False)
class _Slicer:
    variable: Any

    def __call__(self, index: Index) -> np.ndarray:
        return np.asarray(self.variable[index].values)
