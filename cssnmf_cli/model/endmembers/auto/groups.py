"""The scene in brief: a few hundred groups of similar pixels, and the error to expect of each."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cssnmf_cli.model.endmembers.auto.constants import Constants
from cssnmf_cli.model.endmembers.auto.grouping import group_means, group_pixels
from cssnmf_cli.model.endmembers.auto.pixels import (
    SMALLEST_ANGLE,
    Pixels,
    principal_spreads,
    weighted_quantile,
)
from cssnmf_cli.model.linalg import unit_columns

_ROUNDING = 1e-6
_BLOCK_VALUES = 2**20


@dataclass(frozen=True)
class Groups:
    """Groups of similar `pixels`.

    Attributes
    ----------
    labels : (n,)
        Each pixel's group.
    Y : (k, g)
        The groups' mean spectra, at unit length.
    typical : (g,)
        The pixel nearest each mean.
    area, brightness : (g,)
        The sum and the mean of their pixels'.
    scatter : (g,)
        The angle from the typical pixel to its nearest few, over the usual one; at least one.
    tolerance : (g,)
        The angular error to expect, over that of a bright and ordinary pixel: the larger of
        the scatter and, up to a limit, the darkness.
    """

    pixels: Pixels
    labels: np.ndarray
    Y: np.ndarray
    typical: np.ndarray
    area: np.ndarray
    brightness: np.ndarray
    scatter: np.ndarray
    tolerance: np.ndarray

    @classmethod
    def of(cls, pixels: Pixels, count: int, constants: Constants, keep_outliers: bool) -> "Groups":
        labels = group_pixels(pixels.Y, pixels.brightness, count)
        Y = unit_columns(group_means(pixels.Y, labels, pixels.light))
        area, light = np.bincount(labels, pixels.area), np.bincount(labels, pixels.light)
        order = np.lexsort([-np.einsum("ij,ij->j", Y[:, labels], pixels.Y), labels])
        typical = order[np.searchsorted(labels[order], np.arange(len(area)))]

        angles, neighbours = _nearest_few(pixels, typical, constants.support)
        usual = weighted_quantile(angles, 0.5, light)
        # Closer than this, pixels agree as well as those of one material can be expected to.
        scatter = np.maximum(angles / max(usual, np.radians(constants.alike) / 2), 1)
        # The limit is for dark pixels that agree. It lifts for those of mere noise, which do not.
        limit = constants.darkness / np.maximum(np.cos(angles), SMALLEST_ANGLE) ** 4
        tolerance = np.maximum(scatter, np.minimum(area / light, limit))

        keep = np.ones(len(area), bool)
        if not keep_outliers:
            keep = ~_lone(pixels, labels, typical, angles, usual, neighbours, constants)
        stays = keep[labels]
        return cls(
            pixels.take(stays),
            (np.cumsum(keep) - 1)[labels[stays]],
            Y[:, keep],
            (np.cumsum(stays) - 1)[typical[keep]],
            *(values[keep] for values in (area, light / area, scatter, tolerance)),
        )

    def __len__(self) -> int:
        return len(self.area)

    @cached_property
    def light(self) -> np.ndarray:
        return self.area * self.brightness

    @cached_property
    def spreads(self) -> np.ndarray:
        """The angular spread of bright pixels along each of their singular directions."""
        return principal_spreads(self.pixels.Y, self.pixels.energy)[1]

    @property
    def span(self) -> int:
        """How many dimensions the pixels have, beyond rounding."""
        return int(np.count_nonzero(self.spreads > _ROUNDING * self.spreads[0]))

    def spread_beyond(self, r: int) -> float:
        """The within-material spread: the largest that r endmembers must leave unexplained."""
        return max(float(self.spreads[r]) if r < len(self.spreads) else 0.0, SMALLEST_ANGLE)

    def directions(self, k: int) -> np.ndarray:
        """The k leading directions of Y, in which small groups have a say."""
        return principal_spreads(self.Y, np.sqrt(self.area) / self.scatter**2)[0][:, :k]


def _nearest_few(pixels: Pixels, which: np.ndarray, support: int) -> tuple[np.ndarray, np.ndarray]:
    """The angle within which each of those pixels makes up `support`, and its neighbours there.

    What two pixels hold outside the leading directions is taken to be unrelated noise.
    """
    Y = pixels.Y.astype(np.float32, order="C")
    few = max(1, min(support, len(pixels)) - 1)
    neighbours, last = np.empty((len(which), few), np.intp), np.empty(len(which))
    step = max(1, _BLOCK_VALUES // len(pixels))
    for start in range(0, len(which), step):
        part = slice(start, start + step)
        cosines = Y[:, which[part]].T @ Y
        rows = np.arange(len(cosines))
        cosines[rows, which[part]] = -1
        for turn in range(few):
            neighbours[part, turn] = found = cosines.argmax(axis=1)
            last[part], cosines[rows, found] = cosines[rows, found], -1
    # Resampling repeats every pixel. One that is repeated far more than the rest is many pixels.
    last[pixels.copies[which] >= support * np.median(pixels.copies)] = 1
    return np.maximum(np.arccos(np.clip(last, -1, 1)), SMALLEST_ANGLE), neighbours


def _lone(
    pixels: Pixels,
    labels: np.ndarray,
    typical: np.ndarray,
    angles: np.ndarray,
    usual: float,
    neighbours: np.ndarray,
    constants: Constants,
) -> np.ndarray:
    """Which groups are outliers: a few pixels far from all the others, and outside their span.

    The only pure sample of a material is far from the rest too, but they are mixtures of it.
    """
    apart, brightness = constants.apart, pixels.brightness
    # Noise turns a dark pixel further.
    darkness = np.maximum(np.median(brightness) / brightness[typical], 1)
    far = (np.bincount(labels) < constants.support) & (angles > apart * usual * darkness)
    theirs = np.median(angles[labels[neighbours]], axis=1)
    far &= angles > apart * np.minimum(theirs, np.radians(constants.alike) * darkness)
    if len(pixels) <= constants.support**2 or far.all() or not far.any():
        return np.zeros(len(far), bool)
    V, spreads = principal_spreads(pixels.Y, pixels.light * ~far[labels])
    floor = max(float(np.median(spreads)), SMALLEST_ANGLE)
    whitened = (V / np.maximum(spreads, floor)).T @ pixels.Y[:, typical]
    outside = np.maximum(1 - np.square(pixels.Y[:, typical]).sum(axis=0), 0)
    oddness = np.sqrt(np.square(whitened).sum(axis=0) + outside / floor**2) / darkness
    if len(pixels) == len(typical):
        # In a small set a pure sample is odd too, but it lies mostly along the others' directions.
        leading = V[:, : len(spreads) // 3].T @ pixels.Y[:, typical]
        far &= 1 - np.square(leading).sum(axis=0) > np.square(angles / 2)
    return far & (oddness > apart * np.median(oddness))
