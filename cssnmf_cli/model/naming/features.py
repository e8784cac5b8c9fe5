"""A spectrum's absorption features or peaks, apart from its brightness, slope and background.

As in spectral feature fitting, features are compared after the continuum is removed, and by a
correlation, so that their depth does not count. The continuum here is a local straight line: a
convex hull would rest on single noisy bands, and hide a feature that lies in a wide trough.

The constants were chosen on the USGS library, mixed with soil (benchmarks/names.py). The result
is not sensitive to either width.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
from scipy.signal import fftconvolve, find_peaks

from cssnmf_cli.model.bands import WAVELENGTH, Bands

#: With fewer bands, a feature cannot be told from the continuum.
_LEAST_BANDS, _LEAST_IN_A_RUN = 20, 5
# The standard deviations of the two Gaussians are the largest of: these bands, this share of the
# axis, and these nanometres. Minerals' vibrational features are 20 to 100 nm wide.
_NARROW, _WIDE = (0.7, 0.003, 7.0), (4.5, 0.02, 45.0)
# A step between bands this many times those around it is a gap.
_GAP = 2.5
# A rise from one band to the next this many times those beside it is a join of two detectors.
_JOIN = 6.0
#: Where oxygen, water vapour and carbon dioxide leave residuals in a corrected image, in nm.
_ATMOSPHERE = np.array(
    [(750, 775), (905, 975), (1105, 1165), (1310, 1490), (1765, 2020), (2050, 2070), (2470, 2600)]
)
#: No sunlight passes here, so a cube that has these bands is from a laboratory.
_OPAQUE = np.array([(1365, 1395), (1840, 1890)])
_ATMOSPHERE_WEIGHT = 0.3
# Below 1300 nm lie the features of iron, which stains most rocks whatever their mineral.
_ELECTRONIC_NM, _ELECTRONIC_WEIGHT = 1300, 0.5
# A power below 1 lets several weak features outweigh one strong one, or one spike.
_POWER = 0.7
_MOST_MARKS = 4


@dataclass(frozen=True, eq=False)
class Features:
    """How features are measured on one set of bands.

    Attributes
    ----------
    positions, weights : (bands,)
    runs
        Each unbroken stretch of bands, with the narrow and the wide Gaussian's width in bands.
    is_logarithmic
        Reflectance is a product of continuum and absorption. Other spectra are sums of peaks.
    """

    positions: np.ndarray
    weights: np.ndarray
    runs: list[tuple[slice, float, float]]
    is_logarithmic: bool

    @classmethod
    def of(cls, bands: Bands) -> Self | None:
        """None if there are too few bands."""
        if len(bands) < _LEAST_BANDS:
            return None
        axis = bands.axis and bands.axis.standard
        positions = axis.values if axis else bands.band_numbers.astype(float)
        in_nm = axis is not None and axis.quantity == WAVELENGTH
        runs = []
        for run in _unbroken(positions):
            step = np.ptp(positions[run]) / (run.stop - run.start - 1)
            narrow, wide = (
                max(count, max(share * np.ptp(positions), nm * in_nm) / step)
                for count, share, nm in (_NARROW, _WIDE)
            )
            runs.append((run, narrow, wide))
        if sum(run.stop - run.start for run, *_ in runs) < _LEAST_BANDS:
            return None
        weights = np.ones(len(bands))
        if in_nm:
            weights[positions < _ELECTRONIC_NM] = _ELECTRONIC_WEIGHT
            if not _within(positions, _OPAQUE).any():
                weights[_within(positions, _ATMOSPHERE)] *= _ATMOSPHERE_WEIGHT
        return cls(positions, weights / weights.max(), runs, in_nm or axis is None)

    def __call__(self, spectra: np.ndarray) -> np.ndarray:
        """f = w (G_narrow v - G_wide v) for `spectra` (count, bands), where G smooths.

        With s a spectrum divided by its mean, v is s, or log(s + 1/2) for reflectance. The half
        keeps the noise of dark bands from passing for features. w are the bands' `weights`.
        """
        level = np.abs(spectra).mean(axis=1, keepdims=True, dtype=float)
        values = spectra / np.where(level > 0, level, 1)
        values = np.log(values.clip(min=0) + 0.5) if self.is_logarithmic else values
        features = np.zeros(values.shape)
        for run, narrow, wide in self.runs:
            own, weights = _without_joins(values[:, run]), self.weights[run]
            features[:, run] = _smoothed(own, narrow, weights) - _smoothed(own, wide, weights)
        return features * self.weights

    def main_features(self, spectrum: np.ndarray) -> tuple[list[int], bool]:
        """The indices of a spectrum's strongest features, and whether they are peaks."""
        features = self(spectrum[None])[0]
        # Vegetation's features point both ways, so reflectance must also stand far above its usual
        # level to have peaks.
        low, middle, high = np.percentile(spectrum, [2, 50, 100])
        stands_out = not self.is_logarithmic or high - middle > 3 * (middle - low)
        are_peaks = bool(stands_out and (features**3).sum() > 0)
        heights = features if are_peaks else -features
        found = [
            run.start + at
            for run, *_ in self.runs
            for at in find_peaks(heights[run], heights.max() / 4, prominence=heights.max() / 4)[0]
            if self.weights[run.start + at] > _ATMOSPHERE_WEIGHT
        ]
        return sorted(sorted(found, key=lambda at: -heights[at])[:_MOST_MARKS]), are_peaks


