"""How unlike a sample a pixel is, for finding the materials that the sample missed."""

from dataclasses import dataclass, replace

import numpy as np

from cssnmf_cli.model.nnls.abundances import coordinates
from cssnmf_cli.model.untuned.constants import Constants
from cssnmf_cli.model.untuned.pool import SMALLEST_ANGLE, Pool

_DIRECTIONS = 12
# The spectra of the sample that are ordinary, by definition.
_ORDINARY = 0.75


@dataclass(frozen=True)
class Novelty:
    """The Mahalanobis length of a pixel's direction, with all minor directions taken as one.

    A few pixels hardly change the spreads, so a material stays novel if the sample grazed it.
    """

    V: np.ndarray
    spreads: np.ndarray
    minor_spread: float
    bright_length: float
    ordinary: float = 1.0

    @classmethod
    def of(cls, M: np.ndarray, constants: Constants) -> "Novelty":
        """The measure that the sample M (m, n) gives."""
        pool = Pool.of(M, constants)
        V, spreads = (part[..., :_DIRECTIONS] for part in pool.spectrum)
        spreads = np.maximum(spreads, SMALLEST_ANGLE)
        unscaled = cls(V, spreads, pool.variability(_DIRECTIONS), pool.bright_length)
        return replace(unscaled, ordinary=float(np.quantile(unscaled(M)[pool.columns], _ORDINARY)))

    def __call__(self, M: np.ndarray) -> np.ndarray:
        """The novelty of each column of M (m, n), which is one for an ordinary pixel."""
        Y, outside = coordinates(self.V, M)
        Y *= Y
        squared_lengths = Y.sum(axis=0) + outside
        distances = (Y / self.spreads[:, None] ** 2).sum(axis=0) + outside / self.minor_spread**2
        # Below the bright ones, a pixel counts as it is: its direction is the less sure.
        return distances / np.maximum(squared_lengths, self.bright_length**2) / self.ordinary
