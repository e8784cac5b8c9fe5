"""Arrays that Python code hands over."""

import numpy as np
from numpy.typing import ArrayLike

from cssnmf_cli.io.base.request import Request
from cssnmf_cli.io.base.source import Source
from cssnmf_cli.io.containers.arrays import ArrayStore, arrange


def open_array(values: ArrayLike, request: Request, name: str) -> Source:
    """Wrap an array without copying it. A masked array is copied, with NaN for what it hides."""
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(np.float32), np.nan)
    array = np.asarray(values)
    arrangement = arrange(array.shape, request.shape, name, axes=request.axes)
    layout = arrangement.layout(array.dtype, name)
    return Source("array", layout, ArrayStore(arrangement.view(array)), axes=arrangement.axes)
