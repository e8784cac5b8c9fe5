"""The iterates of Algorithm 1, laid out for the kernel and stepped on several threads."""

import math
from concurrent.futures import Executor

import numpy as np

from cssnmf_cli.model.solver.kernels import step_bands
from cssnmf_cli.model.solver.tile import LANES, ROWS, SIZE

# With fewer entries of X than this for each, threads cost more to wake than they save.
_ENTRIES_PER_THREAD = 500_000
# A large X is cut into more parts than threads, so that a core that is held up delays no other.
_ENTRIES_PER_PART = 6_000_000
_MOST_PARTS_PER_THREAD = 8


def bytes_needed(n: int) -> int:
    """The memory of a solve on `n` columns: two n x n float32 arrays."""
    return 2 * 4 * _padded(n) ** 2


def _padded(n: int) -> int:
    return -(-n // LANES) * LANES


def _aligned(*shape: int) -> np.ndarray:
    """Float32 zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    raw = np.zeros(size + LANES, np.float32)
    skip = -raw.ctypes.data % (4 * LANES) // 4
    return raw[skip : skip + size].reshape(shape)


def _similar_first(points: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Order `rows` of `points` by halving along the main axis, so that a tile's are alike."""
    if len(rows) <= LANES:
        return rows
    centred = points[rows] - points[rows].mean(axis=0)
    axis = centred[np.argmax(np.einsum("ij,ij->i", centred, centred))]
    axis = centred.T @ (centred @ axis)
    rows = rows[np.argsort(centred @ axis, kind="stable")]
    half = _padded(len(rows) // 2)
    return np.concatenate([_similar_first(points, part) for part in np.split(rows, [half])])


class Iterates:
    """X and its predecessor, starting at zero.

    Parameters
    ----------
    M : (k, n) float array
        The data, in any orthonormal basis, with entries of order one at most.
    w : (n,) float array
        The weights of Omega.
    threads : int
        The most threads to use: the caller's own, and the rest from `pool`.
    """

    def __init__(self, M: np.ndarray, w: np.ndarray, threads: int, pool: Executor) -> None:
        k, n = M.shape
        size = _padded(n)
        tiles = size // LANES
        # A zero column has a zero gradient and stays out of X under any weight.
        w = np.where(w > 0, w / w.max(), 1.0)
        self._order = _similar_first((M / w).T.copy(), np.arange(n))
        padded = np.zeros((k, size), np.float32)
        padded[:, :n] = M[:, self._order]
        self._M = padded.reshape(k, tiles, LANES).transpose(1, 0, 2).copy()
        self._M_rows = padded.reshape(k, -1, ROWS).transpose(1, 0, 2).copy()
        self._w = _aligned(size)
        self._w[:n], self._w[n:] = w[self._order], 1.0

        self._X = [_aligned(size // ROWS, tiles, SIZE) for _ in range(2)]
        self._live = [np.zeros((size // ROWS, tiles), np.bool_) for _ in range(2)]
        self._diagonals = [np.zeros(size, np.float32) for _ in range(2)]
        self._residuals = [self._M.copy(), self._M.copy()]
        self._descent = _aligned(tiles, k, LANES)

        self._pool = pool
        self._threads = max(1, min(threads, n * n // _ENTRIES_PER_THREAD))
        each = min(n * n // (_ENTRIES_PER_PART * self._threads), _MOST_PARTS_PER_THREAD)
        parts = self._threads * max(1, each) if self._threads > 1 else 1
        self._scratch = [(_aligned(tiles * SIZE), _aligned(tiles, k, LANES)) for _ in range(parts)]

    @property
    def diagonal(self) -> np.ndarray:
        """The diagonal of X, in an order of its own."""
        return self._diagonals[0]

    @property
    def squared_residual(self) -> float:
        """|M - MX|_F^2."""
        flat = self._residuals[0].ravel().astype(np.float64)
        return float(flat @ flat)

    def arranged(self, values: np.ndarray) -> np.ndarray:
        """Put one value a column in the order of `diagonal`."""
        result = np.zeros_like(self.diagonal)
        result[: len(values)] = values[self._order]
        return result

    def extrapolated_diagonal(self, beta: float) -> np.ndarray:
        """The diagonal of Y = X + beta (X - the previous X)."""
        current, previous = self._diagonals
        return current + beta * (current - previous)

    def step(self, beta: float, length: float, penalty_gradient: np.ndarray) -> None:
        """Move to the projection of Y - length * (M'(MY - M) + Diag(penalty_gradient))."""
        # M - MY follows from the last two residuals, so Y is never stored.
        current, previous = self._residuals
        np.multiply(current, (1 + beta) * length, out=self._descent)
        self._descent -= np.multiply(previous, beta * length, out=previous)
        self._diagonals[1] = np.clip(self.extrapolated_diagonal(beta), 0, 1)
        penalty = (length * penalty_gradient).astype(np.float32)

        def run(part: int) -> None:
            self._scratch[part][1].fill(0)
            step_bands(
                part,
                len(self._scratch),
                self._M_rows,
                self._descent,
                self._w,
                self._X[0],
                self._live[0],
                self._X[1],
                self._live[1],
                self._diagonals[1],
                penalty,
                beta,
                *self._scratch[part],
            )

        waiting = iter(range(len(self._scratch)))  # shared: each part goes to one thread

        def work() -> None:
            for part in waiting:
                run(part)

        others = [self._pool.submit(work) for _ in range(1, self._threads)]
        work()
        for other in others:
            other.result()
        previous[...] = self._M
        for _, share in self._scratch:
            previous -= share
        for pair in (self._X, self._live, self._diagonals, self._residuals):
            pair.reverse()

    def finish(self) -> np.ndarray:
        """X as an (n, n) float32 array, in the predecessor's memory: no step may follow."""
        n = len(self._order)
        dense = self._X.pop().reshape(-1)[: n * n].reshape(n, n)
        tiled, places = self._X.pop(), np.argsort(self._order)
        for band, top in enumerate(range(0, n, ROWS)):
            tiles = np.where(self._live[0][band, :, None], tiled[band], 0)
            rows = tiles.reshape(-1, ROWS, LANES).swapaxes(0, 1).reshape(ROWS, -1)
            dense[self._order[top : top + ROWS]] = rows[: n - top].take(places, axis=1)
        return dense
