"""Quick nonnegative least squares through W'W, for comparing many sets of endmembers.

Lawson and Hanson's method with a growing Cholesky factor: a pixel costs little more than its own
support, whatever the rank. It squares the condition number, so maps come from active_set.py.
"""

import numpy as np

from cssnmf_cli.model.jit import kernel

# For unit endmembers: a smaller dual is rounding, and a smaller pivot a dependent endmember.
_NEGLIGIBLE = 1e-12


def cone_fit(W: np.ndarray, Y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For unit W (k, r) and Y (k, n): H (r, n), and the squared length (n,) that WH explains."""
    return _fit(W.T @ W, Y.T @ W)


def heights(W: np.ndarray) -> np.ndarray:
    """The sine of the angle between each unit column of W and its best mixture of the others."""
    G = W.T @ W
    without_itself = np.where(np.eye(len(G), dtype=bool), -np.inf, G)
    return np.sqrt(np.maximum(1 - _fit(G, without_itself)[1], 0))


def _fit(G: np.ndarray, B: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    H, explained = np.zeros(B.shape), np.zeros(len(B))
    fit_normal(np.ascontiguousarray(G, float), np.ascontiguousarray(B, float), H, explained)
    return H.T, explained


@kernel
def fit_normal(G: np.ndarray, B: np.ndarray, H: np.ndarray, explained: np.ndarray) -> None:
    """For each row b of B, write the h >= 0 that minimises hGh - 2hb to H, which starts at zero."""
    r = len(G)
    members = np.empty(r, np.int64)
    L = np.empty((r, r))  # its diagonal holds the reciprocals
    forward, trial, h, dual = np.empty(r), np.empty(r), np.empty(r), np.empty(r)

    for j in range(len(B)):
        size = factored = 0
        for _ in range(3 * r):
            for t in range(r):
                dual[t] = B[j, t]
            for s in range(size):
                for t in range(r):
                    dual[t] -= h[s] * G[members[s], t]
            for s in range(size):
                dual[members[s]] = 0.0
            entering, largest = -1, _NEGLIGIBLE
            for t in range(r):
                if dual[t] > largest:
                    entering, largest = t, dual[t]
            if entering < 0:
                break
            members[size], h[size] = entering, 0.0
            size += 1

            while True:
                for s in range(factored, size):
                    pivot, value = G[members[s], members[s]], B[j, members[s]]
                    for a in range(s):
                        entry = G[members[s], members[a]]
                        for c in range(a):
                            entry -= L[s, c] * L[a, c]
                        L[s, a] = entry * L[a, a]
                        pivot -= L[s, a] * L[s, a]
                        value -= L[s, a] * forward[a]
                    L[s, s] = 1 / np.sqrt(max(pivot, _NEGLIGIBLE))
                    forward[s] = value * L[s, s]
                factored = size
                leaving, step = -1, 1.0
                for s in range(size - 1, -1, -1):
                    value = forward[s]
                    for a in range(s + 1, size):
                        value -= L[a, s] * trial[a]
                    trial[s] = value * L[s, s]
                    if trial[s] < 0.0 and h[s] / (h[s] - trial[s]) <= step:
                        leaving, step = s, h[s] / (h[s] - trial[s])
                for s in range(size):
                    h[s] = max(h[s] + step * (trial[s] - h[s]), 0.0)
                if leaving < 0:
                    break
                size -= 1
                factored = leaving
                for s in range(leaving, size):
                    members[s], h[s] = members[s + 1], h[s + 1]

        for s in range(size):
            H[j, members[s]] = h[s]
            explained[j] += h[s] * B[j, members[s]]
