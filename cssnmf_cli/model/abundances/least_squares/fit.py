"""Abundances: nonnegative least squares, with or without the sum-to-one constraint."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from cssnmf_cli.model.abundances.least_squares.active_set import MAPPED_RANK, fit_projected, project
from cssnmf_cli.model.abundances.least_squares.cone import fit_normal

# With fewer pixels than this for each, threads cost more to start than they save.
_PIXELS_PER_THREAD = 2000
# Up to this condition number the solution is unique, so that a guess changes only the time.
_GUESSED_CONDITION = 1e6
# In a guess, the sum to one is one more band, of this weight.
_SUM_WEIGHT = 100.0


def nnls(W: np.ndarray, M: np.ndarray, threads: int = 1) -> np.ndarray:
    """The H >= 0 (r, n) that minimises |M - WH|_F."""
    return fit(W, M, threads=threads)[0]


def squared_residual(W: np.ndarray, M: np.ndarray) -> float:
    """The least |M - WH|_F^2 over H >= 0."""
    return float(fit(W, M)[1].sum())


def fractions(H: np.ndarray) -> np.ndarray:
    """Each column of H over its sum; equal shares where the sum is zero."""
    sums = H.sum(axis=0)
    return np.divide(H, sums, out=np.full_like(H, 1 / len(H)), where=sums > 0)


def coordinates(V: np.ndarray, M: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """V'M (k, n) for V (m, k) of orthonormal columns, and each column's squared remainder (n,).

    Unlike BLAS, it rounds a column in the same way whatever its neighbours are.
    """
    (m, k), n = V.shape, M.shape[1]
    Q = np.zeros((-(-k // 4) * 4, m))
    Q[:k] = V.T
    Y, outside = np.empty((n, k)), np.empty(n)
    pixels = np.require(M.T, np.float32 if M.dtype == np.float32 else float, ["C", "W"])
    project(pixels, Q, Y, outside)
    return Y.T, outside


def squared_lengths(inside: np.ndarray, outside: np.ndarray) -> np.ndarray:
    """Of pixels with the coordinates `inside` (n, k) and the squared remainders `outside`."""
    return np.einsum("ij,ij->i", inside, inside) + outside


def fit(
    W: np.ndarray, M: np.ndarray, *, sum_to_one: bool = False, threads: int = 1
) -> tuple[np.ndarray, np.ndarray]:
    """Fit each finite column of M (m, n) by W (m, r): NNLS or, with `sum_to_one`, FCLS.

    Returns H (r, n) and each column's squared residual (n,), in float64. A column's result
    depends on no other column. M is not copied if it is the transpose of a C-ordered float array.
    """
    return fit_and_measure(W, M, sum_to_one, threads)[:2]


def fit_and_measure(
    W: np.ndarray, M: np.ndarray, sum_to_one: bool = False, threads: int = 1
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """As `fit`, and each column's squared length (n,), with no second pass over M."""
    W = np.asarray(W, np.float64)
    (m, r), n = W.shape, M.shape[1]
    lengths = np.sqrt(np.einsum("ij,ij->j", W, W))
    unit = lengths.max() or 1.0
    # NNLS is the same for unit endmembers, where one tolerance suits dark and bright alike.
    lengths = np.full(r, unit) if sum_to_one else np.where(lengths > 0, lengths, unit)
    factors = np.linalg.qr(W / lengths)
    V, A = np.zeros((m, r)), np.zeros((r, r))
    V[:, : min(m, r)], A[:, :m] = factors.Q, factors.R.T
    guessing = r > MAPPED_RANK and np.linalg.cond(A) < _GUESSED_CONDITION

    def fit_part(part: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        H, outside = coordinates(V, part)
        inside, squares = np.zeros_like(outside), squared_lengths(H.T, outside)
        H *= 1 / unit
        guesses = _supports(A, H, sum_to_one) if guessing else np.zeros((0, r), bool)
        fit_projected(A, np.eye(r + 1, r), sum_to_one, guesses, H.T, inside)
        H *= (unit / lengths)[:, None]
        return H, outside + inside * unit**2, squares

    parts = min(threads, n // _PIXELS_PER_THREAD)
    if parts <= 1:
        return fit_part(M)
    with ThreadPoolExecutor(parts) as pool:
        fitted = pool.map(fit_part, np.array_split(M, parts, axis=1))
        H, errors, squares = map(np.hstack, zip(*fitted, strict=True))
    return H, errors, squares


def _supports(A: np.ndarray, Y: np.ndarray, sum_to_one: bool) -> np.ndarray:
    """Which rows of A (r, r) each column of Y probably uses (n, r), by the normal equations.

    They are many times quicker than the exact method, which then seldom needs a second step.
    """
    added = _SUM_WEIGHT**2 * sum_to_one
    # Not BLAS, whose rounding of a pixel depends on its neighbours.
    products = np.einsum("nd,td->nt", Y.T, A, order="C") + added
    H = np.zeros(products.shape)
    fit_normal(A @ A.T + added, products, H, np.zeros(len(H)))
    supports = H > 0
    if sum_to_one:  # which no empty support can meet
        supports[np.arange(len(H)), H.argmax(axis=1)] = True
    return supports
