"""Signs that the pixels are not well fitted, in plain words."""

import math

import numpy as np

from cssnmf_cli.model.linalg import singular_directions
from cssnmf_cli.pipeline.abundances.fitting import POOR_FIT
from cssnmf_cli.pipeline.request import UnmixSettings
from cssnmf_cli.pipeline.totals import Totals

# One pixel in twenty is more than edges, glints and other outliers account for.
_MANY_PIXELS = 0.05
# The default tests for a missing material itself, and tells one from the others' variation.
_MANY_FOR_DEFAULT = 0.2
# Noise of this share is 12 dB, far below any working spectrometer.
_LARGE_ERROR = 0.25
_FLOOR_PIXELS = 2_000
# The cost is cubic in the bands, and some of them show the noise as well as all.
_FLOOR_BANDS = 512
# What else a kind of abundance cannot fit.
_CAUSES = {"hard": "they may be mixed, or ", "fcls": "their illumination may vary, or "}


def misfit_floor(pixels: np.ndarray, rank: int) -> float:
    """The root-mean-square residual that noise, or the darkness of a pixel, would explain.

    Noise is what the middling singular direction beyond the rank holds; a dark pixel's residual
    is weighed against the scene's typical brightness, not its own.
    """
    few = pixels[:: -(-len(pixels) // _FLOOR_PIXELS), :: -(-pixels.shape[1] // _FLOOR_BANDS)]
    few = few.astype(np.float64)
    beyond = singular_directions(few.T)[1][rank:]
    noise = math.sqrt(np.median(beyond) / max(few.shape)) if len(beyond) else 0.0
    return max(2 * noise, POOR_FIT * math.sqrt(np.median(np.square(few).mean(axis=1))))


def fit_doubts(totals: Totals, valid_pixels: int, settings: UnmixSettings) -> list[str]:
    """What is doubtful about the fit to the `valid_pixels`."""
    found = []
    tested = settings.method.untuned and settings.endmembers is None
    linear = settings.abundances not in _CAUSES
    if (
        totals.badly_fitted
        > (_MANY_FOR_DEFAULT if tested and linear else _MANY_PIXELS) * valid_pixels
    ):
        cause = _CAUSES.get(settings.abundances, "")
        found.append(
            f"{100 * totals.badly_fitted / valid_pixels:.0f} % of the pixels are badly fitted "
            f"(off by over {100 * POOR_FIT:.0f} %, beyond their noise): {cause}a material may be "
            "missing. See where in residual.tif, or try more endmembers."
        )
    elif totals.relative_error > _LARGE_ERROR:
        found.append(
            f"the relative error is {100 * totals.relative_error:.0f} %, though few pixels are "
            "fitted worse than their noise: the cube is very noisy, or a few pixels are extreme. "
            "See where in residual.tif, and leave them out with --mask or --bands."
        )
    return found
