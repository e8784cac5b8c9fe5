"""Pixels as directions and brightnesses."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.model.linalg import singular_directions
from cssnmf_cli.model.untuned.constants import Constants

# float32 cannot resolve smaller angles through a cosine.
SMALLEST_ANGLE = 3e-4
# The brightest pixels count as no brighter than this quantile, so that a glint cannot dominate.
_BRIGHT = 0.95
_ENOUGH_FOR_NOISE = 2000
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Pool:
    """Nonzero pixels.

    Attributes
    ----------
    U : (m, n) float32
        The pixels at unit length.
    brightness : (n,)
        Each pixel's length over that of the bright ones, at most one.
    trust : (n,)
        What its direction counts for. Brightness is midway between raw pixels, where dark
        materials vanish, and unit ones, where their noise takes over. Trust is less than that
        where noise turns the pixel further than a material varies.
    weights : (n,)
        How much of the scene each stands for.
    columns : (n,)
        Where each came from in M.
    bright_length
        The length in M of a pixel whose brightness is one.
    """

    U: np.ndarray
    brightness: np.ndarray
    trust: np.ndarray
    weights: np.ndarray
    columns: np.ndarray
    bright_length: float

    @classmethod
    def of(cls, M: np.ndarray, constants: Constants, weights: np.ndarray | None = None) -> "Pool":
        lengths = np.sqrt(np.einsum("ij,ij->j", M, M, dtype=np.float64))
        columns = np.flatnonzero(lengths > 0)
        if not len(columns):
            raise InputError("every spectrum is zero")
        U = np.empty((len(M), len(columns)), np.float32, order="F")
        np.divide(M.T[columns].T, lengths[columns], out=U, casting="same_kind")
        weights = np.ones(len(columns)) if weights is None else weights[columns]
        lengths = lengths[columns]
        bright = float(np.quantile(lengths, _BRIGHT, weights=weights, method="inverted_cdf"))
        brightness = np.minimum(lengths / bright, 1)
        variation, noise = np.radians(constants.alike) ** 2, _squared_noise(U, brightness)
        precision = (variation + noise) * brightness**2 / (variation * brightness**2 + noise)
        return cls(U, brightness, np.minimum(brightness, precision), weights, columns, bright)

    def __len__(self) -> int:
        return len(self.columns)

    def take(self, which: np.ndarray) -> "Pool":
        brightness, trust, weights, columns = (
            values[which] for values in (self.brightness, self.trust, self.weights, self.columns)
        )
        return Pool(self.U.T[which].T, brightness, trust, weights, columns, self.bright_length)

    @cached_property
    def mean_weights(self) -> np.ndarray:
        """What each pixel counts for in a mean of directions."""
        return self.weights * self.trust

    @cached_property
    def spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        """The singular directions (m, k), and the pixels' angular spread along each (k,)."""
        weights = self.mean_weights
        V, energies = singular_directions(self.U * np.sqrt(weights / weights.sum()).astype("f4"))
        return V, np.sqrt(energies)

    @cached_property
    def span(self) -> int:
        """How many dimensions the pixels have, beyond rounding."""
        spreads = self.spectrum[1]
        return int(np.count_nonzero(spreads > _ROUNDING * spreads[0]))

    @cached_property
    def noise_spread(self) -> float:
        """The largest angular spread that noise alone would give, with room for uneven noise."""
        (m, n), spreads = self.U.shape, self.spectrum[1]
        return float(spreads[2 * len(spreads) // 3] * (1 + np.sqrt(m / n)) ** 3)

    def directions(self, k: int) -> np.ndarray:
        """The k leading directions (m, k) of the pixels, each counting as one however rare."""
        return singular_directions(self.U * np.sqrt(self.trust))[0][:, :k]

    def variability(self, r: int) -> float:
        """The largest angular spread that r endmembers must leave unexplained."""
        spreads = self.spectrum[1]
        return max(float(spreads[r]) if r < len(spreads) else 0.0, SMALLEST_ANGLE)


def _squared_noise(U: np.ndarray, brightness: np.ndarray) -> float:
    """The squared angle by which noise turns a bright pixel, from a low singular value."""
    step = -(-len(brightness) // _ENOUGH_FOR_NOISE)
    few = U[:, ::step] * brightness[::step]
    energies = singular_directions(few)[1]
    return float(energies[2 * len(energies) // 3] * len(U) / max(few.shape))
