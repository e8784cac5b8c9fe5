"""Cosmic rays: a value or two far above their neighbours, in no band more than in another."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cssnmf_cli.model.preprocessing.artefacts.measures import (
    FITTED_PIXELS,
    MANY_BANDS,
    Levels,
    leading_directions,
)

_FEWEST_PIXELS = 24
# A spike is this many times the noise, and what the band's own peaks reach in most pixels.
_ABOVE_NOISE, _ABOVE_USUAL, _USUAL = 12, 4, 0.9
# It is also as high as its pixel is bright; thrice that where neighbouring bands are far apart.
_CONTIGUOUS_BANDS = 20
# A lone band with recurring peaks is a hot detector if they are this many times any other value.
_BEYOND_PEAKS = 5
# Where this share of the pixels peak in one of so few bands, the bands are channels, as of dyes.
_PEAKED, _SPARSE_PEAKS_BANDS = 0.4, 100
# The sign of spikes too rare for the sample: a band's highest value is this many times others.
_TOWERS = 1.5
_BY_CHANCE = 0.003
_RECURRING = 2
_DIRECTIONS = 12


@dataclass(frozen=True, eq=False)
class Spikes:
    """How to find spikes, and what to put in their place.

    Attributes
    ----------
    heights : (bands,) float32
        How far above its neighbours a value must be.
    beyond_peaks
        The same, in the only band where peaks recur.
    noise
        That of the median band.
    basis : (k, bands)
        Orthonormal rows that span the scene's spectra: a spike's place is filled from them.
    """

    heights: np.ndarray
    beyond_peaks: float
    noise: float
    basis: np.ndarray

    def despike(self, pixels: np.ndarray) -> tuple[int, np.ndarray]:
        """Despike (n, bands) in place; count the pixels that had spikes, and the spikes by band."""
        from cssnmf_cli.model.preprocessing.artefacts import spike_kernel  # `info` needs no Numba

        count, bands = pixels.shape
        share = 1.0 if bands >= _CONTIGUOUS_BANDS else 3.0
        replaced, despiked = np.zeros(pixels.shape, bool), np.zeros(count, bool)
        spike_kernel.replace_spikes(
            pixels, self.heights, share, self.noise, np.empty(bands), replaced, despiked
        )
        replaced = replaced[despiked]
        if len(replaced) and len(self.basis):
            spike_kernel.refit(rows := pixels[despiked], replaced, self.basis)
            pixels[despiked] = rows
        replaced[:, 1:] &= ~replaced[:, :-1]  # a spike counts in its first band
        return len(replaced), replaced.sum(axis=0)

    def sparing_peaks(self, by_band: np.ndarray) -> Self:
        """A rule that spares the bands with more spikes than chance gives one; else this one."""
        if by_band.max() < 2:
            return self
        from scipy.special import pdtrc

        rate = max(np.median(by_band), -np.log(max(np.mean(by_band == 0), 0.5)))
        peaks = (by_band > 1) & (pdtrc(by_band - 1, rate) * len(by_band) < _BY_CHANCE)
        height = np.float32(self.beyond_peaks if peaks.sum() == 1 else np.inf)
        heights = np.where(peaks, np.maximum(self.heights, height), self.heights)
        return self if (heights == self.heights).all() else replace(self, heights=heights)

    def select(self, keep: np.ndarray) -> Self:
        """The rule for the bands where `keep` is true."""
        basis = np.ascontiguousarray(np.linalg.qr(self.basis[:, keep].T).Q.T)
        return replace(self, heights=self.heights[keep], basis=basis)


def find_spikes(pixels: np.ndarray, highest: np.ndarray, levels: Levels) -> Spikes | None:
    """A rule for the spikes in a sample (n, bands), or in the cube's `highest` of each band."""
    count, bands = pixels.shape
    if bands < MANY_BANDS or count < _FEWEST_PIXELS:
        return None
    few = pixels[:FITTED_PIXELS]
    usual = _ABOVE_USUAL * _by_band(_rise(few), _USUAL)
    beyond_peaks = _BEYOND_PEAKS * float(_by_band(few, 0.99 if count > 200 else _USUAL).max())

    def tried(noise: float, signal: float) -> tuple[Spikes, np.ndarray]:
        """The rule at these levels, and the pixels as it despikes them."""
        least = np.full(bands, max(_ABOVE_NOISE * noise, 4 * levels.step, signal / 2), np.float32)
        rule = Spikes(least, beyond_peaks, noise, np.zeros((0, bands)))
        peaked, by_band = rule.despike(pixels.copy())
        channels = peaked > _PEAKED * count and bands < _SPARSE_PEAKS_BANDS
        heights = np.maximum(least, np.float32(np.inf) if channels else usual)
        rule = replace(rule, heights=heights).sparing_peaks(by_band)
        rule.despike(despiked := pixels.copy())
        if not np.array_equal(despiked, pixels):
            rule = replace(
                rule, heights=np.maximum(rule.heights, _above_rare_peaks(despiked, noise))
            )
            rule.despike(despiked := pixels.copy())
        return rule, despiked

    # Spikes raise the levels, so the first try takes those of a quiet scene.
    median = float(np.median(np.abs(few[::4])))
    rule, despiked = tried(min(levels.noise, median / _ABOVE_NOISE), median)
    around = np.pad(highest, 2, mode="reflect")
    unseen = highest > _TOWERS * np.max([pixels.max(axis=0), around[:-4], around[4:]], axis=0)
    unseen &= _rise(highest[None])[0] > rule.heights
    if unseen.any() or not np.array_equal(despiked, pixels):
        levels = Levels.of(despiked)
        rule, despiked = tried(levels.noise, levels.signal)
    if not unseen.any() and np.array_equal(despiked, pixels):
        return None
    untouched = despiked[(despiked == pixels).all(axis=1)]
    clean = untouched if 2 * len(untouched) > count else despiked
    basis = leading_directions(clean, rule.noise, min(_DIRECTIONS, 2 * bands // 3))
    return replace(rule, basis=np.ascontiguousarray(basis))


def _above_rare_peaks(despiked: np.ndarray, noise: float) -> np.ndarray:
    """By band, a height that a rare material's peak stays under, if lesser ones of it are left."""
    rises = _rise(despiked)
    counts = np.count_nonzero(rises > _ABOVE_NOISE * noise, axis=0)
    recur = counts >= _RECURRING + _ABOVE_USUAL * np.median(counts)
    return _ABOVE_USUAL * np.partition(rises, -_RECURRING, axis=0)[-_RECURRING] * recur


def _rise(pixels: np.ndarray) -> np.ndarray:
    """How far each value is above the lower of its neighbours."""
    padded = np.pad(pixels, ((0, 0), (1, 1)), mode="reflect")
    return pixels - np.minimum(padded[:, :-2], padded[:, 2:])


def _by_band(values: np.ndarray, share: float) -> np.ndarray:
    at = int(share * (len(values) - 1))
    return np.partition(np.ascontiguousarray(values.T), at, axis=1)[:, at]
