"""A kernel that turns a fit into the maps' values. NumPy is slow over rows of a few materials."""

import numpy as np

from cssnmf_cli.model.jit import kernel


def stored(values: np.ndarray, valid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`values` (r, n) as float32 (n, r), and each row's largest material, from 1.

    They are NaN and 0 where the pixel is not `valid`.
    """
    out, classes = np.empty(values.shape[::-1], np.float32), np.empty(len(valid), np.uint8)
    store_rows(values, valid, out, classes)
    return out, classes


@kernel
def store_rows(values: np.ndarray, valid: np.ndarray, out: np.ndarray, classes: np.ndarray) -> None:
    for p in range(len(valid)):
        best, largest = 0, np.float32(-np.inf)
        for j in range(len(values)):
            out[p, j] = value = np.float32(values[j, p] if valid[p] else np.nan)
            best = j if value > largest else best
            largest = value if value > largest else largest
        classes[p] = (best + 1) * valid[p]
