"""What the pixels say of a spectrum that did not come from them."""

import numpy as np
from scipy.special import ndtr

from cssnmf_cli.model.abundances.least_squares.fit import fit
from cssnmf_cli.model.linalg import unit_columns
from cssnmf_cli.model.noise import ROUNDING, residual_dimensions

# As many pixels as make a material must need a spectrum, or it may only suit an outlier.
_WITNESSES = 4
# Five standard deviations of noise, squared.
_SIGNIFICANT = 25
# Where materials vary, a few directions hold the residual, and any spectrum may suit one of them.
_BEYOND_VARIATION = 0.9
_RESIDUALS = 300
_DOMINANT, _FEWEST_DOMINATED = 0.8, 50
# The share of the values, from the lowest up, whose density is taken to be even.
_NEAR_THE_EDGE = 0.25


def angles(A: np.ndarray, B: np.ndarray) -> np.ndarray:
    """In radians, between each column of A and each of B."""
    return np.arccos((unit_columns(A.astype(float)).T @ unit_columns(B.astype(float))).clip(-1, 1))


def is_needed(W: np.ndarray, t: int, M: np.ndarray) -> bool:
    """Whether endmember t removes more of a few pixels' error than an absent material would."""
    others, with_it = np.delete(W, t, axis=1), fit(W, M)[1]
    if not others.size:
        return True
    without = fit(others, M)[1]
    gains = (without - with_it) / np.maximum(without, np.median(with_it) + 1e-12 * without.mean())
    gain = np.sort(gains)[-min(_WITNESSES, 1 + len(gains) // 100)]
    return bool(gain > min(_SIGNIFICANT / _residual_dimensions(W, M), _BEYOND_VARIATION))


def admixture(W: np.ndarray, found: int, t: int, M: np.ndarray) -> np.ndarray:
    """How much of endmember t each of the first `found` holds, as a weight on its spectrum.

    A material that is in nearly every pixel is in the purest too. Pixels with less of it then get
    a negative weight, which tells how much. Variation would do the same, so it is all zero unless
    the residual is only noise.
    """
    (m, r), shares = W.shape, np.zeros(found)
    if m <= r or _residual_dimensions(W, M) < min(m - r, M.shape[1], _RESIDUALS) / 3:
        return shares
    filters = np.linalg.pinv(W.astype(float))
    H = filters @ M
    noise = np.sqrt(np.median(np.square(M - W @ H).sum(axis=0)) / (m - r))
    for j in range(found):
        mine = H[j] > _DOMINANT * np.abs(np.delete(H, t, axis=0)).sum(axis=0)
        if mine.sum() >= _FEWEST_DOMINATED:
            scatter = noise * np.linalg.norm(filters[t]) / H[j, mine]
            shares[j] = max(-_lower_edge(H[t, mine] / H[j, mine], scatter + ROUNDING), 0)
    return shares


def _lower_edge(values: np.ndarray, scatter: np.ndarray) -> float:
    """The likeliest least true value, given each one's Gaussian `scatter`.

    Some of the true values are taken to lie at the edge, and the others evenly above it.
    """
    top = np.quantile(values, _NEAR_THE_EDGE) + 2 * np.median(scatter)
    values, scatter = values[values <= top], scatter[values <= top]
    lowest = np.quantile(values, 0.01)
    edges = (lowest + np.median(scatter) * np.linspace(-3, 4, 50))[:, None]
    z, cut = (values - edges) / scatter, np.maximum((top - edges) / scatter, 0)

    def bell(z: np.ndarray) -> np.ndarray:
        return np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)

    at_edge, above = bell(z) / ndtr(cut), ndtr(z) / (cut * ndtr(cut) + bell(cut))
    # The floor lets a stray value cost little.
    likelihoods = [
        np.log(share * at_edge + (1 - share) * above + 1e-4).sum(axis=1)
        for share in (0, 0.03, 0.1, 0.2, 0.4, 0.6, 0.8, 1)
    ]
    return float(edges[np.max(likelihoods, axis=0).argmax(), 0])


def _residual_dimensions(W: np.ndarray, M: np.ndarray) -> float:
    """Over how many directions the pixels' residuals are spread, in effect."""
    some = M[:, :: max(1, M.shape[1] // _RESIDUALS)].astype(float)
    return residual_dimensions(unit_columns(some - W @ fit(W, some)[0]).T)
