"""Pixels as directions and brightnesses."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.model.linalg import singular_directions

# float32 cannot resolve smaller angles through a cosine.
SMALLEST_ANGLE = 3e-4
# The brightest pixels count as no brighter than this quantile, so that a glint cannot dominate.
_BRIGHT = 0.95


@dataclass(frozen=True)
class Pool:
    """Nonzero pixels.

    Attributes
    ----------
    U : (m, n) float32
        The pixels at unit length.
    lengths : (n,)
    weights : (n,)
        How much of the scene each stands for.
    columns : (n,)
        Where each came from in M.
    """

    U: np.ndarray
    lengths: np.ndarray
    weights: np.ndarray
    columns: np.ndarray

    @classmethod
    def of(cls, M: np.ndarray, weights: np.ndarray | None = None) -> "Pool":
        lengths = np.sqrt(np.einsum("ij,ij->j", M, M, dtype=np.float64))
        columns = np.flatnonzero(lengths > 0)
        if not len(columns):
            raise InputError("every spectrum is zero")
        U = np.empty((len(M), len(columns)), np.float32, order="F")
        np.divide(M.T[columns].T, lengths[columns], out=U, casting="same_kind")
        weights = np.ones(len(columns)) if weights is None else weights[columns]
        return cls(U, lengths[columns], weights, columns)

    def __len__(self) -> int:
        return len(self.columns)

    def take(self, which: np.ndarray) -> "Pool":
        return Pool(self.U.T[which].T, self.lengths[which], self.weights[which], self.columns[which])

    @cached_property
    def bright_length(self) -> float:
        return float(
            np.quantile(self.lengths, _BRIGHT, weights=self.weights, method="inverted_cdf")
        )

    @cached_property
    def brightness(self) -> np.ndarray:
        """Each pixel's length over that of the bright ones, at most one."""
        return np.minimum(self.lengths / self.bright_length, 1)

    @cached_property
    def spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        """The singular directions (m, k), and the pixels' angular spread along each (k,).

        Weighing by brightness is midway between raw pixels, where dark materials vanish, and unit
        ones, where their noise takes over.
        """
        weights = self.weights * self.brightness
        V, energies = singular_directions(self.U * np.sqrt(weights / weights.sum()).astype("f4"))
        return V, np.sqrt(energies)

    def directions(self, k: int) -> np.ndarray:
        """The k leading directions (m, k) of the pixels, each counting as one however rare."""
        return singular_directions(self.U * np.sqrt(self.brightness))[0][:, :k]

    def variability(self, r: int) -> float:
        """The largest angular spread that r endmembers must leave unexplained."""
        spreads = self.spectrum[1]
        return max(float(spreads[r]) if r < len(spreads) else 0.0, SMALLEST_ANGLE)
