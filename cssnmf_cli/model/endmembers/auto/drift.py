"""Whether pixels lie outside the endmembers' cone only because they vary.

A slope, a haze or a baseline that differs by pixel adds one direction, which passes for a material.
A simplex around such pixels takes the true corners far from their pure pixels. The limits were
chosen on simulations with and without such a drift.
"""

import math

import numpy as np

from cssnmf_cli.model.endmembers.auto.subspace import Subspace

# Noise and cut corners leave correlations below the first number. To it are added so many of their
# standard errors, unless the last direction looks like a drift too.
_UNRELATED, _BY_CHANCE = 0.25, 3
# A direction is faint if the one before has this many times its spread. Pixels are enclosed if
# they lie outside by no more than twice that spread.
_FAINT, _ENCLOSED = 3.0, 2.0
_LEAST_WEIGHT = 1e-6


def drifts(subspace: Subspace, found: np.ndarray, corners: np.ndarray) -> bool:
    """Whether the pixels cross the simplex of the `corners` obliquely, and do not fill it.

    The `corners` and the endmembers that the search `found` are both (r, r).
    """
    chance = 0 if _is_one_too_many(subspace, found) else _BY_CHANCE / math.sqrt(subspace.count)
    return subspace.rank > 2 and _dependence(subspace, corners) > _UNRELATED + chance


def _dependence(subspace: Subspace, W: np.ndarray) -> float:
    """The largest correlation of a fraction h_i with an h_j / (1 - h_i).

    In a Dirichlet distribution, which the simplex was fitted with, they are all independent.
    """
    H, largest = np.linalg.lstsq(W, subspace.Y)[0].clip(_LEAST_WEIGHT), 0.0
    for t in range(len(H)):
        others = np.delete(H, t, axis=0)
        shares = np.vstack([H[t] / H.sum(axis=0), others / others.sum(axis=0)])
        C = np.cov(shares, aweights=subspace.pixels.light) + _LEAST_WEIGHT**2 * np.eye(len(H))
        largest = max(largest, np.max(C[0, 1:] ** 2 / C[0, 0] / C.diagonal()[1:]))
    return math.sqrt(largest)


def _is_one_too_many(subspace: Subspace, W: np.ndarray) -> bool:
    """Whether the last direction is faint, and all but one of W enclose the pixels without it."""
    r = subspace.rank
    if r < 4:  # two endmembers enclose any pixels on a line
        return False
    (lower,) = Subspace.at_each(subspace.pixels, range(r - 1, r))
    others = (np.delete(W[:-1], t, axis=1) for t in range(r))
    return lower.gap > _FAINT and min(map(lower.outside, others)) <= _ENCLOSED
