"""k-means and spectral clustering."""

import numpy as np
import scipy.linalg

from cssnmf_cli.model.linalg import unit_columns

_STARTS = 10
_ITERATIONS = 100
# The paper's code treats weaker links than this as none.
_WEAKEST_LINK = 1e-4


def kmeans(points: np.ndarray, r: int, rng: np.random.Generator) -> np.ndarray:
    """Labels (p,) for the rows of `points`: the best of several k-means++ runs. None is unused.

    The runs advance together, so that long rows are read once an iteration.
    """
    points = points - points.mean(axis=0)
    norms = np.einsum("ij,ij->i", points, points)
    p, runs = len(points), np.arange(_STARTS)

    def squared_distances(centres: np.ndarray) -> np.ndarray:
        lengths = np.einsum("ij,ij->i", centres, centres)
        return np.maximum(norms - 2 * (centres @ points.T) + lengths[:, None], 0)

    distances = np.empty((_STARTS, r, p))
    odds = np.ones((_STARTS, p))
    for cluster in range(r):
        cumulative = odds.cumsum(axis=1)
        seeds = (cumulative < rng.random((_STARTS, 1)) * cumulative[:, -1:]).sum(axis=1)
        distances[:, cluster] = squared_distances(points[seeds])
        odds = distances[:, : cluster + 1].min(axis=1)

    labels = np.full((_STARTS, p), -1)
    for _ in range(_ITERATIONS):
        previous, labels = labels, _nearest(distances)
        moving = runs[(labels != previous).any(axis=1)]
        if not len(moving):
            break
        members = (labels[moving, None] == np.arange(r)[:, None]).reshape(-1, p)
        shares = (members / members.sum(axis=1, keepdims=True)).astype(points.dtype)
        distances[moving] = squared_distances(shares @ points).reshape(-1, r, p)
    return labels[np.argmin(distances.min(axis=1).sum(axis=1))]


def _nearest(distances: np.ndarray) -> np.ndarray:
    """Each run's nearest centres. An empty cluster takes the farthest point that can be spared."""
    r = distances.shape[1]
    labels = distances.argmin(axis=1)
    for run, own in zip(distances, labels, strict=True):
        for empty in np.flatnonzero(np.bincount(own, minlength=r) == 0):
            spare = np.bincount(own, minlength=r)[own] > 1
            own[np.argmax(np.where(spare, run.min(axis=0), -1))] = empty
    return labels


def spectral_clusters(
    links: np.ndarray, r: int, rng: np.random.Generator, *, normalized: bool = False
) -> np.ndarray:
    """Labels (p,) for the graph `links` (p, p), from the r lowest eigenvectors of its Laplacian."""
    S = np.add(links, links.T, dtype=np.float64)
    if not normalized:
        S[S < _WEAKEST_LINK] = 0
    degrees = S.sum(axis=1)
    if normalized:
        scale = 1 / np.sqrt(np.where(degrees > 0, degrees, 1))
        S *= scale * scale[:, None]
        degrees = np.ones(len(S))
    np.negative(S, out=S)
    S.flat[:: len(S) + 1] += degrees
    _, vectors = scipy.linalg.eigh(
        S.T, subset_by_index=(0, r - 1), overwrite_a=True, check_finite=False
    )
    return kmeans(unit_columns(vectors.T).T if normalized else vectors, r, rng)
