"""Every pixel of a scene in a few directions, at the least cost."""

import numpy as np

from cssnmf_cli.model.abundances.least_squares.fit import coordinates
from cssnmf_cli.model.jit import kernel

# float32 sums are good to 2e-7 of a squared length, if that is well within its range.
_LEAST_REMAINDER, _LEAST_ENERGY, _MOST_ENERGY = 1e-5, 1e-24, 1e30


def quick_coordinates(V: np.ndarray, M: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `coordinates`, in half the time. The remainders are good to a few percent."""
    if M.dtype != np.float32:
        return coordinates(V, M)
    (m, k), pixels = V.shape, np.require(M.T, requirements=["C", "W"])
    Q = np.zeros((-(-k // 6) * 6, m), np.float32)
    Q[:k] = V.T
    Y, outside = np.empty((len(pixels), len(Q))), np.empty(len(pixels))
    project_singles(pixels, Q, Y, outside)
    Y, unsure = Y[:, :k].T, np.flatnonzero(outside == 0)
    if len(unsure := unsure[pixels[unsure].any(axis=1)]):
        Y[:, unsure], outside[unsure] = coordinates(V, pixels[unsure].T)
    return Y, outside


@kernel
def project_singles(pixels: np.ndarray, Q: np.ndarray, Y: np.ndarray, outside: np.ndarray) -> None:
    """Write each pixel's products with the rows of Q, a multiple of six, and its remainder.

    A remainder that float32 cannot resolve is written as zero.
    """
    for j in range(len(pixels)):
        row, inside, energy = pixels[j], 0.0, np.float32(0)
        for t in range(0, len(Q), 6):
            a = b = c = d = e = f = energy = np.float32(0)
            for band in range(len(row)):
                value = row[band]
                a += value * Q[t, band]
                b += value * Q[t + 1, band]
                c += value * Q[t + 2, band]
                d += value * Q[t + 3, band]
                e += value * Q[t + 4, band]
                f += value * Q[t + 5, band]
                energy += value * value
            Y[j, t], Y[j, t + 1], Y[j, t + 2] = a, b, c
            Y[j, t + 3], Y[j, t + 4], Y[j, t + 5] = d, e, f
        for t in range(len(Q)):
            inside += Y[j, t] ** 2
        is_sure = (
            _LEAST_ENERGY < energy < _MOST_ENERGY and energy - inside > _LEAST_REMAINDER * energy
        )
        outside[j] = energy - inside if is_sure else 0.0
