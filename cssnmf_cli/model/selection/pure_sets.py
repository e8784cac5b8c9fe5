"""Algorithm 2: from X to the pure pixels of each endmember."""

from collections.abc import Sequence

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.model.selection.clustering import kmeans, spectral_clusters
from cssnmf_cli.model.settings import Aggregate, SelectionSettings


def pure_sets(
    X: np.ndarray, r: int, settings: SelectionSettings, rng: np.random.Generator
) -> list[np.ndarray]:
    """Keep the heavy rows of X (n, n), and split their indices into r clusters, none empty.

    Where fewer than r rows reach the threshold, the r heaviest are kept.
    """
    norms = X.sum(axis=1, dtype=np.float64)
    count = settings.count
    if count is None:
        count = max(r, int(np.count_nonzero(norms >= settings.threshold)))
    if not r <= count <= len(X):
        raise InputError(
            f"cannot keep {count} pure pixels: give a --count from the rank, {r}, "
            f"to the pixels solved, {len(X)}, which --sample sets"
        )
    kept = np.sort(np.argsort(-norms, kind="stable")[:count])
    if settings.clustering == "kmeans":
        labels = kmeans(X.take(kept, axis=1).T, r, rng)
    else:
        normalized = settings.clustering == "normalized"
        labels = spectral_clusters(X[np.ix_(kept, kept)], r, rng, normalized=normalized)
    return [kept[labels == cluster] for cluster in range(r)]


def aggregate(M: np.ndarray, sets: Sequence[np.ndarray], how: Aggregate) -> np.ndarray:
    """W (m, r): the band-wise mean or median of each set of M's columns."""
    average = np.median if how == "median" else np.mean
    return np.column_stack([average(M[:, members].astype(np.float64), axis=1) for members in sets])
