"""Algorithm 1 as it reads on paper, in float64 NumPy, and small matrices to run it on."""

import numpy as np


def mixtures(m, r, n, noise=0.01, seed=0):
    """M (m, n) with three pure columns of each of r spectra first, and uneven brightness."""
    rng = np.random.default_rng(seed)
    H = np.hstack([np.eye(r).repeat(3, axis=1), rng.dirichlet(np.ones(r), n - 3 * r).T])
    M = rng.random((m, r)) @ H * rng.uniform(0.5, 1.5, n)
    return np.abs(M + noise * rng.standard_normal((m, n)))


def example_one():
    """W, H and the optimal X of the paper's Example 1."""
    W = np.random.default_rng(1).random((8, 3))
    H = np.hstack([np.eye(3)[:, [0, 0, 1, 1, 1, 2]], (1 - np.eye(3)) / 2])
    X = np.vstack([H[0] / 2] * 2 + [H[1] / 3] * 3 + [H[2]] + [np.zeros(9)] * 3)
    return W / W.sum(axis=0), H, X


def distance(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def project(Z, w):
    """Onto Omega: sort each row's break points, and try each count of capped entries."""
    X = np.empty_like(Z)
    for i, z in enumerate(Z):
        c = w / w[i]
        others = np.delete(np.arange(len(z)), i)
        others = others[np.argsort(-z[others] / c[others])]
        breaks = np.r_[z[others] / c[others], -np.inf]
        sums = np.cumsum(np.r_[z[i], (c * z)[others]])
        candidates = sums / np.cumsum(np.r_[1, c[others] ** 2])
        t = np.clip(candidates[np.argmax(candidates >= np.maximum(breaks, 0))], 0, 1)
        t = t if (candidates >= np.maximum(breaks, 0)).any() else 0
        X[i] = np.clip(z, 0, c * t)
        X[i, i] = t
    return X


def solve(M, mu, iterations, control="fixed", target=None, every=None, p=None):
    """X, and mu after each iteration. With `p` the penalty is FGNSR's."""
    w, gram = np.abs(M).sum(axis=0), M.T @ M
    largest = np.linalg.norm(M, 2) ** 2
    X = Y = np.zeros_like(gram)
    alpha, sigma, direction, merit, restarted, mus = 0.05, 0.1, 0, np.inf, False, []
    for k in range(1, iterations + 1):
        if p is None:
            Z = Y - (gram @ Y - gram + mu * np.diag(Y.diagonal())) / (largest + mu)
        else:
            Z = Y - (gram @ Y - gram + mu * np.diag(p)) / largest
        X, previous = project(Z, w), X
        residual, diagonal = np.linalg.norm(M - M @ X), X.diagonal()
        if p is not None:
            penalty = p @ diagonal
        else:
            penalty = diagonal @ diagonal / 2 if control == "fixed" else diagonal.sum()
        merit, earlier = residual**2 / 2 + mu * penalty, merit
        restarted = merit > earlier and not restarted
        following = max(np.roots([1, alpha**2, -(alpha**2)]))
        beta = 0 if restarted else alpha * (1 - alpha) / (alpha**2 + following)
        Y, alpha = X + beta * (X - previous), 0.05 if restarted else following
        if control != "fixed" and (k % every == 0 if every else restarted):
            too_low = {
                "trace": diagonal.sum() > target,
                "diagonal": np.linalg.norm(diagonal) > target,
                "residual": residual < target,
            }
            wanted = 1 if too_low[control] else -1
            sigma /= 2 if wanted == -direction else 1
            mu, direction = mu * (1 + wanted * sigma), wanted
        mus.append(mu)
    return X, mus
