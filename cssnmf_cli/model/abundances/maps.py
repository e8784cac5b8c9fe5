"""From an estimator's fit to the values of the maps, and to the sums that judge the fit."""

import math
from typing import NamedTuple

import numpy as np

from cssnmf_cli.model.abundances.estimator import PixelFit
from cssnmf_cli.model.abundances.storing import stored
from cssnmf_cli.model.linalg import singular_directions
from cssnmf_cli.model.preprocessing.artefacts.measures import MANY_BANDS, Levels

#: A residual of this share of the pixel is an angle of 0.1 radians: the usual limit up to which
#: spectral angle mapping takes two spectra for one material.
POOR_FIT = 0.1
_FLOOR_PIXELS = 2_000
# The cost is cubic in the bands, and some of them show the noise as well as all.
_FLOOR_BANDS = 512


class Totals(NamedTuple):
    """Sums over valid pixels. The squares are of pixels as scaled for the fit."""

    abundances: np.ndarray
    squared_residual: float
    squared_norm: float
    badly_fitted: int

    @classmethod
    def of(cls, parts: "list[Totals]") -> "Totals":
        """The sum of one or more `parts`."""
        return cls._make(sum(values) for values in zip(*parts, strict=True))

    @property
    def relative_error(self) -> float:
        return (self.squared_residual / (self.squared_norm or 1)) ** 0.5


def maps_of(
    fit: PixelFit, valid: np.ndarray, unit: np.ndarray, misfit_floor: float
) -> tuple[dict[str, np.ndarray], Totals]:
    """The float32 values of each map, and the totals of the `valid` pixels.

    `unit` (n,) turns the length of a pixel's residual into a root mean square in physical units.
    With "uncertainty" comes "common_sd", the part of it that does not cancel in a sum.
    """
    misfit = np.maximum(fit.squared_misfit, 0)
    poor = (misfit > POOR_FIT**2 * fit.squared_norm) & (np.sqrt(misfit) * unit > misfit_floor)
    counted = slice(None) if valid.all() else valid
    totals = Totals(
        fit.abundances[:, counted].sum(axis=1),
        float(misfit[counted].sum()),
        float(fit.squared_norm[counted].sum()),
        int(np.count_nonzero(poor & valid)),
    )
    own = misfit if fit.squared_residual is None else np.maximum(fit.squared_residual, 0)
    by_pixel = {"residual": np.sqrt(own) * unit, "brightness": fit.brightness}
    by_material = {"uncertainty": fit.sd, "common_sd": fit.common_sd}
    maps = {
        name: np.where(valid, values, np.nan).astype(np.float32)
        for name, values in by_pixel.items()
        if values is not None
    }
    maps["abundances"], maps["classes"] = stored(fit.abundances, valid)
    maps |= {name: stored(each, valid)[0] for name, each in by_material.items() if each is not None}
    return maps, totals


def misfit_floor(pixels: np.ndarray, rank: int) -> float:
    """The root-mean-square residual that noise, or the darkness of a pixel, would explain.

    Noise is what the median singular direction beyond the rank holds or, if that is more, what the
    other bands cannot predict of each. A dark pixel's residual is weighed against
    the scene's typical brightness, and not against its own.
    """
    few = pixels[:: -(-len(pixels) // _FLOOR_PIXELS), :: -(-pixels.shape[1] // _FLOOR_BANDS)]
    few = few.astype(np.float64)
    beyond = singular_directions(few.T)[1][rank:]
    noise = math.sqrt(np.median(beyond) / max(few.shape)) if len(beyond) else 0.0
    if len(beyond) >= MANY_BANDS + rank:  # shot noise lies in the bands of the peaks
        noise = max(noise, math.sqrt(np.mean(Levels.of(few).band_noise ** 2)))
    return max(2 * noise, POOR_FIT * math.sqrt(np.median(np.square(few).mean(axis=1))))
