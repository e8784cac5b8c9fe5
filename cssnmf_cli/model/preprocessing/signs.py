"""Signs in a sample (n, bands) that a step is needed before unmixing, and which one."""

import math

import numpy as np

from cssnmf_cli.model.abundances.least_squares.fit import fit
from cssnmf_cli.model.diagnostics import Diagnostic
from cssnmf_cli.model.linalg import singular_directions
from cssnmf_cli.model.preprocessing.artefacts.measures import FITTED_PIXELS, MANY_BANDS, Levels
from cssnmf_cli.model.preprocessing.transforms import polynomials

# A fraction from N counts is uncertain by about 0.5 / sqrt(N): here by 0.07 and 0.05.
_FEW_COUNTS, _ENOUGH_COUNTS = 50, 100
# An offset below this share of the signal hardly changes a fraction.
_MATTERS = 0.05
# No material's spectrum is flat to within this share, as an electronic offset is.
_FLAT = 0.02
_DARKEST_SHARE, _QUIET_SHARE = 0.02, 0.2
# An offset explains a misfit if it leaves this share of it, and varies this little between groups.
_LEFT, _STEADY = 0.4, 0.25
# Enough groups of pixels for quartiles. Each then has an eighth of a pixel's noise.
_GROUPS = 16
# Light and concentration vary by less than this factor.
_OTHER_UNITS = 10
# A baseline's polynomial has at least the degree that is usual in Raman spectroscopy. Each term
# needs this many bands, or it would fit the peaks.
_USUAL_DEGREE, _HIGHEST_DEGREE, _BANDS_A_TERM = 4, 12, 8
# As shares of the peaks: the variation for which a term is removed, and that for a warning.
_VARIES, _SPOILS = 0.02, 0.25
# Peaks make a spectrum skewed upwards. The features of reflectance are mostly dips.
_PEAKED = 0.5
# In reflectance, a material's sharp features predict all but a small share of the smooth variation.
_UNRELATED = 0.4
_PEAK_DIRECTIONS, _FEWEST_PIXELS = 10, 24


def low_counts(sample: np.ndarray) -> list[Diagnostic]:
    """Most values are zero and the rest are a few counts, in whatever unit."""
    few = sample[:FITTED_PIXELS]
    if few.min() < 0 or not 0.5 < np.mean(few == 0) < 1:
        return []
    counts = few / few[few > 0].min()
    total = float(np.median(counts.sum(axis=1)))
    if total >= _FEW_COUNTS or np.abs(counts - counts.round()).max() > 0.01:
        return []
    side = math.ceil(math.sqrt(_ENOUGH_COUNTS / max(total, 1)))
    return [Diagnostic("low_counts", figures={"counts": round(total), "side": side})]


def own_offset(sample: np.ndarray) -> list[Diagnostic]:
    """One level in the darkest pixels, in the bands without signal, or in each band's lowest."""
    few = sample[:FITTED_PIXELS].astype(np.float64)
    if len(few) < _FEWEST_PIXELS or few.shape[1] < MANY_BANDS:
        return []
    noise = Levels.of(few).band_noise
    darkest = few[np.argsort(few.sum(axis=1))[: max(4, int(_DARKEST_SHARE * len(few)))]]
    quiet = few[:, few.std(axis=0) < 1.5 * noise]
    lowest = np.sort(few, axis=0)[: len(darkest)]
    for part in darkest, quiet, lowest:
        if part.shape[1] < max(_QUIET_SHARE * few.shape[1], 4):
            continue
        means = np.median(part, axis=0)
        level, by_chance = float(np.median(means)), np.median(part.std(axis=0)) / len(part) ** 0.5
        is_flat = np.quantile(np.abs(means - level), 0.75) < _FLAT * abs(level) + by_chance
        above = np.sqrt(np.mean((few - level) ** 2))
        matters = abs(level) > max(_MATTERS * above, 3 * np.median(part.std(axis=0)))
        is_floor = np.quantile(few.mean(axis=0), 0.05) > level - _FLAT * abs(level) - by_chance
        if is_flat and matters and is_floor and above > 2 * np.median(noise):
            return [Diagnostic("offset", figures={"level": level})]
    return []


