"""How many directions stand above the sensor's noise."""

from typing import NamedTuple

import numpy as np

from cssnmf_cli.model.endmembers.auto.pixels import Pixels, unit_blocks
from cssnmf_cli.model.linalg import singular_directions
from cssnmf_cli.model.noise import ROUNDING, band_noise

_FEWEST_BANDS = 8
# More bands than this are summed in runs, which keeps mixtures mixtures and bounds the cost.
_MOST_BANDS = 300


class Signal(NamedTuple):
    """How many directions, or 0 if there is no telling, and the weakest's energy over the edge."""

    directions: int = 0
    margin: float = 0.0


def signal_above_noise(M: np.ndarray, pixels: Pixels, support: int) -> Signal:
    """The singular values beyond the edge that white noise would reach.

    Bands, then pixels, are first divided by their own noise, since neither is even in a real cube.
    """
    runs = np.arange(0, len(M), -(-len(M) // _MOST_BANDS))
    m, n = len(runs), len(pixels)
    if m < _FEWEST_BANDS or n < 2 * m:
        return Signal()
    most = m // 4  # or the middling singular value need not be noise
    blocks = [np.add.reduceat(U, runs, axis=1) for _, U in unit_blocks(M, pixels.columns)]
    M = _with_even_bands(np.vstack(blocks).T * pixels.brightness, most)
    noise = np.linalg.norm(singular_directions(M)[0][:, most:].T @ M, axis=0)
    M /= np.maximum(noise, np.median(noise) / 10) + ROUNDING

    V, energies = singular_directions(M)
    # Marchenko and Pastur's edge, a margin, and the bias of dividing by an estimated noise.
    edge = ((1 + np.sqrt(m / n)) * (1 + 2 / np.sqrt(n))) ** 2 * (m - most) / (m - most - 2)
    edge = max(edge * np.median(energies), ROUNDING**2 * energies[0])
    # A direction that fewer than `support` pixels make is theirs alone.
    shares = np.sort((V[:, energies > edge].T @ M) ** 2, axis=1)[:, : n + 1 - support]
    margins = shares.sum(axis=1) / edge
    margins = margins[margins > 1]
    return Signal(len(margins), float(margins.min())) if 0 < len(margins) <= most else Signal()


def _with_even_bands(M: np.ndarray, most: int) -> np.ndarray:
    """M with each band over its noise."""
    M = M / band_noise(M)[:, None]
    # The others' noise spoils the prediction too, the more so where a band holds much signal.
    V, energies = singular_directions(M)
    floor = np.median(energies)
    leverage = V[:, :most] ** 2 @ (1 - floor / np.maximum(energies[:most], ROUNDING))
    return M / np.sqrt(np.maximum(1 - leverage, 1 / most))[:, None]
