"""What the endmembers are called."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.spectra.onto_bands import match_to_bands
from cssnmf_cli.io.spectra.spectra import Spectra
from cssnmf_cli.model.bands import Bands
from cssnmf_cli.model.material import Candidate, LibraryMatch, Material, spectra_of
from cssnmf_cli.passes.batch import distinct

#: The usual limit, 0.1 radians, up to which spectral angle mapping sees one material.
MAX_ANGLE_DEGREES = 5.73
_RUNNERS_UP = 3


def usable_library(library: Spectra, bands: Bands) -> Spectra:
    """The library on those of `bands` that it covers; an InputError if it can name nothing."""
    library = match_to_bands(library, bands, partial=True, any_spectra=True)
    if not library.values.any():
        raise InputError(f"{library.source}: every spectrum is zero in the bands that are used.")
    return library


def looked_up(
    materials: Sequence[Material], bands: Bands, library: Spectra
) -> tuple[Material, ...]:
    """`materials` with their nearest spectra in `library`, which is from `usable_library`."""
    covered = np.isin(bands.band_numbers, np.asarray(library.band_numbers))
    matches = nearest_spectra(spectra_of(materials)[:, covered], library.values, library.names)
    return tuple(replace(each, match=match) for each, match in zip(materials, matches, strict=True))


def named(materials: Sequence[Material]) -> tuple[Material, ...]:
    """`materials` with their names. It is called again whenever their order changes."""
    names = []
    for number, each in enumerate(materials, 1):
        if each.match and each.match.accepted and each.origin in ("found", "given"):
            names.append(each.match.name)
        else:
            names.append(f"endmember_{number}" if each.origin == "found" else each.name)
    pairs = zip(materials, distinct(names, "{} {}"), strict=True)
    return tuple(replace(each, name=name) for each, name in pairs)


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
