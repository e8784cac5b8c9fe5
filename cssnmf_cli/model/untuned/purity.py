"""Which pixels are pure: the rule, and refining endmembers by it.

A pixel is pure when the other endmembers explain only a small angle of it. That radius is midway,
on a log scale, between the scene's variability and the spacing of the endmembers: wide enough to
average a material's variants, and narrow on clean data, where it would take in mixtures.
"""

from dataclasses import dataclass

import numpy as np

from cssnmf_cli.model.linalg import unit_columns
from cssnmf_cli.model.nnls.abundances import coordinates
from cssnmf_cli.model.nnls.cone import cone_fit
from cssnmf_cli.model.untuned.constants import Constants
from cssnmf_cli.model.untuned.pool import SMALLEST_ANGLE, Pool


@dataclass(frozen=True)
class Points:
    """Unit pixels in the k leading directions.

    Attributes
    ----------
    Y : (k, n)
    norms : (n,)
        The squared lengths of Y's columns.
    noise : (n,)
        Each pixel's angle outside those directions, per direction.
    lengths : (n,)
        The pixels' own lengths.
    """

    Y: np.ndarray
    norms: np.ndarray
    noise: np.ndarray
    lengths: np.ndarray

    @classmethod
    def of(cls, V: np.ndarray, M: np.ndarray) -> "Points":
        Y, outside = coordinates(V, M)
        lengths = np.sqrt(np.einsum("ij,ij->j", Y, Y) + outside)
        scale = 1 / np.where(lengths > 0, lengths, 1)
        Y *= scale
        noise = np.sqrt(outside / max(V.shape[0] - V.shape[1], 1)) * scale
        return cls(Y, np.einsum("ij,ij->j", Y, Y), noise, lengths)


@dataclass(frozen=True)
class Purity:
    """How to draw pure sets. `angle`, in radians, replaces the radius that follows the data."""

    variability: float
    noise: float
    constants: Constants
    angle: float | None = None

    @classmethod
    def of(cls, pool: Pool, r: int, constants: Constants, angle: float | None = None) -> "Purity":
        return cls(pool.variability(r), pool.noise_spread, constants, angle)

    def measure(self, W: np.ndarray, points: Points) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each pixel's nearest endmember, and two squared angles, discounted for a noisy pixel:
        its distance from that endmember, and the part of it that the others explain."""
        cosines = points.Y.T @ W
        nearest = cosines.argmax(axis=1)
        along = np.maximum(cosines[np.arange(len(nearest)), nearest], 0) ** 2
        distance, impurity = points.norms - along, cone_fit(W, points.Y)[1] - along
        if self.angle:
            return nearest, distance, impurity
        # Noise alone gives a pure pixel about this much. A tighter bound would select on noise.
        by_noise = W.shape[1] * (points.noise / self.radii(W)[nearest]) ** 2
        allowance = np.maximum(np.maximum(1, points.noise / self.variability), by_noise)
        return nearest, distance / allowance, impurity / allowance

    def radii(self, W: np.ndarray) -> np.ndarray:
        """The radius of each pure set, for unit endmembers W (k, r)."""
        r = W.shape[1]
        if self.angle or r == 1:
            return np.full(r, self.angle or np.pi / 2)
        others = np.arccos(np.clip(W.T @ W, -1, 1))[~np.eye(r, dtype=bool)].reshape(r, -1)
        spacing = np.maximum(np.sqrt(others.min(axis=1) * others.mean(axis=1)), SMALLEST_ANGLE)
        return self.constants.purity * np.sqrt(spacing * self.variability)

    def draw(self, W: np.ndarray, points: Points) -> tuple[list[np.ndarray], np.ndarray]:
        """The pure sets, none empty, and the bounds (r, 2) on distance and impurity that drew them.

        Pixels beyond an endmember have no impurity. The bound on distance keeps the strangest of
        them from dragging it outwards. Both bounds give way to reach a material's few pixels.
        """
        nearest, distance, impurity = self.measure(W, points)
        wide, support = self.constants.apart**2, self.constants.support
        sets, bounds = [], np.zeros((W.shape[1], 2))
        for t, limit in enumerate(self.radii(W) ** 2):
            own = np.flatnonzero(nearest == t)
            if not len(own):
                sets.append(np.array([np.argmax(W[:, t] @ points.Y)]))
                continue
            reach = max(wide * limit, _nth_least(distance[own], support))
            own = own[distance[own] <= reach]
            enough = min(wide * limit, _nth_least(impurity[own], support))
            bounds[t] = reach, max(limit, enough, impurity[own].min())
            sets.append(own[impurity[own] <= bounds[t, 1]])
        return sets, bounds

    def refine(self, W: np.ndarray, points: Points, weights: np.ndarray, rounds: int) -> np.ndarray:
        """Move each endmember to the weighted mean of its pure set, `rounds` times."""
        for _ in range(rounds):
            sets, _ = self.draw(W, points)
            W = unit_columns(np.column_stack([points.Y[:, own] @ weights[own] for own in sets]))
        return W


def _nth_least(values: np.ndarray, n: int) -> float:
    n = min(n, len(values))
    return float(np.partition(values, n - 1)[n - 1])


@dataclass(frozen=True)
class Classifier:
    """The final pure sets as a rule, which labels any pixel without regard to the others.

    `bounds` (r, 4) holds each set's greatest distance, impurity, noise and length.
    """

    V: np.ndarray
    W: np.ndarray
    purity: Purity
    bounds: np.ndarray

    @classmethod
    def of(
        cls, V: np.ndarray, W: np.ndarray, purity: Purity, points: Points, weights: np.ndarray
    ) -> "Classifier":
        sets, bounds = purity.draw(W, points)
        # Weighted, since pixels of mere noise pass for pure, and may outnumber the material's own.
        usual = [
            [
                np.quantile(values[own], 0.5, weights=weights[own], method="inverted_cdf")
                for values in (points.noise, points.lengths)
            ]
            for own in sets
        ]
        limits = purity.constants.apart * np.maximum(usual, [SMALLEST_ANGLE, 0])
        # The margin keeps the very pixel that set a bound inside it, whatever the rounding.
        return cls(V, W, purity, np.hstack([bounds + 1e-12, limits]))

    def __call__(self, M: np.ndarray) -> np.ndarray:
        """For each column of M (m, n), its 1-based endmember, or 0 if it is not pure."""
        points = Points.of(self.V, M)
        nearest, distance, impurity = self.purity.measure(self.W, points)
        measures = np.column_stack([distance, impurity, points.noise, points.lengths])
        pure = (measures <= self.bounds[nearest]).all(axis=1) & (points.lengths > 0)
        return np.where(pure, nearest + 1, 0)
