"""Algorithm 2: from X to the pure pixels of each endmember."""

from collections.abc import Sequence
from decimal import ROUND_FLOOR, Context

import numpy as np

from cssnmf_cli.errors import InputError, ResultWarning
from cssnmf_cli.model.selection.clustering import kmeans, spectral_clusters
from cssnmf_cli.model.settings import Aggregate, SelectionSettings
from cssnmf_cli.notices import warn


def pure_sets(
    X: np.ndarray, r: int, settings: SelectionSettings, rng: np.random.Generator
) -> list[np.ndarray]:
    """Keep the heavy rows of X (n, n), and split their indices into r clusters, none empty.

    Where fewer than r rows reach the threshold, the r heaviest are kept: see `check_threshold`.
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


def check_threshold(X: np.ndarray, r: int, settings: SelectionSettings) -> None:
    """Warn if `pure_sets` cannot keep to the threshold, and say which ones it could keep to."""
    norms = np.sort(X.sum(axis=1, dtype=np.float64))[::-1]
    if settings.count is not None or norms[r - 1] >= settings.threshold:
        return
    reached = int(np.count_nonzero(norms >= settings.threshold))
    rows = {0: "no row of X reaches", 1: "only 1 row of X reaches"}.get(
        reached, f"only {reached} rows of X reach"
    )
    highest = Context(3, ROUND_FLOOR).create_decimal(norms[r - 1])
    warn(
        f"{rows} the threshold of {settings.threshold:g}, and the rank is {r}. The heaviest rows "
        f"were kept instead, one pixel for each material. Give a --threshold below {highest:g}, "
        "or a --count.",
        ResultWarning,
    )


def aggregate(M: np.ndarray, sets: Sequence[np.ndarray], how: Aggregate) -> np.ndarray:
    """W (m, r): the band-wise mean or median of each set of M's columns."""
    average = np.median if how == "median" else np.mean
    return np.column_stack([average(M[:, members].astype(np.float64), axis=1) for members in sets])
