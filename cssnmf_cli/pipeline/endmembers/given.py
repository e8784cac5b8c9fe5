"""Endmembers that the user gives, in place of a search or before one."""

import shlex
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.result.record import RECORD, Stamp
from cssnmf_cli.io.spectra.in_memory import spectra_in_memory
from cssnmf_cli.io.spectra.onto_bands import match_to_bands
from cssnmf_cli.io.spectra.read import read_spectra
from cssnmf_cli.io.spectra.spectra import Spectra
from cssnmf_cli.model.abundances.adaptive.shade import is_shade
from cssnmf_cli.model.abundances.registry import KINDS
from cssnmf_cli.model.material import Material
from cssnmf_cli.model.settings import MethodSettings
from cssnmf_cli.notices import warn
from cssnmf_cli.passes.batch import distinct
from cssnmf_cli.passes.survey import Survey
from cssnmf_cli.passes.sweep import Scene
from cssnmf_cli.pipeline.endmembers.finding import Found, require_possible_rank
from cssnmf_cli.pipeline.inputs import stamps
from cssnmf_cli.pipeline.request import MAX_RANK, UnmixSettings

if TYPE_CHECKING:
    from cssnmf_cli.io.vector.shapes import Shapes

# Given endmembers this many times brighter or darker than every pixel are in other units.
_OTHER_UNITS = 5


@dataclass(frozen=True)
class GivenSpectra:
    """What the options of these names give, as their files have it, and those files."""

    endmembers: Spectra | None
    known: Spectra | None
    regions: "Shapes | None"
    library: Spectra | None
    files: list[Stamp]


def read_given_spectra(settings: UnmixSettings) -> GivenSpectra:
    """Read them now, so that a bad file is refused before any pass over a cube."""
    given, known, regions, library = None, None, None, None
    if settings.library is not None:
        library = read_given(settings.library, None, "library")
    if settings.endmembers is not None:
        given = read_given(settings.endmembers, settings.classes, "endmember")
        require_usable_endmembers(given, settings)
        _point_to_apply(given, settings)
    if settings.known is not None:
        known = read_given(settings.known, settings.classes, "known")
        require_usable_endmembers(known, replace(settings, method=MethodSettings()))
    if settings.regions:
        from cssnmf_cli.io.vector.read import read_shapes

        regions = read_shapes(settings.regions, named=True)
    if known and regions and (both := set(known.names) & set(regions.names)):
        raise InputError(
            f"`{min(both)}` is in both {known.source} and {settings.regions}: keep one."
        )
    files = (file for each in (given, known, regions, library) if each for file in each.files)
    return GivenSpectra(
        given, known, regions, library, stamps([*files, *filter(None, [settings.standards])])
    )


def read_given(
    source: Path | ArrayLike, classes: str | tuple[str, ...] | None, stem: str
) -> Spectra:
    """The spectra of a file or of an array. With `classes`, those are their names.

    Spectra that have no names are numbered after `stem`.
    """
    spectra = read_spectra(source) if isinstance(source, Path) else spectra_in_memory(source, stem)
    if isinstance(classes, tuple) and len(classes) != len(spectra.names):
        raise InputError(
            f"{spectra.source}: it holds {len(spectra.names)} spectra, and classes has "
            f"{len(classes)} labels. Give one for each."
        )
    if isinstance(classes, str) and not (spectra.files or hasattr(source, "attrs")):
        raise InputError(
            "an array's spectra have no names or columns to make classes of: "
            "give classes as a list with a label for each, or use a file."
        )
    names = spectra.classes(classes) if isinstance(classes, str) else classes
    return replace(spectra, names=names or spectra.names)


def grouped(given: Spectra, by_name: bool) -> list[list[int]]:
    """The indices of each material's spectra, in the order in which the materials first appear."""
    groups: dict[str | int, list[int]] = {}
    for index, name in enumerate(given.names):
        groups.setdefault(name.casefold() if by_name else index, []).append(index)
    return list(groups.values())


def given_materials(
    scene: Scene, surveyed: Survey, settings: UnmixSettings, given: Spectra
) -> Found:
    """The user's endmembers on the scene's bands, in the order of their file.

    That of a class is the mean of its spectra.
    """
    values, pixels = match_to_bands(given, scene.bands).values, surveyed.sample.pixels
    for each in scene.transforms:
        each.require_suitable(values, given.source)
        values = each.forward(values)
    groups, kind = grouped(given, bool(settings.classes)), KINDS[settings.abundances]
    spectra = np.array([values[group].mean(axis=0) for group in groups])
    names = distinct([given.names[group[0]] for group in groups], "{} {}")
    require_possible_rank(scene, len(groups))
    lengths = np.linalg.norm(spectra, axis=1)
    if not lengths.any():
        raise InputError(f"{given.source}: every spectrum is zero in the bands that are used.")
    typical = float(np.median(np.einsum("ij,ij->i", pixels, pixels, dtype=np.float64) ** 0.5))
    alike = lengths[lengths > 0].min() / _OTHER_UNITS < typical < lengths.max() * _OTHER_UNITS
    if not alike and kind.needs_units and settings.endmembers is not None:
        warn(
            f"{given.source}: its spectra are {lengths.mean() / typical:.2g} times as bright as "
            f"the pixels, so their units probably differ, and {settings.abundances} abundances "
            "depend on that. Convert them, or use --abundances scaled."
        )
    if settings.classes and len(groups) == len(values) > 1:
        warn(
            f"{given.source}: no two spectra are of one class, so --classes changes nothing. "
            "Give a material's spectra one name, or name the column that holds the class."
        )
    for name in np.array(names)[is_shade(spectra) & (lengths > 0)] if kind.near_zero else ():
        warn(f"{given.source}: `{name}` is nearly zero, so {kind.near_zero}", code="shade")
    materials = (
        Material(
            name,
            spectrum.astype(np.float32),
            "known" if settings.endmembers is None else "given",
            members=values[group].astype(np.float32) if settings.classes else None,
        )
        for name, spectrum, group in zip(names, spectra, groups, strict=True)
    )
    # A pixel is not badly fitted for being as far from its mean as the members are.
    spread = max(float(values[group].std(axis=0).mean()) for group in groups) if alike else 0.0
    return Found(tuple(materials), misfit_floor=spread)


def _point_to_apply(given: Spectra, settings: UnmixSettings) -> None:
    file = given.files[0] if given.files else None
    if file and file.stem == "endmembers" and (file.parent / RECORD).is_file():
        differ = " Its fractions are learned anew from these cubes, and may differ from its own."
        warn(
            f"{given.source} is part of a result.{differ * KINDS[settings.abundances].learns} "
            f"For maps that agree with it, use: cssnmf apply {shlex.quote(str(file.parent))} "
            "CUBE... -o OUT",
            code="use_apply",
        )


def require_usable_endmembers(given: Spectra, settings: UnmixSettings) -> None:
    """Raise InputError for too many materials, or for a number other than the rank."""
    count, rank = len(grouped(given, bool(settings.classes))), settings.method.rank
    held = f"{given.source}: it holds {count} {'classes' if settings.classes else 'spectra'}"
    if count > MAX_RANK:
        raise InputError(
            f"{held}, past the limit of {MAX_RANK} endmembers. "
            "To name endmembers after a library, use --library; to group it, --classes."
        )
    if rank and rank != count:
        more = ", or give them to --known to find the rest" * (rank > count)
        raise InputError(f"{held}, not {rank}. Leave out --rank{more}.")
