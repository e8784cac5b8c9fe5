"""Signs that the endmembers should not be trusted, in plain words."""

import math

import numpy as np

from cssnmf_cli.model.linalg import unit_columns
from cssnmf_cli.model.nnls.cone import heights
from cssnmf_cli.pipeline.abundances.fitting import POOR_FIT
from cssnmf_cli.pipeline.materials import Materials
from cssnmf_cli.pipeline.request import UnmixSettings

# Imaging spectrometers are calibrated to a few percent, which is an angle of about two degrees.
_CALIBRATION_DEGREES = 2.0
# An average of fewer pixels does not even halve their noise.
_FEW_PIXELS = 4


def endmember_doubts(
    materials: Materials, relative_error: float, settings: UnmixSettings
) -> list[str]:
    """What is doubtful about endmembers that fit the scene to `relative_error`."""
    averaged = settings.endmembers is None and settings.method.method in ("cssnmf", "sspa")
    found = _nearly_equal(materials, relative_error)
    if not found and settings.endmembers is None:
        found = _nearly_mixed(materials, relative_error)
    found += [
        f"{name} rests on only {count} pixel{'s' * (count != 1)}: it may be noise or an outlier. "
        "See where in pure_pixels.tif, or try a lower rank."
        for name, count in zip(materials.names, materials.counts.tolist(), strict=True)
        if averaged and count < _FEW_PIXELS
    ]
    found += [
        doubt.text
        if doubt.endmember is None
        else f"{materials.names[doubt.endmember]} {doubt.text}"
        for doubt in materials.provenance.doubts
    ]
    choice = materials.provenance.rank_choice
    if choice and choice.clarity == "unclear":
        rival = f", and {choice.runner_up} is also plausible" if choice.runner_up else ""
        found.append(
            f"the number of materials is unclear: {choice.rank} was chosen{rival}. "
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
