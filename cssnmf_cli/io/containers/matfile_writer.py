"""Begin a .mat file with room for one matrix, which SciPy could write only if it held it whole."""

import io
import math
import struct
from pathlib import Path

import numpy as np

#: The largest variable that MATLAB reads from a v5 file. A larger one makes the file v7.3.
V5_BYTES = 2**31 - 2**10
# Each type's class and storage code in a v5 file, and its class name in v7.3.
_TYPES = {
    "float64": (6, 9, "double"),
    "float32": (7, 7, "single"),
    "uint8": (9, 2, "uint8"),
    "int16": (10, 3, "int16"),
    "uint16": (11, 4, "uint16"),
    "int32": (12, 5, "int32"),
}


def start_mat(
    path: Path, variables: dict[str, object], name: str, shape: tuple[int, int], dtype: str
) -> int:
    """Write `variables`, and an empty matrix whose `name` is one letter.

    Returns the offset at which its values belong, little-endian and column by column.
    """
    matlab_class, storage, class_name = _TYPES[dtype]
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if size > V5_BYTES:
        from cssnmf_cli.io.containers.matfile_hdf5 import create

        return create(path, variables, name, shape, dtype, class_name)
    from scipy.io import savemat

    small = io.BytesIO()
    savemat(small, variables)
    padded = size + -size % 8
    element = struct.pack("<II", 14, 48 + padded)
    element += struct.pack("<IIII", 6, 8, matlab_class, 0)
    element += struct.pack("<IIii", 5, 8, *shape)
    element += struct.pack("<HH4sII", 1, 1, name.encode(), storage, size)
    # SciPy's own first line holds the time, and the same values should give the same bytes.
    start = b"MATLAB 5.0 MAT-file, written by cssnmf".ljust(116) + small.getvalue()[116:] + element
    with path.open("wb") as file:
        file.write(start)
        file.truncate(len(start) + padded)
    return len(start)
