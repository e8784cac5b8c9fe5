"""Which pixels are pure: the rule, and moving endmembers to the means of their pure pixels.

A pixel is pure when the other endmembers explain only a small angle of it. That radius is midway,
on a log scale, between the within-material spread v and the endmember's angle h to the others'
cone: sqrt(purity v h). That is wide enough to average a material's variants, and narrow on clean
data, where it would take in mixtures.
"""

from dataclasses import dataclass

import numpy as np

from cssnmf_cli.model.abundances.least_squares.cone import cone_fit, heights
from cssnmf_cli.model.endmembers.auto.constants import Constants
from cssnmf_cli.model.endmembers.auto.pixels import SMALLEST_ANGLE, Pixels, weighted_quantile
from cssnmf_cli.model.linalg import unit_columns
from cssnmf_cli.model.projection import quick_coordinates

# Endmembers that move by less than this share of the within-material spread are at rest.
_AT_REST = 0.03


@dataclass(frozen=True)
class Points:
    """Unit spectra in k directions.

    Attributes
    ----------
    Y : (k, n)
    norms : (n,)
        The squared lengths of Y's columns.
    noise : (n,)
        Each one's angle outside those directions, per direction.
    """

    Y: np.ndarray
    norms: np.ndarray
    noise: np.ndarray

    @classmethod
    def of(cls, Y: np.ndarray, bands: int | None = None) -> "Points":
        """Without `bands`, the spectra are means, whose noise is taken as none."""
        norms = np.einsum("ij,ij->j", Y, Y)
        others = max(bands - len(Y), 1) if bands else np.inf
        return cls(Y, norms, np.sqrt(np.maximum(1 - norms, 0) / others))


@dataclass(frozen=True)
class Purity:
    """How to draw pure sets, given the within-material `spread`. `angle` replaces their radius."""

    spread: float
    constants: Constants
    angle: float | None = None

    def radii(self, W: np.ndarray, points: Points, area: np.ndarray) -> np.ndarray:
        """The radius of each pure set, for unit endmembers W (k, r)."""
        r = W.shape[1]
        if self.angle or r == 1:
            return np.full(r, self.angle or np.pi / 2)
        # A few spectra cannot show that a neighbour is a variant and not a mixture.
        nearest = np.bincount((points.Y.T @ W).argmax(axis=1), area, r)
        plenty = np.clip(nearest / self.constants.support**2, SMALLEST_ANGLE, 1)
        spacing = np.maximum(heights(W), self.spread)
        return np.sqrt(self.constants.purity * self.spread * spacing * plenty)

    def labels(self, W: np.ndarray, radii: np.ndarray, points: Points) -> np.ndarray:
        """Each point's 1-based endmember, or 0 if it is not pure."""
        cosines = points.Y.T @ W
        nearest = cosines.argmax(axis=1)
        along = np.maximum(cosines[np.arange(len(nearest)), nearest], 0) ** 2
        limit = radii[nearest] ** 2
        if not self.angle:  # a bound within a pixel's noise would select on that noise
            limit *= np.maximum(1, points.noise / self.spread)
            limit = np.maximum(limit, W.shape[1] * points.noise**2)
        # Pixels beyond an endmember have no impurity. This keeps the strangest of them out.
        distance = points.norms - along
        pure = distance <= limit
        close = np.flatnonzero(~pure & (distance <= self.constants.apart**2 * limit))
        pure[close] = cone_fit(W, points.Y[:, close])[1] - along[close] <= limit[close]
        return np.where(pure, nearest + 1, 0)

    def members(self, W: np.ndarray, points: Points, area: np.ndarray) -> np.ndarray:
        """Whether (r, n) each point is in each pure set. A set has at least the nearest point."""
        labels = self.labels(W, self.radii(W, points, area), points)
        members = labels == np.arange(1, W.shape[1] + 1)[:, None]
        for t in np.flatnonzero(~members.any(axis=1)):
            members[t, np.argmax(W[:, t] @ points.Y)] = True
        return members

    def settled(
        self, W: np.ndarray, points: Points, area: np.ndarray, light: np.ndarray, rounds: int
    ) -> np.ndarray:
        """W after moving each endmember to the mean of its pure set, at most `rounds` times."""
        for _ in range(rounds):
            W, before = unit_columns(points.Y @ (self.members(W, points, area) * light).T), W
            if np.abs(W - before).max() < _AT_REST * self.spread:
                break
        return W


@dataclass(frozen=True)
class Classifier:
    """The final pure sets as a rule, which labels any pixel without regard to the others.

    `bounds` (r, 2) holds the greatest noise and length in each set, which keep out hot bands,
    glints and pixels of mere noise.
    """

    V: np.ndarray
    W: np.ndarray
    purity: Purity
    radii: np.ndarray
    bounds: np.ndarray

    @classmethod
    def of(
        cls, V: np.ndarray, W: np.ndarray, purity: Purity, points: Points, pixels: Pixels
    ) -> "Classifier":
        # Weighted, since pixels of mere noise pass for pure, and may outnumber the material's own.
        usual = [
            [
                weighted_quantile(values[own], 0.5, pixels.light[own])
                for values in (points.noise, pixels.lengths)
            ]
            for own in purity.members(W, points, pixels.area)
        ]
        bounds = purity.constants.apart * np.maximum(usual, [SMALLEST_ANGLE, 0])
        return cls(V, W, purity, purity.radii(W, points, pixels.area), bounds)

    def __call__(self, M: np.ndarray) -> np.ndarray:
        """For each column of M (m, n), its 1-based endmember, or 0 if it is not pure."""
        Y, outside = quick_coordinates(self.V, M)
        lengths = np.sqrt(np.einsum("ij,ij->j", Y, Y) + outside)
        Y /= np.where(lengths > 0, lengths, 1)
        points = Points.of(Y, len(M))
        labels = self.purity.labels(self.W, self.radii, points)
        noise, length = self.bounds[labels - 1].T
        return np.where((points.noise <= noise) & (lengths > 0) & (lengths <= length), labels, 0)
