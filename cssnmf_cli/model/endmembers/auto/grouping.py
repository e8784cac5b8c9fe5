"""Splitting the pixels into groups of similar ones, with nothing left to chance."""

import numpy as np
import scipy.sparse

from cssnmf_cli.model.jit import kernel

_LLOYD_STEPS = 2
_BLOCK_VALUES = 2**20


def group_pixels(Y: np.ndarray, brightness: np.ndarray, count: int) -> np.ndarray:
    """Labels (n,) from zero for the columns of Y, in `count` groups or as many as differ.

    Each new centre is the pixel farthest from the others, so a rare material gets a group of its
    own. Two steps of k-means then even the groups out.
    """
    if Y.shape[1] <= count:
        return np.arange(Y.shape[1])
    rows = np.ascontiguousarray(Y.T)  # in float32, rounding would choose between near means
    centres, labels = spread_centres(rows, brightness, count)
    step = max(1, _BLOCK_VALUES // count)
    for _ in range(_LLOYD_STEPS):
        means = group_means(Y, labels, brightness)
        halves = np.square(means).sum(axis=0) / 2
        for start in range(0, len(rows), step):
            nearness = rows[start : start + step] @ means
            nearness -= halves
            labels[start : start + step] = nearness.argmax(axis=1)
        labels[centres] = np.arange(len(centres))  # so that no group is left empty
    return labels


def spread_centres(
    rows: np.ndarray, brightness: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Up to `count` rows that lie far apart, and which of them each row is nearest."""
    rows = np.ascontiguousarray(rows, np.float32)
    labels, centres = np.zeros(len(rows), np.int64), np.full(count, -1)
    centres[0] = np.argmax(brightness * np.square(rows - rows.mean(axis=0)).sum(axis=1))
    nearest, by_group = np.full(len(rows), np.inf), np.zeros((3, count))
    farthest_points(rows, np.ascontiguousarray(brightness), labels, centres, nearest, *by_group)
    return centres[centres >= 0], labels


def group_means(Y: np.ndarray, labels: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weighted mean (k, groups) of each group's columns of Y."""
    shares = weights / np.bincount(labels, weights)[labels]
    return (scipy.sparse.csr_array((shares, (labels, np.arange(len(labels))))) @ Y.T).T


@kernel
def farthest_points(
    rows: np.ndarray,
    brightness: np.ndarray,
    labels: np.ndarray,
    centres: np.ndarray,
    nearest: np.ndarray,
    sizes: np.ndarray,
    between: np.ndarray,
    roots: np.ndarray,
) -> None:
    """Choose the `centres` after the first, and write each row's nearest to `labels`.

    A distance counts for less in a dark pixel, where it is mostly noise, and for more in a large
    group. The last four arrays are scratch space, which would be slow to compile here.
    """
    n, k = rows.shape
    sizes[0] = n
    for group in range(len(centres)):
        centre = rows[centres[group]]
        for other in range(group):
            distance, row = np.float32(0), rows[centres[other]]
            for a in range(k):
                distance += (row[a] - centre[a]) ** 2
            between[other] = distance
        for j in range(n):
            if between[labels[j]] < 4 * nearest[j]:  # or the triangle inequality rules it out
                distance = np.float32(0)
                for a in range(k):
                    distance += (rows[j, a] - centre[a]) ** 2
                if distance < nearest[j]:
                    sizes[labels[j]] -= 1
                    sizes[group] += 1
                    nearest[j], labels[j] = distance, group
        if group + 1 == len(centres):
            return
        for other in range(group + 1):
            roots[other] = np.sqrt(sizes[other])
        largest = 0.0
        for j in range(n):
            claim = nearest[j] * brightness[j] * roots[labels[j]]
            if claim > largest:
                largest, centres[group + 1] = claim, j
        if largest == 0:
            return
