"""Corners beyond the pixels: the likeliest simplex around them, and how well they determine it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cssnmf_cli.model.endmembers.auto.dirichlet import log_likelihoods
from cssnmf_cli.model.endmembers.auto.subspace import Subspace
from cssnmf_cli.model.spa import corners_of

# Below 1, pixels pile up at a face. Above 1 they would avoid it, and nothing would show where it
# is: the limit puts such a face against the pixels, so that no corner goes further than it must.
_ALPHAS, _FIRST_ALPHA = (0.2, 1.0), 0.9
# The precision of a prior that the materials' alphas agree to about 0.5.
_AGREEMENT = 4.0
# The share of the pixels that are taken to be no mixtures, and so cannot pull at a face.
_STRAYS = 1e-4
# A start is widened until only this share of the pixels lies beyond each face.
_BEYOND = 0.02
# A pixel with less than this share of the usual amount of material has no direction to speak of.
_EMPTY = 0.1
# Pixels for comparing the starts, and for the fit. More would gain little beside the model's error.
_FOR_STARTS, _FOR_FIT = 600, 5000
# Only points within the noise of a face say where it is. So the noise is taken to be at least this
# number over that of the points, as a share of their spread, up to a limit.
_NEAR_A_FACE, _MOST_BLUR = 10, 0.1
_MOST_STEPS = 40
# A step that promises less log-likelihood is a small part of a standard error.
_CONVERGED = 0.03


class Simplex(NamedTuple):
    """The corners W (r, r) in the data's units, and each one's standard error in radians."""

    W: np.ndarray
    errors: np.ndarray


class _Fit(NamedTuple):
    log_likelihood: float
    A: np.ndarray
    alpha: np.ndarray
    gradients: np.ndarray


@dataclass(frozen=True)
class _Points:
    """Points Z (r - 1, n), their noise's covariances and precisions, and a stray's log density."""

    Z: np.ndarray
    noise: np.ndarray
    precision: np.ndarray
    weights: np.ndarray
    stray: float

    def at_most(self, count: int) -> "_Points":
        """So many of the points, with at least the noise that puts several near each face."""
        some = slice(None, None, -(-len(self.noise) // count))
        Z, noise = self.Z[:, some], self.noise[some]
        # In the direction where noise matters most, its variance over that of the points.
        ratios = np.linalg.solve(np.atleast_2d(np.cov(Z)), np.median(noise, axis=0))
        least = min(_NEAR_A_FACE / len(noise), _MOST_BLUR)
        more = max(least**2 / np.linalg.eigvals(ratios).real.max(), 1)
        return _Points(Z, noise * more, self.precision[some] / more, self.weights[some], self.stray)

    def fit(self, A: np.ndarray, alpha: np.ndarray) -> _Fit:
        own, gradients = log_likelihoods(A, alpha, self.Z, self.noise, self.precision)
        either = np.logaddexp(own, self.stray)
        prior = _AGREEMENT * np.square(alpha - alpha.mean()).sum() / 2
        return _Fit(either @ self.weights - prior, A, alpha, gradients * np.exp(own - either))

    def information(self, fit: _Fit, damping: float) -> np.ndarray:
        """Fisher's information, from the outer products of the points' gradients.

        To it is added `damping` times the squared length of a step, measured in fractions.
        """
        r = len(fit.alpha)
        B = np.linalg.inv(_with_ones(fit.A))[:, :-1]
        J = (fit.gradients * self.weights) @ fit.gradients.T
        J[:-r, :-r] += damping * np.kron(B.T @ B, np.eye(r))
        J[-r:, -r:] += damping * np.eye(r) + _AGREEMENT * (np.eye(r) - 1 / r)
        return J


def likeliest_simplex(subspace: Subspace, start: np.ndarray) -> Simplex:
    """The simplex of greatest likelihood under dirichlet.py's model, from the corners `start`.

    Pixels are scaled onto the plane u'y = 1 that fits them best, which holds the true corners if
    fractions sum to one. It needs no nonnegative data.
    """
    pixels, r, Y = subspace.pixels, subspace.rank, subspace.Y
    u = np.linalg.lstsq((Y * pixels.lengths).T, np.ones(len(pixels)))[0]
    along = u @ Y
    used = along * pixels.lengths > _EMPTY
    P = np.linalg.svd((Y @ pixels.light)[None]).Vh[1:]
    Z, area = P @ Y[:, used] / along[used], pixels.area[used]
    # Strays are spread evenly over four standard deviations each way.
    _, spreads, whitened = np.linalg.svd(Z, full_matrices=False)
    stray = math.log(_STRAYS) - np.log(4 * spreads / math.sqrt(len(area))).sum()
    # The derivative of z = P y / u'y carries each pixel's noise onto the plane.
    slopes = (P - Z.T[:, :, None] * u) * (subspace.errors[used] / along[used])[:, None, None]
    noise = slopes @ slopes.transpose(0, 2, 1)
    points = _Points(Z, noise, np.linalg.inv(noise), area / area.mean(), stray)

    # A triangle with its corners cut off is nearly as well enclosed by one that is upside down.
    given = P @ start / (u @ start)
    rim = Z[:, corners_of(np.vstack([whitened, np.full(len(area), len(area) ** -0.5)]), r)]
    starts = [A for A in (given, rim, -given) if np.linalg.matrix_rank(_with_ones(A)) == r]
    few, many = points.at_most(_FOR_STARTS), points.at_most(_FOR_FIT)
    fits = [_climb(few, _widened(A, Z), np.full(r, _FIRST_ALPHA)) for A in starts]
    best = max(fits, key=lambda fit: fit.log_likelihood)
    best = _climb(many, best.A, best.alpha)

    W = np.linalg.solve(np.vstack([P, u]), _with_ones(best.A))
    # The damping says that no corner is wrong by more than the size of the simplex.
    within = np.linalg.inv(many.information(best, 1)).diagonal()[:-r].reshape(-1, r).sum(axis=0)
    # A corner is a weighted sum of pixels, and so has their noise outside the subspace too.
    leverage = np.square(W / subspace.spreads[:r, None]).sum(axis=0) / subspace.count
    without = leverage * max(1 - np.square(subspace.spreads[:r]).sum(), 0)
    return Simplex(W, np.arctan(np.sqrt(within + without) / np.linalg.norm(W, axis=0)))


def _with_ones(A: np.ndarray) -> np.ndarray:
    return np.vstack([A, np.ones(A.shape[1])])


def _widened(A: np.ndarray, Z: np.ndarray) -> np.ndarray:
    """A with each face moved, parallel to itself, to the edge of the points Z."""
    lowest = np.quantile(np.linalg.solve(_with_ones(A), _with_ones(Z)), _BEYOND, axis=1)
    return A @ (lowest[:, None] + (1 - lowest.sum()) * np.eye(len(lowest)))


def _climb(points: _Points, A: np.ndarray, alpha: np.ndarray) -> _Fit:
    """Fisher scoring, with Levenberg and Marquardt's damping."""
    r, best, damping = len(alpha), points.fit(A, alpha), 1.0
    for _ in range(_MOST_STEPS):
        gradient = best.gradients @ points.weights
        gradient[-r:] -= _AGREEMENT * (best.alpha - best.alpha.mean())
        held = best.alpha == np.where(gradient[-r:] > 0, _ALPHAS[1], _ALPHAS[0])
        free, step = np.append(np.ones(A.size, bool), ~held), np.zeros(len(gradient))
        J = points.information(best, damping * points.weights.sum())
        step[free] = np.linalg.solve(J[np.ix_(free, free)], gradient[free])
        alpha = np.clip(best.alpha + step[-r:], *_ALPHAS)
        trial = points.fit(best.A + step[:-r].reshape(A.shape), alpha)
        if trial.log_likelihood > best.log_likelihood:
            best, damping = trial, damping / 3
        else:
            damping = max(6 * damping, 0.05)
        if gradient @ step < _CONVERGED:
            break
    return best
