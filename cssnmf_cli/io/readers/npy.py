"""NumPy's .npy: rows x columns x bands, or pixels x bands."""

import math
from dataclasses import replace
from pathlib import Path
from tokenize import TokenError

import numpy as np
from numpy.lib import format as npy

from cssnmf_cli.io.base.failures import reading, require_size
from cssnmf_cli.io.base.request import Request
from cssnmf_cli.io.base.source import Source
from cssnmf_cli.io.containers.arrays import arrange, arrange_mask
from cssnmf_cli.io.containers.raw import BAND, RawArray, RawStore
from cssnmf_cli.io.readers.unnamed_axes import find_axes

# A matrix with more columns than this, and than it has rows, is taken as bands x pixels.
_MOST_LIKELY_BANDS = 2500


def open_npy(path: Path, request: Request) -> Source:
    """Open a .npy file. Nothing in it is ever unpickled."""
    with reading(path, ValueError, TypeError, SyntaxError, TokenError), path.open("rb") as file:
        first_version = npy.read_magic(file) == (1, 0)
        read = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
        sides, fortran_order, dtype = read(file)
        offset = file.tell()
    if request.as_mask:
        arrangement = arrange_mask(sides, request.shape, path)
    else:
        wide = len(sides) == 2 and sides[1] > max(sides[0], _MOST_LIKELY_BANDS)
        arrangement = arrange(sides, request.shape, path, bands_first=wide, axes=request.axes)
    require_size(path, offset + math.prod(sides) * dtype.itemsize * (dtype.kind in "buif"))
    if len(sides) == 3 and min(sides) and dtype.kind in "buif" and not request.as_mask:
        mapped = np.memmap(path, dtype, "r", offset, sides, "F" if fortran_order else "C")
        axes = find_axes(sides, mapped.__getitem__, request, path)
        arrangement = arrange(sides, request.shape, path, axes=axes)
    layout = arrangement.layout(dtype, path)
    array = RawArray(arrangement.shape, dtype, arrangement.axes, offset)
    if fortran_order:
        slow, middle, fast = array.axes
        if len(sides) == 3 or request.as_mask:
            array = replace(array, axes=(fast, middle, slow))
        else:  # the matrix is transposed, but its pixels keep their order
            array = replace(
                array, axes=(middle, fast, slow) if slow == BAND else (fast, slow, middle)
            )
    return Source("NumPy", layout, RawStore(path, array), (path,), axes=arrangement.axes)
