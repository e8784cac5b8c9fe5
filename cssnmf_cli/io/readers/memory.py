"""Arrays that Python code hands over."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from cssnmf_cli.io.base.request import Request
from cssnmf_cli.io.base.source import Source
from cssnmf_cli.io.containers.arrays import ArrayStore, arrange
from cssnmf_cli.io.containers.labelled import xarray_tree
from cssnmf_cli.io.readers.unnamed_axes import Custom


def open_array(values: ArrayLike, request: Request, name: str) -> Source:
    """Wrap an array without copying it. A masked array is copied, with NaN for what it hides.

    An xarray DataArray or Dataset keeps its named dimensions, its wavelengths and its position.
    """
    if xarray_tree.is_labelled(values):
        return _open_labelled(values, request, name)
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(np.float32), np.nan)
    array = np.asarray(values)
    arrangement = arrange(array.shape, request.shape, name, axes=request.axes)
    layout = arrangement.layout(array.dtype, name)
    return Source("array", layout, ArrayStore(arrangement.view(array)), axes=arrangement.axes)


def _open_labelled(values: object, request: Request, name: str) -> Source:
    from cssnmf_cli.io.readers.cf.choice import choose
    from cssnmf_cli.io.readers.cf.variables import open_variable, open_variables

    tree, own = xarray_tree.read_tree(values, name)
    if own is None:
        return open_variables(tree, choose(tree, request), request)
    source = open_variable(tree, tree.variables[own], request, custom=Custom.LOOSE)
    return replace(source, variable=None)
