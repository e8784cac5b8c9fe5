"""Flags in some bands: one exact value at the end of a band's range, apart from all others."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from cssnmf_cli.model.preprocessing.artefacts.measures import (
    Levels,
    distinct_rows,
    leading_directions,
)

_REPEATED, _BEYOND_CHANCE = 3, 8
_SMALL = (10, 999)
_FEWEST_OTHERS = 8
# A flag lies beyond the next value by this share of the band's range, and by this many times
# the noise or two steps, whichever is larger.
_GAP_SHARE, _GAP_NOISE = 0.03, 2.5
# Counts repeat by chance, so a value of two digits needs a wider gap, and any other more still.
_GAP_SHARE_TWO_DIGITS, _GAP_SHARE_ANY = 0.15, 0.5
#: The highest counts of common converters, some of them shifted to fill 16 bits.
FULL_SCALES = [2**bits - 1 for bits in range(10, 17)] + [2**16 - 2**spare for spare in (2, 4, 6)]
_CUSTOMARY = [*FULL_SCALES, 2**16 - 2, 2**31 - 1, 2**32 - 1, 9999, 99999]


@dataclass(frozen=True, eq=False)
class Ends:
    """Each band's highest value, how many pixels have it, and the next value below it.

    The lower ends are those of the negated values. `a + b` holds the ends of both.
    """

    value: np.ndarray
    count: np.ndarray
    next_value: np.ndarray

    def __add__(self, other: Self) -> Self:
        value = np.maximum(self.value, other.value)
        ours, theirs = self.value == value, other.value == value
        next_value = np.maximum(
            np.where(ours, self.next_value, self.value),
            np.where(theirs, other.next_value, other.value),
        )
        return type(self)(value, ours * self.count + theirs * other.count, next_value)

    def select(self, keep: np.ndarray) -> Self:
        """The ends of the bands where `keep` is true."""
        return type(self)(self.value[keep], self.count[keep], self.next_value[keep])


def flagged_bands(
    pixels: np.ndarray, ends: Ends, far: np.ndarray, stored: np.ndarray
) -> np.ndarray:
    """Whether each band's highest value is a flag.

    `pixels` are a sample in random order. `ends` are those of the whole cube, `far` is the other
    end of each band's range, and `stored` is `ends.value` as the file holds it.
    """
    with np.errstate(invalid="ignore"):
        gap, span = ends.value - ends.next_value.astype(float), ends.next_value - far.astype(float)
    is_plain = _among(stored, _CUSTOMARY) | _has_digits(stored, 1)
    shares = np.where(_has_digits(stored, 2), _GAP_SHARE_TWO_DIGITS, _GAP_SHARE_ANY)
    apart = (span > 0) & (gap > np.where(is_plain, _GAP_SHARE, shares) * span)
    # One pixel is enough for a customary value that no measurement comes near.
    flags = apart & _among(stored, _CUSTOMARY) & (gap > span)
    suspects = apart & (ends.count >= _REPEATED) & ~flags
    at_end = pixels[:, suspects] == ends.value[suspects]
    others = pixels[~at_end.any(axis=1)] if suspects.any() else pixels[:0]
    if len(others) >= _FEWEST_OTHERS:
        levels, reached = Levels.of(others), stored[suspects]
        suspects &= gap > _GAP_NOISE * levels.band_noise.clip(max(levels.noise, 2 * levels.step))
        for value in np.unique(stored[suspects]):
            bands, holders = (
                suspects & (stored == value),
                pixels[at_end[:, reached == value].any(1)],
            )
            if _differ(holders, holders[:, bands] == ends.value[bands], others, levels.step):
                count = ends.count[bands].sum()
                is_flag = _is_no_mixture(value, count, holders, others, levels, stored != value)
            else:  # too rare for the sample to tell; a spectrum that is repeated has many ends
                rare = len(holders) < _REPEATED and 3 * bands.sum() >= suspects.sum()
                is_flag = rare and levels.is_noisy and _is_round(value)
            if is_flag and not _fades(holders, others, ends.value, stored == value):
                flags |= bands
    # It is a flag in the other bands too, but for zero, which dark pixels reach by nature.
    return flags | _among(stored, np.unique(stored[flags & (stored != 0)]))


def clipped_bands(pixels: np.ndarray, ends: Ends, stored: np.ndarray, is_raw: bool) -> np.ndarray:
    """Whether each band reaches the level at which the camera saturates, with no gap below it.

    That is a converter's full scale. In counts that are known to be raw, it is also any highest
    value at which pixels pile up.
    """
    bands = stored == stored.max()
    is_full = _among(stored[bands], FULL_SCALES + [255] * is_raw).any()
    if is_raw and is_full:
        return bands
    values, top = pixels[:, bands], ends.value[bands]
    holders = pixels[(values == top).any(axis=1)]
    piled = (values == top).sum() > _REPEATED * (1 + (values == ends.next_value[bands]).sum())
    clipped = (is_full or is_raw) and piled and len(distinct_rows(holders)[0]) >= _REPEATED
    return bands & bool(clipped and Levels.of(pixels).is_noisy)


def _among(values: np.ndarray, choices: ArrayLike) -> np.ndarray:
    return np.isclose(values[:, None], choices, rtol=1e-6, atol=0).sum(axis=1) > 0


def _differ(holders: np.ndarray, at_end: np.ndarray, others: np.ndarray, step: float) -> bool:
    """Whether the pixels at the end of one band are several spectra, and not copies of a few."""
    held = holders[at_end[:, at_end.sum(axis=0).argmax()]]
    distinct = len(distinct_rows(held)[0])
    usual = len(distinct_rows(others)[0]) / len(others)
    is_many = distinct >= max(_REPEATED, min(_BEYOND_CHANCE, usual * len(held) / 2))
    return is_many and bool(np.ptp(held, axis=0).max() > 1.5 * step)


def _fades(
    holders: np.ndarray, others: np.ndarray, ends: np.ndarray, bands: np.ndarray
) -> np.bool_:
    """Whether pixels with the end value of `bands` come near it elsewhere, as clipped water does.

    A flag replaces some values, and leaves the rest like those of any pixel.
    """
    level = np.median(ends[bands])
    near = level - (level - np.median(others, axis=0)) / 4
    rest = (holders != ends) | ~bands
    return (rest & (holders > near)).sum() > rest.sum() * (2 * np.mean(others > near) + 0.05)


def _has_digits(values: np.ndarray, count: int) -> np.ndarray:
    """Whether each value is written with so many significant digits."""
    return np.isclose(values, [float(f"{each:.{count}g}") for each in values], rtol=1e-6, atol=0)


def _is_round(value: float) -> bool:
    """Whether someone may have chosen the value. Among small counts, chance gives round ones."""
    chosen = _among(values := np.array([value]), _CUSTOMARY) | _has_digits(values, 2)
    return bool(chosen[0]) and not _SMALL[0] < abs(value) < _SMALL[1]


def _is_no_mixture(
    value: float,
    count: int,
    holders: np.ndarray,
    others: np.ndarray,
    levels: Levels,
    rest: np.ndarray,
) -> bool:
    """Whether no material explains that `holders` share `value`, outside the bands `rest`."""
    if levels.is_noisy:
        return count >= _BEYOND_CHANCE or _is_round(value)
    if value == 0:  # in exact data, a material's zero is repeated, and so is its peak
        return False
    basis = leading_directions(others, levels.noise, most=32)
    if rest.sum() < len(basis) + 2:  # any values would fit
        return False
    weights = np.linalg.lstsq(basis[:, rest].T, holders[:, rest].T)[0]
    misfit = np.abs(holders - weights.T @ basis)
    in_rest, in_flagged = (np.median(misfit[:, each].max(axis=1)) for each in (rest, ~rest))
    return bool(in_flagged > max(_GAP_SHARE * np.abs(holders).max(), 10 * in_rest))
