"""Endmembers that the user gives, in place of a search or before one."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.spectra.onto_bands import match_to_bands
from cssnmf_cli.io.spectra.read import read_spectra
from cssnmf_cli.io.spectra.spectra import Spectra
from cssnmf_cli.model.abundances.adaptive.shade import is_shade
from cssnmf_cli.notices import warn
from cssnmf_cli.passes.batch import distinct
from cssnmf_cli.passes.survey import Survey
from cssnmf_cli.passes.sweep import Scene
from cssnmf_cli.pipeline.abundances.fit_doubts import misfit_floor
from cssnmf_cli.pipeline.endmembers.finding import require_possible_rank
from cssnmf_cli.pipeline.materials import Materials
from cssnmf_cli.pipeline.request import MAX_RANK, UnmixSettings

# Given endmembers this many times brighter or darker than every pixel are in other units.
_OTHER_UNITS = 5
_SHADE = {
    "adaptive": "so it is taken for shade and gets no share. If it is a material, check its units.",
    "scaled": "so it may take a large share from the others. Remove it, or leave out --abundances.",
}


def read_given(source: Path | ArrayLike, classes: str | None, stem: str) -> Spectra:
    """The spectra of a file or of an array (count, bands). With `classes`, those are the names.

    An array's spectra are numbered after `stem`.
    """
    if isinstance(source, Path):
        spectra = read_spectra(source)
        return replace(spectra, names=spectra.classes(classes)) if classes else spectra
    what = "endmembers" if stem == "endmember" else "known spectra"
    wanted = f"{what} must be a path, or an array of numbers of (rank, bands)"
    try:
        values = np.ma.filled(np.ma.asarray(source, np.float64), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"{wanted}: {error}.") from error
    if values.ndim != 2 or not values.size:
        raise InputError(f"{wanted}, not of {values.shape}.")
    if classes:
        raise InputError(
            "an array's spectra have no names or columns to make classes of: use a file."
        )
    names = tuple(f"{stem}_{number}" for number in range(1, len(values) + 1))
    return Spectra(values, names, source=f"the array of {what} (rank, bands)")


def grouped(given: Spectra, classes: str | None) -> list[list[int]]:
    """The indices of each material's spectra, in the order in which the materials first appear."""
    groups: dict[str | int, list[int]] = {}
    for index, name in enumerate(given.names):
        groups.setdefault(name.casefold() if classes else index, []).append(index)
    return list(groups.values())


def given_materials(
    scene: Scene, found: Survey, settings: UnmixSettings, given: Spectra
) -> Materials:
    """The user's endmembers on the scene's bands, in the order of their file.

    That of a class is the mean of its spectra.
    """
    values, pixels = match_to_bands(given, scene.bands).values, found.sample.pixels
    groups = grouped(given, settings.classes)
    spectra = np.array([values[g].mean(axis=0) for g in groups]) if settings.classes else values
    rank = len(groups)
    materials = Materials(
        names=tuple(distinct([given.names[group[0]] for group in groups], "{} {}")),
        spectra=spectra.astype(np.float32),
        spread=None,
        counts=np.zeros(rank, np.int64),
        factors=np.ones(rank),
        bands=scene.bands,
        origins=tuple("known" if settings.endmembers is None else "given" for _ in groups),
        members=tuple(values[g].astype(np.float32) for g in groups) if settings.classes else (),
    )
    require_possible_rank(scene, rank)
    lengths = np.linalg.norm(spectra, axis=1)
    if not lengths.any():
        raise InputError(f"{given.source}: every spectrum is zero in the bands that are used.")
    typical = float(np.median(np.einsum("ij,ij->i", pixels, pixels, dtype=np.float64) ** 0.5))
    alike = lengths[lengths > 0].min() / _OTHER_UNITS < typical < lengths.max() * _OTHER_UNITS
    if not alike and settings.abundances in ("nnls", "fcls") and settings.endmembers is not None:
        warn(
            f"{given.source}: its spectra are {lengths.mean() / typical:.2g} times as bright as "
            f"the pixels, so their units probably differ, and {settings.abundances} abundances "
            "depend on that. Convert them, or use --abundances scaled."
        )
    if settings.classes and rank == len(values) > 1:
        warn(
            f"{given.source}: no two spectra are of one class, so --classes changes nothing. "
            "Give a material's spectra one name, or name the column that holds the class."
        )
    if settings.abundances in _SHADE:
        for name in np.array(materials.names)[is_shade(spectra) & (lengths > 0)]:
            warn(f"{given.source}: `{name}` is nearly zero, {_SHADE[settings.abundances]}")
    # A pixel is not badly fitted for being as far from its mean as the members are.
    spread = max(float(values[group].std(axis=0).mean()) for group in groups) if alike else 0.0
    return replace(materials, misfit_floor=max(misfit_floor(pixels, rank), spread))


def require_usable_endmembers(given: Spectra, settings: UnmixSettings) -> None:
    """Raise InputError for too many materials, or for a number other than the rank."""
    count, rank = len(grouped(given, settings.classes)), settings.method.rank
    held = f"{given.source}: it holds {count} {'classes' if settings.classes else 'spectra'}"
    if count > MAX_RANK:
        raise InputError(
            f"{held}, past the limit of {MAX_RANK} endmembers. "
            "To name endmembers after a library, use --library; to group it, --classes."
        )
    if rank and rank != count:
        more = ", or give them to --known to find the rest" * (rank > count)
        raise InputError(f"{held}, not {rank}. Leave out --rank{more}.")
