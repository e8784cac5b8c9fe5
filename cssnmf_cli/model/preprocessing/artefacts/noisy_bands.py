"""Bands that are broken, or mostly noise, and loud enough to decide the endmembers.

Band b's noise n_b is the deviation of what a regression on the bands around it leaves of it. With
n the median of the n_b, S the median band's root mean square and d_b the band's own deviation,

    it is loud    if n_b > max(10 n, 0.1 S, 0.15 d_b);
    it is broken  if it is loud, its residual looks like noise or its values are impossible, and
                  n_b > 0.8 d_b, or both n_b > 0.25 S and n_b > 0.5 d_b.

The constants below give the reason for each factor.
"""

import numpy as np

from cssnmf_cli.model.preprocessing.artefacts.measures import (
    FITTED_PIXELS,
    MANY_BANDS,
    Levels,
    root_mean_square,
    unpredicted,
)

#: How many times the median band's noise makes a band noisy.
NOISY_TIMES = 10
_FEWEST_PIXELS = 24
# As shares of the scene's signal: noise that matters, and noise that spoils even a useful band.
_MATTERS, _SPOILS = 0.1, 0.25
# As shares of the band's own deviation: only noise, mostly, and more than a peak's shot noise.
_ONLY, _MOSTLY, _PARTLY = 0.8, 0.5, 0.15
# The share of pixels that may be extreme without the band being to blame.
_STRAY = 0.02
# A peak is this many times the scene's signal, and this many times its own noise.
_PEAK, _STEADY = 4, 2.5
# More pixels than noise of any spread puts near its low end.
_BASELINE = 0.14
_SKEWED, _COHERENT, _SHARED = 0.4, 0.5, 0.4


def noisy_bands(
    pixels: np.ndarray, follows: np.ndarray, levels: Levels
) -> tuple[np.ndarray, np.ndarray]:
    """Whether each band is noise beyond doubt, and whether it is very noisy but may hold signal.

    `pixels` are a sample in random order, and `follows` is true for each that lies next to the one
    before it in the image.
    """
    few, follows = pixels[:FITTED_PIXELS].astype(np.float64), follows[:FITTED_PIXELS]
    nothing = np.zeros(few.shape[1], bool)
    if len(few) < _FEWEST_PIXELS or not (loud := _loud(few, levels)).any():
        return nothing, nothing
    excess = np.abs(few[:, loud] - np.median(few[:, loud], axis=0)) / levels.band_noise[loud]
    usual = excess.max(axis=1) <= np.quantile(excess.max(axis=1), 1 - _STRAY)
    few, follows = few[usual], (follows & np.roll(usual, 1))[usual]
    levels = Levels.of(few)
    if not (loud := loud & _loud(few, levels)).any():
        return nothing, nothing

    noise, residuals = levels.band_noise[loud], unpredicted(few)[:, loud]
    residuals /= root_mean_square(residuals, axis=0)
    # What no other band predicts may still be signal: a narrow peak, or a band far from the rest.
    # Then it is one-sided, or alike in neighbouring pixels, or shared with another peak.
    one_sided = np.mean(residuals**3, axis=0) > _SKEWED + 2 * np.sqrt(6 / len(few))
    after = np.flatnonzero(follows[1:]) + 1
    coherent = (residuals[after] * residuals[after - 1]).sum(axis=0) > _COHERENT * len(after)
    shared = Levels.of(few[:, loud]).band_noise < _SHARED * noise
    # A peak that spans three bands is predicted by them; clipped noise is one-sided too.
    alone = loud & (levels.band_noise > _ONLY * few.std(axis=0))
    threes = np.convolve(alone, np.ones(3))[1:-1] == 3
    one_sided &= np.convolve(threes, np.ones(3))[1:-1][loud] == 0
    # Where one material is nearly everywhere, its peaks vary by their shot noise alone.
    is_peak = few.mean(axis=0) > np.maximum(_PEAK * levels.signal, _STEADY * levels.band_noise)
    is_peak[loud] |= _has_baseline(few[:, loud], np.minimum(5 * levels.noise, noise / 5))
    like_noise = ~(one_sided | coherent | shared | is_peak[loud]) & (few.shape[1] >= MANY_BANDS)

    # Unless it takes values that the other bands show to be impossible.
    others = few[:, ~loud]
    too_large = noise > NOISY_TIMES * root_mean_square(others, axis=0).max()
    has_level = levels.signal > NOISY_TIMES * levels.noise
    negative = np.quantile(few[:, loud], 0.05, axis=0) < -noise / 4
    impossible = (too_large & ~shared & has_level | negative) & (np.mean(others < 0) < 0.05)

    broken = nothing.copy()
    broken[loud] = like_noise | impossible
    spoils = levels.band_noise > _SPOILS * levels.signal
    broken &= alone | spoils & (levels.band_noise > _MOSTLY * few.std(axis=0))
    return broken, loud & spoils & ~broken & ~is_peak & (few.shape[1] >= MANY_BANDS)


def _has_baseline(values: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Whether many pixels lie near each band's low end, as those that lack a peak do.

    Noise that is cut off has many there too, but exactly.
    """
    lowest, low = np.quantile(values, [0.02, 0.1], axis=0)
    chance = 2 * np.sqrt(_BASELINE / len(values))
    return (low > lowest) & (np.mean(np.abs(values - low) < widths, axis=0) > _BASELINE + chance)


def _loud(pixels: np.ndarray, levels: Levels) -> np.ndarray:
    least = max(NOISY_TIMES * levels.noise, _MATTERS * levels.signal, levels.step)
    return levels.band_noise > np.maximum(least, _PARTLY * pixels.std(axis=0))
