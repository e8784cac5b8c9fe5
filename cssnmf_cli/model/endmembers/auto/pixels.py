"""The pixels as directions and brightnesses, in a few dozen coordinates."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.model.linalg import singular_directions

#: float32 cannot resolve smaller angles through a cosine.
SMALLEST_ANGLE = 3e-4
#: The coordinates that are kept, unless the rank needs more.
DIRECTIONS = 48
# The brightest pixels count as no brighter than this quantile, so that a glint cannot dominate.
_BRIGHT = 0.95
# With more bands than this, subspace iteration is cheaper than their covariance.
_MANY_BANDS = 400
_PASSES = 3
# Spectra that differ by this share are one, rounded differently. Three sums tell others apart.
_EQUAL, _SUMS = 3e-6, 3
_BLOCK_VALUES = 2**19


@dataclass(frozen=True)
class Pixels:
    """The distinct, nonzero columns of a matrix M, in an order that does not depend on M's.

    Attributes
    ----------
    V : (m, k)
        The leading directions.
    Y : (k, n)
        The pixels at unit length, in those directions.
    lengths, brightness : (n,)
        Each pixel's length, and that over `bright_length`, at most one.
    copies : (n,)
        How many columns of M are equal to it.
    area : (n,)
        How many pixels of the scene it stands for.
    columns : (n,)
        Where it is in M.
    """

    V: np.ndarray
    Y: np.ndarray
    lengths: np.ndarray
    brightness: np.ndarray
    copies: np.ndarray
    area: np.ndarray
    columns: np.ndarray
    bright_length: float

    @classmethod
    def of(cls, M: np.ndarray, weights: np.ndarray | None, k: int) -> "Pixels":
        """M (m, n) in k directions. `weights` (n,) are the pixels that each column stands for."""
        lengths = np.sqrt(np.einsum("ij,ij->j", M, M, dtype=np.float64))
        columns = np.flatnonzero(lengths > 0)
        if not len(columns):
            raise InputError("every spectrum is zero")
        _, first, twin, copies = np.unique(
            _equal_columns(M, lengths, columns),
            return_index=True,
            return_inverse=True,
            return_counts=True,
        )
        area = np.bincount(twin, None if weights is None else weights[columns]).astype(float)
        columns = columns[first]
        bright = weighted_quantile(lengths[columns], _BRIGHT, area)
        brightness = np.minimum(lengths[columns] / bright, 1)
        V = _leading_directions(M, columns, np.sqrt(brightness), k)
        Y = np.vstack([block @ V for _, block in unit_blocks(M, columns)]).T
        return cls(V, Y, lengths[columns], brightness, copies, area, columns, bright)

    def __len__(self) -> int:
        return len(self.columns)

    def take(self, which: np.ndarray) -> "Pixels":
        return replace(
            self,
            Y=self.Y.T[which].T,
            lengths=self.lengths[which],
            brightness=self.brightness[which],
            copies=self.copies[which],
            area=self.area[which],
            columns=self.columns[which],
        )

    @property
    def light(self) -> np.ndarray:
        """What each pixel's direction counts for in a mean of spectra."""
        return self.area * self.brightness

    @property
    def energy(self) -> np.ndarray:
        """What each pixel's angular error counts for in a sum of squared residuals."""
        return self.area * self.brightness**2


def weighted_quantile(values: np.ndarray, share: float, weights: np.ndarray) -> float:
    return float(np.quantile(values, share, weights=weights, method="inverted_cdf"))


def principal_spreads(Y: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The singular directions of weighted unit pixels Y, and the angular spread along each."""
    V, energies = singular_directions(Y * np.sqrt(weights / weights.sum()))
    return V, np.sqrt(energies)


def unit_blocks(M: np.ndarray, columns: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
    """Those columns of M as rows of unit length, a few at a time, so that M is never copied."""
    step = max(1, _BLOCK_VALUES // len(M))
    for start in range(0, len(columns), step):
        part = slice(start, start + step)
        block = np.asarray(M.T[columns[part]], np.float64)
        block /= np.sqrt(np.einsum("ij,ij->i", block, block))[:, None]
        yield part, block


def _equal_columns(M: np.ndarray, lengths: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """A label for each of those columns, which rises with its length. Equal columns share one.

    They are equal if their lengths, and a few fixed random sums of their bands, agree to rounding.
    """
    sums = np.random.default_rng(0).standard_normal((_SUMS, len(M)))
    marks = np.vstack([block @ sums.T for _, block in unit_blocks(M, columns)])
    labels = np.zeros(len(columns), np.intp)
    for key in (np.log(lengths[columns]), *marks.T):
        order = np.lexsort([key, labels])
        is_new = (np.diff(key[order]) > _EQUAL) | (np.diff(labels[order]) > 0)
        labels[order] = np.append(0, is_new.cumsum())
    return labels


def _leading_directions(
    M: np.ndarray, columns: np.ndarray, scale: np.ndarray, k: int
) -> np.ndarray:
    """The k leading directions of the unit columns times `scale`, in time linear in the bands."""
    m, k = len(M), min(k, len(columns))

    def blocks() -> Iterator[np.ndarray]:
        return (block * scale[part, None] for part, block in unit_blocks(M, columns))

    if m <= max(_MANY_BANDS, k):
        return np.linalg.eigh(sum(block.T @ block for block in blocks()))[1][:, ::-1][:, :k]
    V = np.random.default_rng(0).standard_normal((m, k))
    for _ in range(_PASSES):
        V = np.linalg.qr(sum(block.T @ (block @ V) for block in blocks()))[0]
    return V