def offset_from_spectra(sample: np.ndarray, endmembers: np.ndarray) -> list[Diagnostic]:
    """The pixels are g x (a mixture of the `endmembers`) + c, with one c for all of them."""
    spectra = endmembers.T.astype(np.float64)
    if len(spectra) < len(endmembers) + 2 or not (spectra - spectra.mean(axis=0)).any():
        return []
    pixels = _means_of_similar(sample[:FITTED_PIXELS]).T
    weights, with_offset = fit(spectra - spectra.mean(axis=0), pixels - pixels.mean(axis=0))
    offsets = (pixels - spectra @ weights).mean(axis=0)
    low, level, high = np.quantile(offsets, [0.25, 0.5, 0.75])
    explains = np.median(with_offset) < _LEFT**2 * np.median(fit(spectra, pixels)[1])
    matters = abs(level) > _MATTERS * np.sqrt(np.mean((pixels - level) ** 2))
    gain = float(np.median(weights.sum(axis=0)))
    if not (explains and matters and high - low < _STEADY * abs(level) and gain > 0):
        return []
    scale = 1.0 if 1 / _OTHER_UNITS < gain < _OTHER_UNITS else 1 / gain
    return [Diagnostic("offset_from_spectra", figures={"level": float(level), "scale": scale})]


def _means_of_similar(pixels: np.ndarray) -> np.ndarray:
    """Means of mixtures are mixtures with the same offset, and have less noise to hide it."""
    pixels = pixels.astype(np.float64)
    scores = singular_directions(pixels - pixels.mean(axis=0))[0][:, 0]
    groups = np.array_split(np.argsort(scores), min(_GROUPS, len(pixels)))
    return np.array([pixels[each].mean(axis=0) for each in groups])


def varying_baseline(sample: np.ndarray, positions: tuple[int, ...]) -> list[Diagnostic]:
    """The spectra have peaks, and a smooth part that those peaks do not account for."""
    if len(sample) < _FEWEST_PIXELS or len(positions) < _BANDS_A_TERM * (_USUAL_DEGREE + 1):
        return []
    free, share, skewness = _free_terms(sample, positions)
    size = float(np.linalg.norm(free))
    if skewness < _PEAKED or size < _SPOILS or share < _UNRELATED:
        return []
    return [Diagnostic("varying_baseline", figures={"times": size})]


def baseline_degree(sample: np.ndarray, positions: tuple[int, ...]) -> int:
    """The highest degree whose term varies on its own, or else the usual one if there is room."""
    usual = min(_USUAL_DEGREE, len(positions) // 4)
    if len(sample) < _FEWEST_PIXELS or len(positions) < _BANDS_A_TERM * (usual + 2):
        return usual
    return max([usual, *np.flatnonzero(_free_terms(sample, positions)[0] > _VARIES).tolist()])


def _free_terms(sample: np.ndarray, positions: tuple[int, ...]) -> tuple[np.ndarray, float, float]:
    """How much each term varies on its own, that as a share of all, and the peaks' skewness.

    A pixel is its terms and a remainder, which holds the peaks. A material adds to both, so a
    regression on the remainder's leading directions predicts its terms. What that leaves of a term,
    beyond twice its noise, is given over the remainder's length.
    """
    few = sample[:FITTED_PIXELS].astype(np.float64)
    basis = polynomials(positions, min(_HIGHEST_DEGREE, len(positions) // _BANDS_A_TERM - 1))
    terms = few @ basis.T
    peaks = few - terms @ basis
    directions = singular_directions(peaks)[0][:, : min(_PEAK_DIRECTIONS, len(few) // 4)]
    left = np.mean((terms - directions @ (directions.T @ terms)) ** 2, axis=0)
    noise = basis**2 @ Levels.of(few).band_noise ** 2
    length, mean = np.mean(peaks**2) * few.shape[1] or 1.0, peaks.mean(axis=0)
    skewness = np.mean(mean**3) / (np.mean(mean**2) or 1.0) ** 1.5
    free = np.maximum(left - 4 * noise, 0)
    return (
        np.sqrt(free / length),
        float(free.sum() / (terms.var(axis=0).sum() or 1)),
        float(skewness),
    )
