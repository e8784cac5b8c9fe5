"""Signs that the endmembers should not be trusted, in plain words."""

import math
import shlex
from pathlib import Path

import numpy as np

from cssnmf_cli.model.abundances.least_squares.cone import heights
from cssnmf_cli.model.endmembers.evidence import angles
from cssnmf_cli.model.linalg import unit_columns
from cssnmf_cli.pipeline.abundances.fitting import POOR_FIT
from cssnmf_cli.pipeline.materials import Materials
from cssnmf_cli.pipeline.request import UnmixSettings

# Imaging spectrometers are calibrated to a few percent, which is an angle of about two degrees.
CALIBRATION_DEGREES = 2.0
# An average of fewer pixels does not even halve their noise.
FEW_PIXELS = 4
# A table of fewer spectra than this for each material may well hold one pure sample of it.
_SMALL_SET = 16


def endmember_doubts(
    materials: Materials,
    relative_error: float,
    valid_pixels: int,
    settings: UnmixSettings,
    folder: Path,
) -> list[str]:
    """The doubts about the endmembers in `folder`, which fit the scene to `relative_error`."""
    averaged = settings.method.method in ("cssnmf", "sspa")
    if settings.method.untuned and valid_pixels < _SMALL_SET * materials.rank:
        averaged = False
    found = _nearly_equal(materials, relative_error, folder)
    found = found or _nearly_mixed(materials, relative_error)
    found += [
        f"{name} rests on only {count} pixel{'s' * (count != 1)}: it may be noise or an outlier. "
        "See where in pure_pixels.tif, or try a lower rank."
        for name, count, origin in zip(
            materials.names, materials.counts.tolist(), materials.origins, strict=True
        )
        if averaged and origin == "found" and count < FEW_PIXELS
    ]
    found += [
        doubt.text
        if doubt.endmember is None
        else f"{materials.names[doubt.endmember]} {doubt.text}"
        for doubt in materials.provenance.doubts
    ]
    choice = materials.provenance.rank_choice
    if choice and choice.clarity == "unclear":
        lowest, highest = choice.plausible or (choice.rank, choice.rank)
        rival = f", and {lowest} to {highest} are plausible" if lowest < highest else ""
        found.append(
            f"the number of materials is unclear: {choice.rank} was chosen{rival}. "
            "Compare the results of other values of --rank."
        )
    return found


def _nearly_equal(materials: Materials, relative_error: float, folder: Path) -> list[str]:
    """Endmembers that differ by less than a pixel does from its fit, or than a sensor can tell."""
    apart = np.degrees(angles(materials.spectra.T, materials.spectra.T))
    limit = max(CALIBRATION_DEGREES, math.degrees(min(relative_error, POOR_FIT)))
    alike = apart < limit
    found = []
    for group in _groups(alike):
        *others, last = (materials.names[index] for index in group)
        within = np.ix_(group, group)
        numbers = ",".join(str(index + 1) for index in group)
        command = ["cssnmf", "edit", str(folder), "-o", f"{folder}-merged", "--merge", numbers]
        widest = f"{'up to ' * (len(group) > 2)}{apart[within][alike[within]].max():.1f}"
        found.append(
            f"{', '.join(others)} and {last} are nearly equal ({widest} degrees apart), "
            "so the split between them is unreliable. Try fewer endmembers. "
            f"To merge them: {shlex.join(command)}"
        )
    return found


def _nearly_mixed(materials: Materials, relative_error: float) -> list[str]:
    """Endmembers that the others fit better than they all fit a pixel: the rank is too high."""
    unit = unit_columns(materials.spectra.astype(np.float64).T)
    limit = min(math.radians(CALIBRATION_DEGREES), relative_error)
    return [
        f"{name} is nearly a mixture of the others, so it may be no material of its own. "
        "Try fewer endmembers."
        for name, height, origin in zip(
            materials.names, heights(unit), materials.origins, strict=True
        )
        if materials.rank > 2 and origin == "found" and height < limit
    ]


def _groups(alike: np.ndarray) -> list[list[int]]:
    """The sets of two or more indices that `alike` links, directly or through others."""
    labels = np.arange(len(alike))
    for one, other in np.argwhere(alike):
        labels[labels == labels[other]] = labels[one]
    groups = (np.flatnonzero(labels == label).tolist() for label in np.unique(labels))
    return [group for group in groups if len(group) > 1]
