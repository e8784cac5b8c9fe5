"""The likelihood of a simplex, for points that are noisy Dirichlet mixtures of its corners.

    z = A h + e,    h ~ Dirichlet(alpha),    e ~ N(0, S)

A (r - 1, r) holds the corners, and each point has its own S. The integral over h is intractable.
Expectation propagation (Minka, 2001) approximates it: each factor h_i^(alpha_i - 1), h_i > 0, is
replaced by the Gaussian exp(nu_i h_i - tau_i h_i^2 / 2) that gives h_i the same mean and variance.
"""

import functools

import numpy as np
from scipy.special import digamma, gammaln

# The factors hardly change after this many turns each.
_SWEEPS = 3
# The table reaches this many standard deviations either side of a face. Beyond, noise is no matter.
_REACH, _ROWS = 12, 481
# The cells of the integral over h are narrow near zero, where the density may be infinite.
_CELLS = 1.5 * _REACH * np.linspace(0, 1, 301) ** 2
_TINY = 1e-6


def log_likelihoods(
    A: np.ndarray, alpha: np.ndarray, Z: np.ndarray, S: np.ndarray, inverse: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """log p(z) (n,) for each column of Z, and its gradient (r^2, n) in A, row by row, and alpha.

    S and its `inverse` are (n, r - 1, r - 1). By Fisher's identity the gradient in A is
    S^-1 E[(z - A h) h'], and that in alpha_i is E[log h_i] + digamma(sum alpha) - digamma(alpha_i).
    E is over h, given z.
    """
    r, n = len(alpha), len(S)
    square = np.vstack([A, np.ones(r)])
    B = np.linalg.inv(square)
    mean = B[:, :-1] @ Z + B[:, -1:]
    covariance = np.ascontiguousarray((B[:, :-1] @ S @ B[:, :-1].T).T)
    tau, nu, log_scale, log_h = np.zeros((4, r, n))
    total = np.full(n, gammaln(alpha.sum()) - gammaln(alpha).sum() - np.linalg.slogdet(square)[1])
    tables = [_table(each) for each in alpha]
    for i in list(range(r)) * _SWEEPS:
        column, m = covariance[i].copy(), mean[i].copy()
        v = column[i]
        # What the point and the other factors say of h_i.
        variance = v / np.maximum(1 - tau[i] * v, _TINY)
        centre, deviation = variance * (m / v - nu[i]), np.sqrt(variance)
        log_mass, shift, shrink, log_h[i] = _moments(tables[i], alpha[i], centre / deviation)
        log_h[i] += np.log(deviation)
        new_tau, new_nu = (1 / shrink - 1) / variance, (shift * deviation / shrink - centre)
        new_nu /= variance
        log_scale[i] = log_mass + (alpha[i] - 1) * np.log(deviation)
        log_scale[i] -= _log_mean(centre, variance, new_tau, new_nu)

        more_tau, more_nu = new_tau - tau[i], new_nu - nu[i]
        tau[i], nu[i] = new_tau, new_nu
        total += _log_mean(m, v, more_tau, more_nu)
        gain = column / (1 + more_tau * v)
        mean += gain * (more_nu - more_tau * m)
        covariance -= column[:, None] * (gain * more_tau)
    products = (Z - A @ mean)[:, None] * mean - np.tensordot(A, covariance, 1)
    in_corners = (inverse @ np.ascontiguousarray(products.transpose(2, 0, 1))).reshape(n, -1).T
    in_alpha = log_h + (digamma(alpha.sum()) - digamma(alpha))[:, None]
    return total + log_scale.sum(axis=0), np.vstack([in_corners, in_alpha])


def _log_mean(m: np.ndarray, v: np.ndarray, tau: np.ndarray, nu: np.ndarray) -> np.ndarray:
    """log E[exp(nu h - tau h^2 / 2)] for h ~ N(m, v)."""
    return (2 * m * nu + v * nu**2 - tau * m**2) / (2 * (1 + tau * v)) - np.log1p(tau * v) / 2


@functools.cache
def _bell() -> np.ndarray:
    offsets = np.linspace(-_REACH, _REACH, _ROWS)[:, None] - (_CELLS[1:] + _CELLS[:-1]) / 2
    return np.exp(-(offsets**2) / 2) / np.sqrt(2 * np.pi)


def _table(alpha: float) -> np.ndarray:
    """For t^(alpha - 1) N(t; x, 1) on t > 0, at each x: log mass, mean, variance and mean log t.

    The variance is held to at most one, so that no factor has a negative precision.
    """
    powers = alpha + np.array([0, 1, 2, _TINY])[:, None]
    mass, first, second, nudged = (np.diff(_CELLS**powers) / powers) @ _bell().T
    variance = np.minimum(second / mass - (first / mass) ** 2, 1)
    return np.array([np.log(mass), first / mass, variance, np.log(nudged / mass) / _TINY])


def _moments(table: np.ndarray, alpha: float, x: np.ndarray) -> np.ndarray:
    """The `table` at x, continued on either side by its asymptotes."""
    place = (np.clip(x, -_REACH, _REACH - _TINY) + _REACH) * (_ROWS - 1) / (2 * _REACH)
    row = place.astype(np.intp)
    below = table.take(row, axis=1)
    moments = below + (place - row) * (table.take(row + 1, axis=1) - below)
    inside = np.maximum(x, _REACH)
    further = np.log(inside / _REACH)
    moments[0] += (alpha - 1) * further - np.minimum(x + _REACH, 0) ** 2
    moments[1] += inside - _REACH + (alpha - 1) * (1 / inside - 1 / _REACH)
    moments[3] += further
    return moments
