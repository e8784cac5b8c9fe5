"""Kernels that turn a fit into the maps' values. NumPy is slow over rows of a few materials."""

import numpy as np

from cssnmf_cli.model.jit import kernel


@kernel
def stored(values: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """`values` (r, n) as float32 (n, r), and NaN where they are not `valid`."""
    r, n = values.shape
    out = np.empty((n, r), np.float32)
    for p in range(n):
        for j in range(r):
            out[p, j] = values[j, p] if valid[p] else np.nan
    return out


@kernel
def classes_of(abundances: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Each row's largest material, from 1, and 0 where it is not `valid`."""
    classes = np.empty(len(valid), np.uint8)
    for p in range(len(valid)):
        best, largest = 0, abundances[p, 0]
        for j in range(1, abundances.shape[1]):
            best += (j - best) * (abundances[p, j] > largest)
            largest = max(largest, abundances[p, j])
        classes[p] = (best + 1) * valid[p]
    return classes
