"""A scene's mixing model, and the fractions that it gives for any pixels."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cssnmf_cli.model.abundances.adaptive.subsets import LARGEST_SD as LARGEST_SD
from cssnmf_cli.model.abundances.adaptive.subsets import Room, fit_subsets
from cssnmf_cli.model.abundances.least_squares.fit import fit, squared_lengths
from cssnmf_cli.model.lanes import LANES
from cssnmf_cli.model.projection import quick_coordinates

#: Unit endmembers that come closer than this to depending on each other are taken to.
DEPENDENT = 1e-5
# Sweeps square the condition number.
_SWEPT_CONDITION = 1e4
# In float32, a smaller share of a pixel's squared length would leave its residual 0.1 % off.
_LEAST_REMAINDER = 1e-4


class Estimate(NamedTuple):
    """What is known of n pixels.

    Attributes
    ----------
    fractions, sd : (n, r)
    common_sd : (n, r)
        The error that a fraction may share with those of other pixels, so that it adds up.
    presence : (n, r)
        The chance that the pixel holds the material.
    scores : (n, r)
        The material's weight beside those that are present, in standard deviations.
    brightness, squared_residual : (n,)
        The factor that takes the mixture closest to the pixel, and the squared distance left.
    squared_misfit : (n,)
        The squared distance from the nearest mixture of all, which is NNLS's.
    """

    fractions: np.ndarray
    sd: np.ndarray
    common_sd: np.ndarray
    presence: np.ndarray
    scores: np.ndarray
    brightness: np.ndarray
    squared_residual: np.ndarray
    squared_misfit: np.ndarray


@dataclass(frozen=True, eq=False)
class MixingModel:
    """Endmembers, how their materials vary, and how often each is present.

    Attributes
    ----------
    endmembers : (r, m)
    shade : (r,)
        True for a spectrum that takes no share. The s others are those of the fields below.
    filters : (s, m)
        Their products with a pixel are its unconstrained weights.
    covariances : (s + 1, s, s)
        Of those weights' errors: in a pure pixel of each material, then from the noise in a pixel
        of unit length. Or (1, s, s): in any pixel, for each unit of its squared residual.
    residuals : (s + 1,)
        The squared distance of the same from the endmembers' span.
    brightness_variances : (s,)
        The variance of a material's own brightness, beyond what `covariances` hold.
    presence : (s,)
        The share of the scene's pixels that hold each material.
    inflation
        How many times `covariances` the scene's errors are.
    common_odds
        A material whose odds of presence are some times these is admitted that much more readily.
    steady
        No material is seen to vary. Errors beyond the noise are then the endmembers' own, and no
        reason to doubt that a material is present: `inflation` only widens the uncertainty.
    """

    endmembers: np.ndarray
    shade: np.ndarray
    filters: np.ndarray
    covariances: np.ndarray
    residuals: np.ndarray
    brightness_variances: np.ndarray
    presence: np.ndarray
    inflation: float = 1.0
    common_odds: float = np.inf
    steady: bool = False

    def __call__(self, pixels: np.ndarray) -> Estimate:
        """Fit finite `pixels` (n, m). A pixel's result depends on no other pixel."""
        return self.fit_projected(self.project(pixels))

    def project(self, pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """All that a fit needs of `pixels`. It holds for any `presence` and `inflation`."""
        inside, outside = quick_coordinates(self._basis[0], pixels.T, _LEAST_REMAINDER)
        return inside.T, outside

    def fit_projected(self, projected: tuple[np.ndarray, np.ndarray]) -> Estimate:
        """Fit the pixels that `project` gave this for."""
        (basis, to_weights, endmembers), count = self._basis, len(projected[1])
        if 0 < count < LANES:
            repeated = np.arange(LANES) % count
            estimate = self.fit_projected((projected[0][repeated], projected[1][repeated]))
            return Estimate(*(each[:count].copy("F") for each in estimate))
        maps, sums = np.empty((5, len(to_weights), count)), np.empty((3, count))
        odds = self.presence / (1 - self.presence)
        fit_subsets(
            Room.empty(*to_weights.shape),
            *projected,
            len(basis) - endmembers.shape[1],
            to_weights,
            np.ascontiguousarray(endmembers.T),
            np.linalg.norm(endmembers, axis=1),
            *self._inverses,
            self._starts,
            self.residuals,
            self.brightness_variances,
            odds,
            odds * np.maximum(odds / self.common_odds, 1.0),
            1.0 if self.steady else float(self.inflation),
            float(self.inflation) if self.steady else 1.0,
            maps.reshape(5 * len(to_weights), count),
            sums,
        )
        if len(left := np.flatnonzero(np.isnan(sums[2]))):
            within, beyond = np.hsplit(projected[0][left], [endmembers.shape[1]])
            sums[2, left] = fit(endmembers.T, within.T)[1]
            sums[2, left] += squared_lengths(beyond, projected[1][left])
        if self.shade.any():
            lit, maps = maps, np.zeros((5, len(self.shade), count))
            maps[:, ~self.shade] = lit
        return Estimate(*maps.swapaxes(1, 2), *sums)

    def along(
        self, fractions: np.ndarray, projected: tuple[np.ndarray, np.ndarray], which: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The brightness and the squared residual of some pixels, at these `fractions` (r, n)."""
        inside, outside, endmembers = projected[0][which], projected[1][which], self._basis[2]
        mixed = np.einsum("jn,jd->nd", fractions[~self.shade], endmembers)
        reach = np.maximum(np.einsum("nd,nd->n", mixed, inside[:, : mixed.shape[1]]), 0)
        brightness = reach / np.maximum(np.einsum("nd,nd->n", mixed, mixed), 1e-300)
        return brightness, squared_lengths(inside, outside) - brightness * reach

    def reordered(self, order: np.ndarray) -> "MixingModel":
        """The same model for the materials at the indices `order`, which has each one once."""
        lit = (np.cumsum(~self.shade) - 1)[order][~self.shade[order]]
        with_noise = np.append(lit, len(lit))
        layers = with_noise if len(self.covariances) > 1 else np.zeros(1, int)
        return replace(
            self,
            endmembers=self.endmembers[order],
            shade=self.shade[order],
            filters=self.filters[lit],
            covariances=self.covariances[np.ix_(layers, lit, lit)],
            residuals=self.residuals[with_noise],
            brightness_variances=self.brightness_variances[lit],
            presence=self.presence[lit],
        )

    def require_shape(self, rank: int, bands: int) -> None:
        """Raise ValueError unless the arrays are of so many endmembers. Kernels check no bounds."""
        lit = int(np.sum(~self.shade))
        layers = 1 if len(self.covariances) == 1 else lit + 1
        wanted = [(rank, bands), (rank,), (lit, bands), (layers, lit, lit), (lit + 1,), (lit,)]
        wanted += [(lit,), (), (), ()]
        if [np.shape(getattr(self, each.name)) for each in fields(self)] != wanted:
            raise ValueError("its model is of other endmembers")

    @cached_property
    def _basis(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Orthonormal columns that span the endmembers and then the filters; both in them."""
        endmembers = self.endmembers[~self.shade]
        span = span_of(endmembers)
        rest = self.filters / np.linalg.norm(self.filters, axis=1, keepdims=True)
        _, sizes, beyond = np.linalg.svd(rest - rest @ span.T @ span, full_matrices=False)
        basis = np.linalg.qr(np.vstack([span, beyond[sizes > 1e-9]]).T).Q
        return basis, self.filters @ basis, endmembers @ basis[:, : len(span)]

    @cached_property
    def _inverses(self) -> tuple[np.ndarray, np.ndarray]:
        """Of the endmembers in their span, and of their Gram matrix. Empty if rounding is large."""
        endmembers = self._basis[2]
        unit = endmembers / np.linalg.norm(endmembers, axis=1, keepdims=True)
        if len(unit) != unit.shape[1] or np.linalg.cond(unit) > _SWEPT_CONDITION:
            return np.zeros((0, 0)), np.zeros((0, 0))
        inverse = np.ascontiguousarray(np.linalg.inv(endmembers.T))
        return inverse, inverse @ inverse.T

    @cached_property
    def _starts(self) -> np.ndarray:
        shared = len(self.covariances) == 1
        return np.ascontiguousarray(
            -np.linalg.inv(self.covariances) if shared else self.covariances
        )


def span_of(endmembers: np.ndarray) -> np.ndarray:
    """Orthonormal rows that span the nonzero `endmembers` (r, m)."""
    unit = endmembers / np.linalg.norm(endmembers, axis=1, keepdims=True)
    _, sizes, rows = np.linalg.svd(unit, full_matrices=False)
    return rows[sizes > DEPENDENT]


def sd_of_sum(common_sd: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """The standard deviation of a sum of fractions, from the sums of `common_sd` and `sd` squared.

    Pixels of one field vary alike, and all share the endmembers, so their errors do not cancel.
    """
    return np.sqrt(common_sd**2 + variance)
