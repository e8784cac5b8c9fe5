"""Finding each endmember's nearest spectra in a library."""

from collections.abc import Sequence
from typing import TypedDict

import numpy as np

from cssnmf_cli.model.linalg import unit_columns

#: The usual limit, 0.1 radians, up to which spectral angle mapping sees one material.
MAX_ANGLE_DEGREES = 5.73
_RUNNERS_UP = 3


class Candidate(TypedDict):
    """A library's spectrum, and its angle to an endmember."""

    name: str
    angle_degrees: float


class LibraryMatch(Candidate):
    """The nearest spectrum, whether it is near enough, and the next ones of other names."""

    accepted: bool
    runners_up: list[Candidate]


def nearest_spectra(
    endmembers: np.ndarray, library: np.ndarray, names: Sequence[str]
) -> tuple[LibraryMatch, ...]:
    """Match each of `endmembers` (rank, bands) in `library` (count, bands), whatever the scale."""
    ours, theirs = (unit_columns(np.asarray(each, np.float64).T) for each in (endmembers, library))
    angles = np.degrees(np.arccos((ours.T @ theirs).clip(-1, 1)))
    return tuple(_match(row, names) for row in angles)


def _match(angles: np.ndarray, names: Sequence[str]) -> LibraryMatch:
    nearest: dict[str, float] = {}
    for index in np.argsort(angles, kind="stable"):
        nearest.setdefault(names[index], float(angles[index]))
        if len(nearest) > _RUNNERS_UP:
            break
    best, *others = (Candidate(name=name, angle_degrees=angle) for name, angle in nearest.items())
    return {**best, "accepted": best["angle_degrees"] <= MAX_ANGLE_DEGREES, "runners_up": others}
