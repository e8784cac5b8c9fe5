"""Abundances: nonnegative least squares, with or without the sum-to-one constraint."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from cssnmf_cli.model.active_set import fit_projected, project

# With fewer pixels than this for each, threads cost more to start than they save.
_PIXELS_PER_THREAD = 2000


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


def fit(
    W: np.ndarray, M: np.ndarray, *, sum_to_one: bool = False, threads: int = 1
) -> tuple[np.ndarray, np.ndarray]:
    """Fit each finite column of M (m, n) by W (m, r): NNLS or, with `sum_to_one`, FCLS.

    Returns H (r, n) and each column's squared residual (n,), in float64. A column's result
    depends on no other column. M is not copied if it is the transpose of a C-ordered float array.
    """
    W = np.asarray(W, np.float64)
    m, r = W.shape
    n = M.shape[1]
    lengths = np.linalg.norm(W, axis=0)
    unit = lengths.max() or 1.0
    # NNLS is the same for unit endmembers, where one tolerance suits dark and bright alike.
    lengths = np.full(r, unit) if sum_to_one else np.where(lengths > 0, lengths, unit)
    factors = np.linalg.qr(W / lengths)
    Q, A = np.zeros((-(-r // 4) * 4, m)), np.zeros((r, r))
    Q[: min(m, r)], A[:, :m] = factors.Q.T, factors.R.T
    H, outside, inside = np.empty((n, r)), np.empty(n), np.zeros(n)
    dtype = np.float32 if M.dtype == np.float32 else np.float64

    def run(span: slice) -> None:
        project(np.require(M.T[span], dtype, "CW"), Q, H[span], outside[span])
        H[span] *= 1 / unit
        fit_projected(A, sum_to_one, H[span], inside[span])
        H[span] *= unit / lengths

    parts = max(1, min(threads, n // _PIXELS_PER_THREAD))
    first, *others = (slice(n * part // parts, n * (part + 1) // parts) for part in range(parts))
    with ThreadPoolExecutor(parts) as pool:
        pending = pool.map(run, others)
        run(first)
        list(pending)
    return H.T, outside + inside * unit**2
