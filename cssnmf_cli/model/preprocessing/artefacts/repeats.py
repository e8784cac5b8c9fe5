"""A fill spectrum: many pixels that are exactly alike, in a scene whose noise forbids that."""

import numpy as np

from cssnmf_cli.model.preprocessing.artefacts.measures import (
    FITTED_PIXELS,
    MANY_BANDS,
    Levels,
    distinct_rows,
)

_MOST_FILLS = 3
_FEWEST_COPIES = 6
# Resampling to a map repeats pixels too, but many of them, and each about as often.
_MORE_OFTEN = 4
_FEWEST_OTHERS = 16
# A spectrum this few steps high has too few values to choose from.
_COARSE_STEPS = 32
_MOST_BANDS = 48
# Directions of noise are alike in size, within this factor. Those of materials fall off faster.
_FLAT = 2.5
# The share of a material in its richest mixture is at least this.
_REACHED = 0.25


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
    is_apart = nearest > max(1.5 * levels.step, levels.noise / 2)
    return bool(is_apart) and not _may_be_pure(spectrum, others[:FITTED_PIXELS], levels.step)


def _may_be_pure(spectrum: np.ndarray, others: np.ndarray, step: float) -> bool:
    """Whether the others may be mixed from this spectrum, or are exact after all.

    In few bands or few pixels, many materials pass for noise in `Levels`.
    """
    count = min(others.shape[1], _MOST_BANDS, len(others) // 2)
    bands = np.linspace(0, others.shape[1] - 1, count).round().astype(int)
    mean = others[:, bands].mean(axis=0, dtype=np.float64)
    centred = others[:, bands] - mean
    _, sizes, directions = np.linalg.svd(centred / np.sqrt(len(others)), full_matrices=False)
    rounding = max(step / 3, 1e-6 * sizes[0])
    middle, low = sizes[count // 2], sizes[int(0.8 * count)]
    if low < rounding:
        return True
    sizes = sizes.clip(rounding)
    scores = directions @ (spectrum[bands] - mean) / sizes
    has_floor = count >= _MOST_BANDS or (count >= MANY_BANDS and middle < _FLAT * low)
    is_signal = sizes > (_FLAT * middle if has_floor else 0)
    # How far along the way from their mean to this spectrum the others lie, times `distance`.
    toward = centred @ directions[is_signal].T @ (scores / sizes)[is_signal]
    distance = np.square(scores[is_signal]).sum()
    if not has_floor or toward.max() < _REACHED * distance:
        return bool(toward.max() > _REACHED * distance)
    # A pure spectrum has no noise, so only the error of the directions is left.
    is_exact = np.square(scores[~is_signal]).mean() < 0.3 + 4 * distance / len(others)
    return bool(is_exact and distance > np.quantile(toward, 0.9))
