"""What the endmembers are called."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.bands import Bands
from cssnmf_cli.io.result.record import Candidate, LibraryMatch
from cssnmf_cli.io.spectra.onto_bands import match_to_bands
from cssnmf_cli.io.spectra.spectra import Spectra
from cssnmf_cli.passes.batch import distinct
from cssnmf_cli.pipeline.materials import Materials
from cssnmf_cli.pipeline.request import UnmixSettings

#: The usual limit, 0.1 radians, up to which spectral angle mapping sees one material.
MAX_ANGLE_DEGREES = 5.73
_RUNNERS_UP = 3


def usable_library(library: Spectra, bands: Bands) -> Spectra:
    """The library on those of `bands` that it covers; an InputError if it can name nothing."""
    library = match_to_bands(library, bands, partial=True, any_spectra=True)
    if not library.values.any():
        raise InputError(f"{library.source}: every spectrum is zero in the bands that are used.")
    return library


def looked_up(materials: Materials, library: Spectra) -> Materials:
    """`materials` with their nearest spectra in `library`, which is from `usable_library`."""
    covered = np.isin(materials.bands.band_numbers, np.asarray(library.band_numbers))
    matches = nearest_spectra(materials.spectra[:, covered], library.values, library.names)
    return replace(materials, matches=matches)


def named(materials: Materials, settings: UnmixSettings) -> Materials:
    """`materials` with their names. It is called again whenever their order changes."""
    names = []
    for index, origin in enumerate(materials.origins):
        match = materials.matches[index] if materials.matches else None
        if match and match.accepted and origin in ("found", "given"):
            names.append(match.name)
        else:
            names.append(f"endmember_{index + 1}" if origin == "found" else materials.names[index])
    return replace(materials, names=tuple(distinct(names, "{} {}")))


def nearest_spectra(
    endmembers: np.ndarray, library: np.ndarray, names: Sequence[str]
) -> tuple[LibraryMatch, ...]:
    """Match each of `endmembers` (rank, bands) in `library` (count, bands), whatever the scale."""
    from spectral import spectral_angles

    lit = np.flatnonzero(library.any(axis=1))
    angles = np.full((len(endmembers), len(library)), 90.0)
    with np.errstate(invalid="ignore"):  # a spectrum of zeros is like no other
        found = spectral_angles(endmembers[None].astype(float), library[lit].astype(float))[0]
    angles[:, lit] = np.nan_to_num(np.degrees(found), nan=90)
    return tuple(_match(row, names) for row in angles)


def _match(angles: np.ndarray, names: Sequence[str]) -> LibraryMatch:
    nearest: dict[str, float] = {}
    for index in np.argsort(angles, kind="stable"):
        nearest.setdefault(names[index], float(angles[index]))
        if len(nearest) > _RUNNERS_UP:
            break
    best, *others = (Candidate(name=name, angle_degrees=angle) for name, angle in nearest.items())
    return LibraryMatch(
        best.name, best.angle_degrees, best.angle_degrees <= MAX_ANGLE_DEGREES, others
    )
