"""The constrained model that the paper's theorems are about, for small matrices."""

import numpy as np
from numpy.typing import ArrayLike

from cssnmf_cli.errors import CssnmfError, InputError

# An interior-point method on n^2 unknowns: beyond this it takes many minutes.
MAX_COLUMNS = 300


def solve_constrained(M: ArrayLike, epsilon: float) -> np.ndarray:
    """The X (n, n) of least |diag(X)|_2^2 that reproduces each column of M (m, n) to 2 epsilon.

    The error is in the l1 norm, and 0 <= X(i,j) <= X(i,i) <= 1. The theorems take M's columns to
    be mixtures, summing to one, of spectra with an l1 norm of one. It needs cvxpy.
    """
    M = np.asarray(M, np.float64)
    if M.ndim != 2 or not M.size or not np.isfinite(M).all():
        raise InputError("M must be a matrix of finite numbers, with a spectrum in each column")
    if not 0 <= epsilon < np.inf:
        raise InputError(f"epsilon is {epsilon}: give the noise's largest l1 norm, 0 or more")
    n = M.shape[1]
    if n > MAX_COLUMNS:
        raise InputError(
            f"the constrained model takes up to {MAX_COLUMNS} columns, not {n:,}: "
            "sample them, or use the penalised model"
        )
    try:
        import cvxpy as cp
    except ImportError:
        raise CssnmfError("the constrained model needs cvxpy: pip install cvxpy") from None

    unit = np.abs(M).sum(axis=0).max() or 1.0  # the solver's tolerances are absolute
    M, epsilon = M / unit, epsilon / unit
    X, error = cp.Variable((n, n), nonneg=True), cp.Variable(M.shape)
    diagonal = X[np.arange(n), np.arange(n)]
    constraints = [
        error == M - M @ X,
        cp.sum(cp.abs(error), axis=0) <= 2 * epsilon if epsilon else error == 0,
        diagonal[:, None] @ np.ones((1, n)) >= X,
        diagonal <= 1,
    ]
    problem = cp.Problem(cp.Minimize(cp.sum_squares(diagonal)), constraints)
    problem.solve(solver=cp.CLARABEL)
    if X.value is None:
        raise CssnmfError(f"cvxpy ended with the status {problem.status}: try a larger epsilon")
    return np.clip(X.value, 0, 1)
