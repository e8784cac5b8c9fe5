"""An offset between cubes: the same amount added to every band of one of them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cssnmf_cli.model.preprocessing.artefacts.measures import (
    FITTED_PIXELS,
    Levels,
    leading_directions,
)

_FEWEST_PIXELS, _FEWEST_BANDS = 24, 3
# An offset is at least this share of the signal, and leaves this share of a change unexplained.
_MATTERS, _UNEXPLAINED = 0.03, 0.2
_DIRECTIONS = 8


@dataclass(frozen=True, eq=False)
class Outline:
    """Enough of a cube to compare it with another: by band, and the span of its spectra."""

    dark: np.ndarray
    mean: np.ndarray
    bright: np.ndarray
    basis: np.ndarray
    noise: float

    @classmethod
    def of(cls, pixels: np.ndarray, levels: Levels) -> Self | None:
        """The outline of a sample (n, bands) in random order, if it is large enough."""
        few = pixels[:FITTED_PIXELS]
        if len(few) < _FEWEST_PIXELS or few.shape[1] < _FEWEST_BANDS:
            return None
        dark, bright = np.quantile(few, [0.01, 0.99], axis=0)
        basis = leading_directions(few, levels.noise, min(_DIRECTIONS, few.shape[1] - 2))
        return cls(dark, few.mean(axis=0, dtype=np.float64), bright, basis, levels.noise)

    def offset_from(self, other: Self) -> float | None:
        """What seems to have been added to this cube and not to the `other`, if anything."""
        least = max(_MATTERS * np.median(np.abs(other.mean)), 3 * other.noise)

        # In like scenes, the darkest and the brightest values have moved by the same amount.
        moved = np.concatenate([self.dark - other.dark, self.bright - other.bright])
        if moved.mean() > least and moved.std() < _UNEXPLAINED * moved.mean():
            return float(np.median(moved))

        # Under other light or in other shares, the same materials still span the same space.
        mean, ones = (
            each - each @ other.basis.T @ other.basis
            for each in (self.mean, np.ones(len(self.mean)))
        )
        if np.sqrt(np.mean(mean**2)) <= other.noise / 6 or not ones.any():
            return None
        offset = float(mean @ ones / (ones @ ones))
        explained = np.linalg.norm(mean - offset * ones) < _UNEXPLAINED * np.linalg.norm(mean)
        return offset if explained and least < offset < 1.1 * self.dark.min() else None
