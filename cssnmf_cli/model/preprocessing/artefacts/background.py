"""Empty background: a group of pixels that hold noise and no spectrum, apart from the rest."""

from dataclasses import dataclass

import numpy as np

from cssnmf_cli.model.preprocessing.artefacts.measures import root_mean_square

_FEWEST = 8
# Of the sample, so that a few black pixels do not pass for the darkest group.
_SMALLEST_SHARE = 0.01
# The rest of the scene is at least this many times as bright.
_CONTRAST = 3
# Shadows and the tails of peaks fade into the dark; at most this share may lie just above it.
_FADING = 0.1
# In standard deviations of the noise. Its mean is 0, or up to 1.9 where it cannot be negative.
_SIGNED_MEAN, _UNSIGNED_MEAN, _SHAPE = 0.3, 2.0, 0.1
# No value of noise, nor a mean of them, lies this many of its deviations out.
_NEVER = 6.5


@dataclass(frozen=True)
class Background:
    """The most that an empty pixel's root mean square, mean and highest value can be."""

    size: float
    mean: float
    peak: float

    def holds(self, pixels: np.ndarray) -> np.ndarray:
        """Whether each of the pixels (n, bands) is empty."""
        empty = pixels.max(axis=1) <= self.peak
        dark = pixels[empty]
        small = root_mean_square(dark, axis=1) <= self.size
        empty[empty] = small & (dark.mean(axis=1, dtype=np.float64) <= self.mean)
        return empty


def find_background(pixels: np.ndarray) -> Background | None:
    """The empty background among pixels (n, bands), if they have one."""
    count, bands = pixels.shape
    fewest = max(_FEWEST, int(_SMALLEST_SHARE * count))
    if count < 2 * fewest:
        return None
    sizes = root_mean_square(pixels, axis=1)
    spread = 1.1 + _NEVER / np.sqrt(2 * bands)
    limit = spread * np.partition(sizes, fewest)[fewest // 2 : fewest].max()
    for _ in range(4):
        limit = spread * np.median(sizes[sizes <= limit])
    dark, rest = pixels[sizes <= limit].astype(np.float64), sizes[sizes > limit]
    if len(dark) < fewest or not len(rest) or np.quantile(rest, 0.75) < _CONTRAST * limit:
        return None
    if np.count_nonzero(rest < 1.5 * limit) > _FADING * len(dark) or not _is_only_noise(dark):
        return None
    mean, deviations = dark.mean(axis=0), dark.std(axis=0)
    highest_mean = mean.mean() + _NEVER * np.sqrt(np.square(deviations).sum()) / bands
    # Noise that is cut off at zero varies less than its upper half does.
    peak = (
        _NEVER * np.sqrt(np.square(dark.clip(0)).sum(axis=0) / (dark > 0).sum(axis=0).clip(1)).max()
    )
    own = root_mean_square(dark, axis=1)
    limit = np.clip(own.mean() + _NEVER * own.std(), limit, 1.5 * limit)
    return Background(float(limit), float(highest_mean), float(peak))


def _is_only_noise(dark: np.ndarray) -> bool:
    """Whether the pixels have no level, shape or variation in common, as dark water has."""
    count, bands = dark.shape
    mean, deviations = dark.mean(axis=0), dark.std(axis=0, ddof=1)
    if not deviations.all():
        return False
    noise = np.sqrt(np.square(deviations).mean())
    level = _SIGNED_MEAN if np.mean(dark < 0) > 0.01 else _UNSIGNED_MEAN
    # Noise that cannot be negative has a mean that is flat, or follows its own deviation.
    shape = min(mean.var() / noise**2, (mean / deviations).var())
    by_chance = (1 + 4 * np.sqrt(2 / bands)) / count
    together = dark.mean(axis=1).var() * bands / noise**2
    # No material is below zero in every band: such a level is that of too large an --offset.
    return bool(mean.mean() < level * noise and shape < _SHAPE**2 + by_chance and together < 3)
