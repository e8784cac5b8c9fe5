"""Fractions in the terms of standards: samples whose composition is known, by weight or otherwise.

Materials differ in how much signal a unit of each gives. With a factor g_k for each material, a
pixel's fractions a become

    c_k = g_k a_k / sum_j g_j a_j,

or c_k = g_k a_k for abundances that have no fixed sum. The factors minimise

    sum_i w_i |mean of c over standard i - y_i|^2 / s^2  +  |log g|^2 / t^2,

where y_i is the standard's composition, w_i is one over the number of standards that have that
composition (a blend and its repeats), s is the leave-one-out error, and t is `_SPREAD`. The second
term pulls the factors towards one, the more so the worse the standards predict each other. In this
sum, a material that a standard lacks is taken out of its a. Otherwise a trace that is mapped by
mistake would drive the factor to zero, and erase the material where it is present.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cssnmf_cli.model.abundances.estimator import PixelFit

# Before any standard is seen, a factor is expected to lie within about e of one.
_SPREAD = 1.0
# Leave-one-out errors mean little with fewer blends than this.
_FEWEST_BLENDS = 3
# Beyond this many blends, several are left out at a time, which gives nearly the same errors.
_MOST_FOLDS = 30
# s and the factors depend on each other, and settle within a few rounds.
_ROUNDS = 3
# A standard is a mixture, and so says something about the factors, if a fraction is in this range.
_MIXED = (1e-4, 1 - 1e-4)
_TINY = 1e-12


@dataclass(frozen=True, eq=False)
class FractionCalibration:
    """The factors of r materials, and how well they predicted standards that were left out.

    Attributes
    ----------
    factors : (r,)
    errors, errors_before : (standards, r)
        Each standard's fractions less its composition: when its blend is left out, and with no
        calibration. They are NaN where the composition is not known.
    blends
        The number of different mixtures among the standards.
    sd, common_sd : (r,)
        The deviation of a fraction, and the part that all pixels share.
    typical_sd
        The length of the estimator's own deviations at the standards. A pixel whose own are
        longer gets intervals that are wider in proportion.
    keeps_own_sd
        Whether the estimator's deviations stay as a floor, since the errors may be too hopeful.
    is_stale
        Whether materials have been dropped since the standards were measured against the model.
    """

    factors: np.ndarray
    errors: np.ndarray
    errors_before: np.ndarray
    blends: int
    sd: np.ndarray
    common_sd: np.ndarray
    typical_sd: float
    keeps_sum: bool
    keeps_own_sd: bool
    is_stale: bool = False

    @property
    def blends_needed(self) -> int:
        return _blends_needed(len(self.factors))

    def __call__(self, fit: PixelFit) -> PixelFit:
        """The calibrated `fit`."""
        abundances = _weighted(fit.abundances.T, self.factors, self.keeps_sum).T
        widening = np.ones(abundances.shape[1])
        if fit.sd is not None and self.typical_sd > 0:
            widening = np.maximum(1, np.linalg.norm(fit.sd, axis=0) / self.typical_sd)
        sd, common = np.outer(self.sd, widening), np.outer(self.common_sd, widening)
        if self.keeps_sum:  # no fraction is less certain than a toss between 0 and 1
            sd, common = np.minimum(sd, 0.5), np.minimum(common, 0.5)
        if self.keeps_own_sd and fit.sd is not None and fit.common_sd is not None:
            sd, common = np.maximum(sd, fit.sd), np.maximum(common, fit.common_sd)
        return fit._replace(abundances=abundances, sd=sd, common_sd=common)

    def undone(self, abundances: np.ndarray) -> np.ndarray:
        """Calibrated `abundances` (n, r), as the estimator gave them."""
        return _weighted(abundances, 1 / self.factors, self.keeps_sum)

    def taken(self, order: Sequence[int]) -> Self:
        """For the materials at the indices `order`."""
        is_stale = self.is_stale or len(order) < len(self.factors)
        names = ("factors", "errors", "errors_before", "sd", "common_sd")
        arrays = {name: getattr(self, name)[..., list(order)] for name in names}
        return replace(
            self, is_stale=is_stale, keeps_own_sd=self.keeps_own_sd or is_stale, **arrays
        )


def calibrated(
    fit: PixelFit, owners: np.ndarray, known: np.ndarray, keeps_sum: bool
) -> FractionCalibration:
    """The calibration for `known` (standards, r), with NaN where a fraction is not known.

    `fit` is of the standards' pixels, and `owners` (n,) has the standard of each.
    """
    from scipy import optimize, sparse, stats

    abundances, rank = fit.abundances.T.astype(np.float64), known.shape[1]
    sizes = np.bincount(owners)
    means = sparse.csr_array((1 / sizes[owners], (owners, np.arange(len(owners)))))
    _, blend, repeats = np.unique(
        np.nan_to_num(known, nan=-1).round(6), axis=0, return_inverse=True, return_counts=True
    )
    blend = blend.ravel()
    is_known, weights = np.isfinite(known), 1 / repeats[blend, None]
    blends = len(np.unique(blend[((known > _MIXED[0]) & (known < _MIXED[1])).any(axis=1)]))
    # Few standards cannot show that their errors are chance, so they are hardly followed.
    trust = min(1, blends / _blends_needed(rank)) ** 2

    present = np.where(known[owners] == 0, 0, abundances)
    if keeps_sum:
        present *= abundances.sum(axis=1)[:, None] / np.maximum(present.sum(axis=1), _TINY)[:, None]

    def errors_of(logs: np.ndarray, values: np.ndarray = abundances) -> np.ndarray:
        return means @ _weighted(values, np.exp(logs), keeps_sum) - known

    def solved(used: np.ndarray, error: float) -> np.ndarray:
        def residuals(logs: np.ndarray) -> np.ndarray:
            own = (errors_of(logs, present) * np.sqrt(weights))[is_known & used[:, None]]
            return np.r_[own / error, logs / _SPREAD]

        return trust * optimize.least_squares(residuals, np.zeros(rank)).x

    def mean(values: np.ndarray) -> np.ndarray:
        """Each material's, over the blends. One that was never measured gets that of all."""
        sums, counts = np.nansum(values * weights, axis=0), (is_known * weights).sum(axis=0)
        return np.where(counts > 0, sums / np.maximum(counts, _TINY), sums.sum() / counts.sum())

    before = errors_of(np.zeros(rank))
    errors, folds = before.copy(), blend % _MOST_FOLDS
    for _ in range(_ROUNDS):
        error = max(float(np.sqrt(mean(errors**2).mean())), 1e-6)
        for fold in np.unique(folds):
            errors[folds == fold] = errors_of(solved(folds != fold, error))[folds == fold]

    # Student's t makes up for an error that is estimated from few blends.
    count, squares = len(repeats), mean(errors**2)
    allowance = stats.t.ppf(0.95, count) / stats.norm.ppf(0.95)
    return FractionCalibration(
        factors=np.exp(solved(np.ones(len(known), bool), error)),
        errors=errors,
        errors_before=before,
        blends=blends,
        sd=allowance * np.sqrt(squares),
        common_sd=allowance * np.sqrt(np.minimum(squares, mean(errors) ** 2 + squares / count)),
        typical_sd=0.0 if fit.sd is None else float(np.sqrt(np.mean(np.sum(fit.sd**2, axis=0)))),
        keeps_sum=keeps_sum,
        # The error of a polygon's mean says nothing of the noise of its pixels.
        keeps_own_sd=bool(trust < 1 or sizes.max() > 1),
    )


def _blends_needed(rank: int) -> int:
    return max(_FEWEST_BLENDS, rank)


def _weighted(abundances: np.ndarray, factors: np.ndarray, keeps_sum: bool) -> np.ndarray:
    weighted = abundances * factors.astype(abundances.dtype)
    if keeps_sum:
        sums = np.maximum(weighted.sum(axis=1, keepdims=True), _TINY)
        weighted *= abundances.sum(axis=1, keepdims=True) / sums
    return weighted
