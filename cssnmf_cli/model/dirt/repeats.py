"""A fill spectrum: many pixels that are exactly alike, in a scene whose noise forbids that."""

import numpy as np

from cssnmf_cli.model.dirt.measures import MANY_BANDS, Levels, distinct_rows

_MOST_FILLS = 3
_FEWEST_COPIES = 6
# Resampling to a map repeats pixels too, but many of them, and each about as often.
_MORE_OFTEN = 4
_FEWEST_OTHERS = 16
# A spectrum this few steps high has too few values to choose from.
_COARSE_STEPS = 32


def fill_spectra(pixels: np.ndarray) -> np.ndarray:
    """The spectra (k, bands) that are fill among pixels (n, bands) in random order."""
    first, counts = distinct_rows(pixels)
    commonest = np.argsort(-counts, kind="stable")[: _MOST_FILLS + 1]
    copies = counts[commonest]
    # In few bands, mixtures of many materials look like noise, but other pure ones repeat too.
    if pixels.shape[1] < MANY_BANDS and (copies[1:] >= _FEWEST_COPIES).any():
        return pixels[:0]
    apart = np.flatnonzero(copies[:-1] >= np.maximum(_FEWEST_COPIES, _MORE_OFTEN * copies[1:]))
    if not len(apart) or len(first) < _FEWEST_OTHERS + _MOST_FILLS:
        return pixels[:0]
    repeated = first[commonest[: apart[-1] + 1]]
    others = pixels[np.setdiff1d(first, repeated)]
    levels = Levels.of(others)
    return pixels[[index for index in repeated if _is_fill(pixels[index], others, levels)]]


def _is_fill(spectrum: np.ndarray, others: np.ndarray, levels: Levels) -> bool:
    """Exact or coarse data has other pixels very near a repeated one; noise keeps them away."""
    if not levels.is_noisy or np.abs(spectrum).max() < _COARSE_STEPS * levels.step:
        return False
    nearest = np.abs(others - spectrum).max(axis=1).min()
    return bool(nearest > max(1.5 * levels.step, levels.noise / 2))
