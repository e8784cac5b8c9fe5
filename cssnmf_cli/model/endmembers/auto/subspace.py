"""The pixels in r directions, and how much of them is noise or within-material spread."""

import math
from dataclasses import dataclass

import numpy as np

from cssnmf_cli.model.abundances.least_squares.cone import cone_fit
from cssnmf_cli.model.endmembers.auto.pixels import SMALLEST_ANGLE, Pixels, principal_spreads
from cssnmf_cli.model.linalg import unit_columns

# White noise reaches its predicted edge to within this factor, even if pixels differ in noise.
_WHITE = 1.3
# With fewer spectra than this for each direction, those directions have taken up the noise too.
_SPECTRA_PER_DIRECTION = 3
# Searching many ranks for a gap takes more, or the last few spectra make one by chance.
_SPECTRA_PER_DIRECTION_SOUGHT = 5
# Among fewer spectra, a pure sample or two make up most of a direction, just as a stray does.
_MANY_SPECTRA = 100
# Where materials vary, the spreads fall gradually: after the third, no real image that we have
# has a gap of 3. Beside white noise half as much will do, if it is a step out of the noise's own
# spreads, which differ by a few percent.
_CLEAR_GAP, _STEP = 3.0, 1.1


@dataclass(frozen=True)
class Subspace:
    """The r leading directions Q (k, r) of `pixels` that have m bands.

    Let s_i be the angular spread along direction i, and v the mean variance of the directions after
    r + 1. White noise alone gives s_(r+1)^2 = e v, where e = (1 + sqrt(m / n))^2 is Marchenko and
    Pastur's edge for n pixels. The error to expect along any one direction is therefore

        noise^2 = max(v, s_(r+1)^2 - (e - 1) v),

    which is the sensor's noise if that is all, and else the largest within-material spread.

    Attributes
    ----------
    spreads
        The s_i, in radians, as is `noise`.
    count
        n: how many equally bright pixels would hold as much information.
    edge
        sqrt(e v), the spread that white noise reaches.
    """

    pixels: Pixels
    Q: np.ndarray
    spreads: np.ndarray
    count: float
    noise: float
    edge: float

    @classmethod
    def at_each(cls, pixels: Pixels, ranks: range) -> list["Subspace"]:
        """One for each of the `ranks`, which the pixels must span."""
        Q, spreads = principal_spreads(pixels.Y, pixels.energy)
        spreads = np.append(spreads, 0)
        m, n = len(pixels.V), float(pixels.energy.sum() ** 2 / (pixels.energy**2).sum())
        e, found = (1 + math.sqrt(m / n)) ** 2, []
        for r in ranks:
            left = max(1 - np.square(spreads[: r + 1]).sum(), 0)
            v = left / max(m - r - 1, 1) * n / max(n - r - 1, 1)
            noise = math.sqrt(max(v, spreads[r] ** 2 - (e - 1) * v, SMALLEST_ANGLE**2))
            edge = max(math.sqrt(e * v), SMALLEST_ANGLE)
            found.append(cls(pixels, Q[:, :r], spreads, n, noise, edge))
        return found

    @property
    def rank(self) -> int:
        return self.Q.shape[1]

    @property
    def V(self) -> np.ndarray:
        """The directions in the bands, (m, r)."""
        return self.pixels.V @ self.Q

    @property
    def Y(self) -> np.ndarray:
        """The unit pixels in these directions, (r, n)."""
        return self.Q.T @ self.pixels.Y

    @property
    def errors(self) -> np.ndarray:
        """Each pixel's `noise`, (n,): a darker one is turned further."""
        pixels = self.pixels
        return self.noise * math.sqrt(pixels.energy.sum() / pixels.area.sum()) / pixels.brightness

    @property
    def shows_noise(self) -> bool:
        """Whether there are enough spectra and bands for anything to be left over."""
        return self.count >= _SPECTRA_PER_DIRECTION * self.rank and len(self.pixels.V) > self.rank

    @property
    def is_white(self) -> bool:
        """Whether what is left over is only noise. It takes as many bands again to tell."""
        is_even = self.spreads[self.rank] < _WHITE * self.edge
        return bool(is_even) and len(self.pixels.V) > 2 * self.rank + 1

    @property
    def gap(self) -> float:
        """The spread along the weakest direction over `noise`, less white noise's part in it."""
        weakest, following = self.spreads[self.rank - 1 : self.rank + 1]
        return math.sqrt(1 + (weakest**2 - following**2) / self.noise**2)

    @property
    def is_linear(self) -> bool:
        """Whether the pixels are r-dimensional, as mixtures of r constant spectra are."""
        return self.is_white or self.gap > _CLEAR_GAP

    def outside(self, W: np.ndarray) -> float:
        """The pixels' root-mean-square angle to the cone of W (r, r), over `noise`."""
        Y = self.Y
        errors = np.einsum("ij,ij->j", Y, Y) - cone_fit(unit_columns(W), Y)[1]
        return math.sqrt(max(np.average(errors, weights=self.pixels.energy), 0)) / self.noise


def at_gaps(pixels: Pixels, most: int, support: int) -> dict[int, Subspace]:
    """By rank, up to `most`, the subspaces after which the spreads drop at once."""
    found = {}
    for each in Subspace.at_each(_without_strays(pixels, most + 1, support), range(1, most + 1)):
        r = each.rank
        weakest, following = each.spreads[r - 1 : r + 1]
        is_told = each.shows_noise and each.count >= _SPECTRA_PER_DIRECTION_SOUGHT * r
        least = _CLEAR_GAP / 2 if each.is_white else _CLEAR_GAP
        if is_told and each.gap > least and weakest > _STEP * following:
            found[r] = each
    # Well after a clear gap, a faint one ends the materials' variation. But the mean spectrum and
    # one contrast stand out in most data, so a gap there settles nothing.
    clear = max((r for r, each in found.items() if each.gap > _CLEAR_GAP), default=0)
    return {r: each for r, each in found.items() if clear <= 2 or r <= clear + 1}


def _without_strays(pixels: Pixels, directions: int, support: int) -> Pixels:
    """Without the pixels that, being fewer than `support`, make up most of a direction."""
    if len(pixels) < _MANY_SPECTRA:
        return pixels
    Q = principal_spreads(pixels.Y, pixels.energy)[0][:, :directions]
    shares = np.square(Q.T @ pixels.Y) * pixels.energy
    largest = np.argpartition(-shares, support)[:, : support - 1]
    is_theirs = 2 * np.take_along_axis(shares, largest, 1).sum(axis=1) > shares.sum(axis=1)
    return pixels.take(np.delete(np.arange(len(pixels)), largest[is_theirs].ravel()))
