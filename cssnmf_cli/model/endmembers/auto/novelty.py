"""How unlike a sample a pixel is, for finding the materials that the sample missed."""

from dataclasses import dataclass, replace

import numpy as np

from cssnmf_cli.model.endmembers.auto.pixels import SMALLEST_ANGLE, Pixels, principal_spreads
from cssnmf_cli.model.projection import quick_coordinates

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
    def of(cls, M: np.ndarray) -> "Novelty":
        """The measure that the sample M (m, n) gives."""
        pixels = Pixels.of(M, None, 2 * _DIRECTIONS)
        Q, spreads = principal_spreads(pixels.Y, pixels.light)
        spreads = np.maximum(np.append(spreads, 0), SMALLEST_ANGLE)
        k = min(_DIRECTIONS, Q.shape[1])
        unscaled = cls(pixels.V @ Q[:, :k], spreads[:k], float(spreads[k]), pixels.bright_length)
        ordinary = np.quantile(unscaled(M)[pixels.columns], _ORDINARY)
        return replace(unscaled, ordinary=float(ordinary))

    def __call__(self, M: np.ndarray) -> np.ndarray:
        """The novelty of each column of M (m, n), which is one for an ordinary pixel."""
        Y, outside = quick_coordinates(self.V, M)
        Y *= Y
        squared_lengths = np.einsum("ij->j", Y) + outside
        distances = np.einsum("ij,i->j", Y, self.spreads**-2) + outside / self.minor_spread**2
        # Below the bright ones, a pixel counts as it is: its direction is the less sure.
        return distances / np.maximum(squared_lengths, self.bright_length**2) / self.ordinary
