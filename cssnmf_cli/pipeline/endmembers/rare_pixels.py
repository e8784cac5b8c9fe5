"""A pass for the pixels least like a uniform sample, since a rare material may not be in it."""

import functools
from collections.abc import Callable

import numpy as np

from cssnmf_cli.io.base.lowest import Sample
from cssnmf_cli.model.endmembers.auto.method import AutomaticMethod
from cssnmf_cli.passes.sampling import draw
from cssnmf_cli.passes.sweep import Scene, Tile

_MOST_PIXELS = 4_000
# Noise does not double a pixel's novelty, which is a sum over all the bands.
_NOVEL = 2.0


def with_rare_pixels(
    scene: Scene, uniform: Sample, valid_pixels: int, default: AutomaticMethod
) -> tuple[Sample, np.ndarray]:
    """The sample with the scene's most novel pixels, and how many pixels each stands for."""
    priority = functools.partial(_priority, default.novelty(uniform.pixels.T))
    rare = draw(scene, "Looking for rare materials", _MOST_PIXELS, priority)[0]
    # Only the first of a pixel's two entries is kept, and a rare pixel stands for itself.
    both = Sample.joined([rare, uniform])
    kept = np.sort(np.unique([both.numbers, both.places], axis=1, return_index=True)[1])
    return both.take(kept), np.where(kept < len(rare), 1, valid_pixels / len(uniform))


def _priority(novelty: Callable[[np.ndarray], np.ndarray], tile: Tile) -> np.ndarray:
    values = novelty(tile.pixels.T)
    return np.where(values > _NOVEL, -values, np.inf)
