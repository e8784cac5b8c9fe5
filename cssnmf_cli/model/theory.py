"""The quantities of the paper's recovery theorem, and its rule for reading the diagonal of X."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from cssnmf_cli.errors import InputError

# Columns this close, as a share of the largest l1 norm, are equal but for rounding.
_ROUNDING = 1e-9


def kappa(W: ArrayLike) -> float:
    """The least l1 distance from a column of W (m, r) to the cone of the others."""
    W = np.asarray(W, np.float64)
    m, r = W.shape
    unit = np.abs(W).max() or 1.0
    costs = np.r_[np.zeros(r - 1), np.ones(2 * m)]
    distances = []
    for k, column in enumerate(W.T / unit):
        # The column is a nonnegative mix of the others, plus an excess, less a shortfall.
        parts = np.hstack([np.delete(W, k, axis=1) / unit, np.eye(m), -np.eye(m)])
        distances.append(linprog(costs, A_eq=parts, b_eq=column).fun)
    return float(unit * min(distances))


def effective_rank(sizes: Sequence[int]) -> float:
    """The sum of 1 / p_t over the classes' sizes: the model's optimum without noise."""
    return sum(1 / size for size in sizes)


@dataclass(frozen=True)
class Theorem:
    """The recovery theorem for one matrix.

    Attributes
    ----------
    kappa
        kappa(W), with W's columns at an l1 norm of one.
    beta
        The largest abundance in any mixed column, below 1.
    sizes
        How many pure columns each endmember has.
    """

    kappa: float
    beta: float
    sizes: Sequence[int]

    def __post_init__(self) -> None:
        if not (self.kappa > 0 and 0 <= self.beta < 1 and min(self.sizes, default=0) >= 1):
            raise InputError("the theorem needs kappa > 0, 0 <= beta < 1 and no empty class")

    @property
    def noise_bound(self) -> float:
        """Recovery is certain where every column's noise has an l1 norm below this."""
        scale = 18 * max(self.sizes) ** 2 * effective_rank(self.sizes)
        return self.kappa * (1 - self.beta) / scale

    def threshold(self, epsilon: float) -> float:
        """The value that X(j,j) exceeds for pure columns, and for them alone."""
        if not 0 <= epsilon < self.noise_bound:
            raise InputError(
                f"the theorem holds for epsilon from 0 to {self.noise_bound:.3g}, not {epsilon:.3g}"
            )
        delta = 4 * epsilon * (1 + self.kappa * self.beta)
        delta /= self.kappa * (1 - self.beta) * (1 - epsilon)
        # Without noise the pure entries equal the theorem's value, which rounding may not reach.
        margin = max(math.sqrt(delta * effective_rank(self.sizes)), 1e-3 / max(self.sizes))
        return (1 - delta) / max(self.sizes) - margin


def pure_classes(
    M: ArrayLike, X: np.ndarray, epsilon: float, threshold: float | None = None
) -> list[np.ndarray]:
    """The pure columns of each endmember, from the constrained model's X. Their number is r.

    Columns of M within 2 epsilon of each other form a class. With the theorem's `threshold`, only
    those with a larger X(j,j) take part. Without, nothing need be known of W: a class is pure if
    its diagonal entries sum to over a half, as the paper's lemmas put a pure class's sum near 1.
    """
    M, diagonal = np.asarray(M, np.float64), X.diagonal()
    kept = np.arange(len(X)) if threshold is None else np.flatnonzero(diagonal > threshold)
    reach = 2 * epsilon + _ROUNDING * np.abs(M).sum(axis=0).max()
    count, labels = connected_components(cdist(M.T[kept], M.T[kept], "cityblock") <= reach)
    classes = [kept[labels == label] for label in range(count)]
    return [each for each in classes if threshold is not None or diagonal[each].sum() > 0.5]
