"""Signs that a result should not be trusted, in plain words."""

import math
import warnings

import numpy as np

from cssnmf_cli.errors import InputWarning
from cssnmf_cli.io.base.bands import Bands
from cssnmf_cli.io.base.ranges import format_ranges
from cssnmf_cli.model.linalg import singular_directions, unit_columns
from cssnmf_cli.model.nnls.cone import heights
from cssnmf_cli.model.noise import band_noise
from cssnmf_cli.pipeline.abundances.fitting import POOR_FIT, Totals
from cssnmf_cli.pipeline.materials import Materials
from cssnmf_cli.pipeline.request import UnmixSettings

# Imaging spectrometers are calibrated to a few percent, which is an angle of about two degrees.
_CALIBRATION_DEGREES = 2.0
# An average of fewer pixels does not even halve their noise.
_FEW_PIXELS = 4
# One pixel in twenty is more than edges, glints and other outliers account for.
_MANY_PIXELS = 0.05
# Noise of this share is 12 dB, far below any working spectrometer.
_LARGE_ERROR = 0.25
_FLOOR_PIXELS = 2_000
_NOISY_BAND = 10
# What else a kind of abundance cannot fit.
_CAUSES = {"hard": "they may be mixed, or ", "fcls": "their illumination may vary, or "}


def _enough_for_noise(pixels: np.ndarray) -> np.ndarray:
    return pixels[:: -(-len(pixels) // _FLOOR_PIXELS)].astype(np.float64)


def misfit_floor(pixels: np.ndarray, rank: int) -> float:
    """The root-mean-square residual that noise, or the darkness of a pixel, would explain.

    Noise is what the middling singular direction beyond the rank holds; a dark pixel's residual
    is weighed against the scene's typical brightness, not its own.
    """
    few = _enough_for_noise(pixels)
    beyond = singular_directions(few.T)[1][rank:]
    noise = math.sqrt(np.median(beyond) / max(few.shape)) if len(beyond) else 0.0
    return max(2 * noise, POOR_FIT * math.sqrt(np.median(np.square(few).mean(axis=1))))


def warn_of_noisy_bands(pixels: np.ndarray, bands: Bands, name: str) -> None:
    """Warn if a few bands of the sample (n, bands) hold most of the noise, and enough to matter."""
    few = _enough_for_noise(pixels)
    if len(few) < 2 * len(bands) or not few.any():
        return
    noise, typical = band_noise(few.T), np.median(np.sqrt(np.square(few).mean(axis=0)))
    noisy = noise > max(_NOISY_BAND * np.median(noise), _LARGE_ERROR * typical)
    if noisy.any():
        warnings.warn(
            f"{name}: band{'s' * int(noisy.sum() > 1)} {format_ranges(bands.band_numbers[noisy])} "
            f"{'are' if noisy.sum() > 1 else 'is'} over {_NOISY_BAND} times as noisy as the rest, "
            "which spoils the result. Choose the others with --bands, or use --exclude-nm.",
            InputWarning,
            stacklevel=2,
        )


def doubts(
    materials: Materials, totals: Totals, valid_pixels: int, settings: UnmixSettings
) -> list[str]:
    """What is doubtful about the endmembers, and about their fit to the `valid_pixels`."""
    averaged = settings.endmembers is None and settings.method.method in ("cssnmf", "sspa")
    found = _nearly_equal(materials, totals.relative_error)
    if not found and settings.endmembers is None:
        found = _nearly_mixed(materials, totals.relative_error)
    found += [
        f"{name} rests on only {count} pixel{'s' * (count != 1)}: it may be noise or an outlier. "
        "See where in pure_pixels.tif, or try a lower rank."
        for name, count in zip(materials.names, materials.counts.tolist(), strict=True)
        if averaged and count < _FEW_PIXELS
    ]
    if totals.badly_fitted > _MANY_PIXELS * valid_pixels:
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
    choice = materials.provenance["rank_choice"]
    if choice and choice["clarity"] == "unclear":
        rival = f", and {choice['runner_up']} is also plausible" if choice["runner_up"] else ""
        found.append(
            f"the number of materials is unclear: {choice['rank']} was chosen{rival}. "
            "Compare the results of other values of --rank."
        )
    return found


def _nearly_equal(materials: Materials, relative_error: float) -> list[str]:
    """Endmembers that differ by less than a pixel does from its fit, or than a sensor can tell."""
    unit = unit_columns(materials.spectra.astype(np.float64).T)
    angles = np.degrees(np.arccos((unit.T @ unit).clip(-1, 1)))
    limit = max(_CALIBRATION_DEGREES, math.degrees(min(relative_error, POOR_FIT)))
    alike = angles < limit
    found = []
    for group in _groups(alike):
        *others, last = (materials.names[index] for index in group)
        within = np.ix_(group, group)
        widest = f"{'up to ' * (len(group) > 2)}{angles[within][alike[within]].max():.1f}"
        found.append(
            f"{', '.join(others)} and {last} are nearly equal ({widest} degrees apart), "
            "so the split between them is unreliable. Try fewer endmembers."
        )
    return found


def _nearly_mixed(materials: Materials, relative_error: float) -> list[str]:
    """Endmembers that the others fit better than they all fit a pixel: the rank is too high."""
    unit = unit_columns(materials.spectra.astype(np.float64).T)
    limit = min(math.radians(_CALIBRATION_DEGREES), relative_error)
    return [
        f"{name} is nearly a mixture of the others, so it may be no material of its own. "
        "Try fewer endmembers."
        for name, height in zip(materials.names, heights(unit), strict=True)
        if materials.rank > 2 and height < limit
    ]


def _groups(alike: np.ndarray) -> list[list[int]]:
    """The sets of two or more indices that `alike` links, directly or through others."""
    labels = np.arange(len(alike))
    for one, other in np.argwhere(alike):
        labels[labels == labels[other]] = labels[one]
    groups = (np.flatnonzero(labels == label).tolist() for label in np.unique(labels))
    return [group for group in groups if len(group) > 1]
