"""When pixels are so noisy that endmembers are better sought among the means of neighbours."""

import math

import numpy as np

from cssnmf_cli.model.linalg import singular_directions
from cssnmf_cli.model.noise import band_noise

# In degrees along one direction. Above this the search takes noise for materials, and below it the
# blur does more harm. Chosen on Jasper Ridge, Samson and Urban with simulated photon noise.
_TOO_NOISY = 1.5
_WIDEST = 9
# With fewer bands, what the others cannot predict of a band may well be a material.
_FEWEST_BANDS = 8
# Enough to measure the noise, which takes many more pixels than bands. More bands are summed.
_PIXELS, _MOST_BANDS, _PIXELS_PER_BAND = 2000, 64, 4


def neighbourhood_width(pixels: np.ndarray) -> int:
    """The odd w for which a mean of w x w `pixels` (n, bands) has little enough noise."""
    M = _thinned(pixels)
    if len(M) < _FEWEST_BANDS or M.shape[1] < _PIXELS_PER_BAND * len(M) or not M.any():
        return 1
    length = math.sqrt(np.square(_some(pixels), dtype=np.float64).sum(axis=1).mean())
    times = math.degrees(_noise(M) / length) / _TOO_NOISY
    return min(2 * math.ceil((times - 1) / 2) + 1, _WIDEST)


def keeps_contrast(pixels: np.ndarray, means: np.ndarray) -> bool:
    """Whether neighbours hold the same materials, which those in a list of spectra need not.

    Along the main direction in which spectra differ, the `means` must keep half the variance that
    the `pixels` have beyond their noise. Means of nine unrelated pixels keep a ninth.
    """
    M, smooth = _thinned(pixels), _thinned(means)
    contrast = singular_directions(M)[0][:, 1]  # that of the means is where they lose least
    return bool(2 * np.var(contrast @ smooth) > np.var(contrast @ M) - _noise(M) ** 2)


def _some(pixels: np.ndarray) -> np.ndarray:
    return pixels[:: -(-len(pixels) // _PIXELS)]


def _thinned(pixels: np.ndarray) -> np.ndarray:
    """Some pixels as columns, with runs of bands summed so that white noise keeps its size."""
    run = -(-pixels.shape[1] // _MOST_BANDS)
    starts = np.arange(0, pixels.shape[1], run)
    return np.add.reduceat(_some(pixels), starts, axis=1, dtype=np.float64).T / math.sqrt(run)


def _noise(M: np.ndarray) -> float:
    return math.sqrt(np.square(band_noise(M)).mean())
