"""How many directions of the pixels stand above the sensor's noise."""

import numpy as np

from cssnmf_cli.model.linalg import singular_directions
from cssnmf_cli.model.untuned.pool import Pool

# With fewer bands, the middling singular value need not be noise.
_FEWEST_BANDS = 20
# The noise of exact data is its rounding to float32.
_ROUNDING = 1e-7


def signal_directions(pool: Pool, support: int) -> int:
    """The singular values beyond the edge that white noise would reach; 0 if too few to tell.

    Bands, then pixels, are first divided by their own noise, since neither is even in a real cube.
    """
    m, n = pool.U.shape
    if m < _FEWEST_BANDS or n < 2 * m:
        return 0
    M = pool.U * pool.brightness
    V, energies = singular_directions(M)
    floor = _ROUNDING**2 * energies[0]
    # A band's noise is what the other bands cannot predict of it.
    M *= np.sqrt((V * V) @ (1 / np.maximum(energies, floor)))[:, None]

    V, energies = singular_directions(M)
    noise = np.linalg.norm(V[:, m // 4 :].T @ M, axis=0)
    M /= np.maximum(noise, np.median(noise) / 10) + _ROUNDING

    V, energies = singular_directions(M)
    values = np.sqrt(energies)
    edge = (1 + np.sqrt(m / n)) * (1 + 2 / np.sqrt(n))  # Marchenko and Pastur's, with a margin
    edge = max(edge * np.median(values), _ROUNDING * values[0])
    # A direction that fewer than `support` pixels make is theirs alone.
    shares = np.sort((V[:, values > edge].T @ M) ** 2, axis=1)[:, : n + 1 - support]
    return int(np.count_nonzero(shares.sum(axis=1) > edge**2))