def compressed(features: np.ndarray) -> np.ndarray:
    """sign(f) |f|^0.7. The cosine between two of these is the score of a match."""
    return np.sign(features) * np.abs(features) ** _POWER


def cosines(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """(ours, theirs). A row of zeros is like no other."""
    one, other = (
        each / np.linalg.norm(each, axis=1, keepdims=True).clip(min=1e-300)
        for each in (ours.astype(float), theirs.astype(float))
    )
    return (one @ other.T).clip(-1, 1)


def _within(positions: np.ndarray, ranges: np.ndarray) -> np.ndarray:
    return ((ranges[:, :1] < positions) & (positions < ranges[:, 1:])).max(axis=0)


def _unbroken(positions: np.ndarray) -> list[slice]:
    """The stretches between gaps, and between detectors that overlap."""
    steps = np.diff(positions) * np.sign(np.median(np.diff(positions)))
    around = np.median(np.lib.stride_tricks.sliding_window_view(np.pad(steps, 3, "reflect"), 7), 1)
    ends = [0, *(np.flatnonzero((steps <= 0) | (steps > _GAP * around)) + 1), len(positions)]
    return [slice(a, b) for a, b in pairwise(ends) if b - a >= _LEAST_IN_A_RUN]


def _without_joins(values: np.ndarray) -> np.ndarray:
    """Close the steps that take a single band. A real feature's flank takes several."""
    rises = np.diff(values, axis=1)
    padded = np.pad(rises, ((0, 0), (2, 2)), "reflect")
    beside = np.stack([padded[:, at : at + rises.shape[1]] for at in (0, 1, 3, 4)])
    excess = rises - beside.mean(axis=0)
    noise = np.median(np.abs(excess), axis=1, keepdims=True)
    is_join = np.abs(excess) > _JOIN * np.maximum(np.abs(beside).max(axis=0), noise)
    return values - np.pad(np.cumsum(excess * is_join, axis=1), ((0, 0), (1, 0)))


def _smoothed(values: np.ndarray, sigma: float, weights: np.ndarray) -> np.ndarray:
    """At each band, the straight line that fits its neighbours with Gaussian weights.

    A plain average would turn a slope into a feature at either end of the run. With d the distance
    in bands, k the weights, S_p = sum(k d^p) and T_p = sum(k d^p v), the line's value is
    (S_2 T_0 - S_1 T_1) / (S_0 S_2 - S_1^2).
    """
    reach = min(int(4 * sigma) + 1, values.shape[1])
    distances = np.arange(-reach, reach + 1.0)[None]
    gaussian = np.exp(-0.5 * (distances / sigma) ** 2)

    def moment(of: np.ndarray, power: int) -> np.ndarray:
        return fftconvolve(of * weights, gaussian * distances**power, "same", axes=1)

    s0, s1, s2 = (moment(np.ones((1, len(weights))), power) for power in range(3))
    return (s2 * moment(values, 0) - s1 * moment(values, 1)) / (s0 * s2 - s1**2)
