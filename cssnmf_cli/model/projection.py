"""Every pixel of a scene in a few directions, at the least cost."""

import numpy as np

from cssnmf_cli.model.abundances.least_squares.fit import coordinates
from cssnmf_cli.model.jit import kernel
from cssnmf_cli.model.lanes import STRETCH, added, multiply_add, stretch

# float32 sums are good to 2e-7 of a squared length, if that is well within its range.
_LEAST_ENERGY, _MOST_ENERGY = 1e-24, 1e30
_AT_ONCE = 6


def quick_coordinates(
    V: np.ndarray, M: np.ndarray, least: float = 1e-5
) -> tuple[np.ndarray, np.ndarray]:
    """As `coordinates`, in float32 for each pixel whose remainder is over `least` of its whole."""
    m, k = V.shape
    if M.dtype != np.float32 or m < STRETCH:
        return coordinates(V, M)
    pixels = np.require(M.T, requirements=["C", "W"])
    # The last stretch of bands ends with the pixel, and what it repeats of the one before is muted.
    starts = np.arange(0, m, STRETCH)[:, None]
    bands = np.minimum(starts, m - STRETCH) + np.arange(STRETCH)
    Q = _aligned_zeros(-(-k // _AT_ONCE) * _AT_ONCE, bands.size)
    heard = np.array([bands >= starts, 0 * bands], np.float32).reshape(2, -1)
    Q[:k] = V[bands.ravel()].T * heard[0]
    Y, outside = np.empty((len(pixels), len(Q))), np.empty(len(pixels))
    project_singles(pixels, Q, heard, least, Y, outside)
    Y, unsure = np.ascontiguousarray(Y[:, :k]).T, np.flatnonzero(outside == 0)
    if len(unsure := unsure[pixels[unsure].any(axis=1)]):
        Y[:, unsure], outside[unsure] = coordinates(V, pixels[unsure].T.astype(float))
    return Y, outside


def _aligned_zeros(rows: int, columns: int) -> np.ndarray:
    """float32 whose stretches each lie in one cache line, which saves a third of the time."""
    room = np.zeros(rows * columns + STRETCH, np.float32)
    start = -room.ctypes.data // room.itemsize % STRETCH
    return room[start : start + rows * columns].reshape(rows, columns)


@kernel
def project_singles(
    pixels: np.ndarray,
    Q: np.ndarray,
    heard: np.ndarray,
    least: float,
    Y: np.ndarray,
    outside: np.ndarray,
) -> None:
    """Write each pixel's products with the rows of Q, and its remainder or, if unsure, zero.

    The first row of `heard` is 0 where a band is repeated, and the second is all 0.
    """
    last, zero = pixels.shape[1] - STRETCH, stretch(heard, 1, 0)
    for j in range(len(pixels)):
        inside = energy = 0.0
        for t in range(0, len(Q), _AT_ONCE):
            a = b = c = d = e = f = squares = zero
            for at in range(0, Q.shape[1], STRETCH):
                values = stretch(pixels, j, min(at, last))
                a = multiply_add(values, stretch(Q, t, at), a)
                b = multiply_add(values, stretch(Q, t + 1, at), b)
                c = multiply_add(values, stretch(Q, t + 2, at), c)
                d = multiply_add(values, stretch(Q, t + 3, at), d)
                e = multiply_add(values, stretch(Q, t + 4, at), e)
                f = multiply_add(values, stretch(Q, t + 5, at), f)
                if at > last:
                    values = multiply_add(values, stretch(heard, 0, at), zero)
                squares = multiply_add(values, values, squares)
            Y[j, t], Y[j, t + 1], Y[j, t + 2] = added(a), added(b), added(c)
            Y[j, t + 3], Y[j, t + 4], Y[j, t + 5] = added(d), added(e), added(f)
            energy = added(squares)
        for t in range(len(Q)):
            inside += Y[j, t] * Y[j, t]
        is_sure = _LEAST_ENERGY < energy < _MOST_ENERGY and energy - inside > least * energy
        outside[j] = energy - inside if is_sure else 0.0
