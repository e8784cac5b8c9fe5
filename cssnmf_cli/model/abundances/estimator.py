"""What every kind of abundance provides."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from cssnmf_cli.model.diagnostics import Diagnostic
from cssnmf_cli.model.material import Material, spectra_of


class PixelFit(NamedTuple):
    """What an estimator makes of n pixels.

    Attributes
    ----------
    abundances : (r, n)
    squared_norm : (n,)
        Each pixel's squared length.
    squared_misfit : (n,)
        Its squared distance from the nearest mixture that this kind allows. It judges endmembers.
    brightness : (n,)
        The factor by which the mixture is multiplied.
    squared_residual : (n,)
        What the abundances leave of the pixel, if that is more than the misfit.
    sd, common_sd : (r, n)
        Each abundance's standard deviation, and the part of it that does not cancel in a sum.
    """

    abundances: np.ndarray
    squared_norm: np.ndarray
    squared_misfit: np.ndarray
    brightness: np.ndarray | None = None
    squared_residual: np.ndarray | None = None
    sd: np.ndarray | None = None
    common_sd: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Estimator:
    """Gives a pixel's abundances from that pixel alone. A kind that learns overrides every method.

    Attributes
    ----------
    endmembers : (r, m) float64
        As scaled for the fit.
    """

    endmembers: np.ndarray

    @classmethod
    def learn(cls, materials: Sequence[Material], sample: np.ndarray) -> Self:
        """The estimator for a scene, of which `sample` (n, m) is a uniform draw."""
        return cls(spectra_of(materials).astype(np.float64))

    @classmethod
    def load(cls, materials: Sequence[Material], arrays: Mapping[str, np.ndarray]) -> Self | None:
        """The estimator that gave `arrays`; None if they lack it. Damage raises ValueError."""
        return cls(spectra_of(materials).astype(np.float64))

    def arrays(self) -> dict[str, np.ndarray]:
        """What was learned, by the names that it has in variation.npz."""
        return {}

    def reordered(self, order: Sequence[int]) -> Self:
        """The same estimator for the materials at the indices `order`, which has each one once."""
        return replace(self, endmembers=self.endmembers[list(order)])

    def diagnostics(self, sample: np.ndarray) -> list[Diagnostic]:
        """Signs in the `sample` that the stated uncertainty cannot hold."""
        return []

    def __call__(self, pixels: np.ndarray) -> PixelFit:
        """Fit finite `pixels` (n, m)."""
        raise NotImplementedError

    @property
    def mixes_endmembers(self) -> bool:
        """Whether a pixel's fit is its brightness x its abundances @ the endmembers."""
        return True

    def fits(self, pixels: np.ndarray) -> np.ndarray:
        """The spectra (n, m) by which `pixels` are fitted."""
        found = self(pixels)
        weights = found.abundances * (1 if found.brightness is None else found.brightness)
        return weights.T @ self.endmembers
