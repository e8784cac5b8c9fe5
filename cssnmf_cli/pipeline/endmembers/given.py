"""Endmembers that the user gives, in place of a search or before one."""

import math
import shlex
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.units import on_one_scale
from cssnmf_cli.io.result.record import RECORD, Stamp
from cssnmf_cli.io.spectra.in_memory import spectra_in_memory
from cssnmf_cli.io.spectra.onto_bands import match_to_bands, warn_of_shared_unit
from cssnmf_cli.io.spectra.read import read_spectra
from cssnmf_cli.io.spectra.spectra import Spectra
from cssnmf_cli.model.abundances.adaptive.shade import is_shade
from cssnmf_cli.model.abundances.registry import KINDS
from cssnmf_cli.model.material import Material
from cssnmf_cli.model.preprocessing.transforms import Albedo
from cssnmf_cli.model.settings import MethodSettings
from cssnmf_cli.notices import collected, warn
from cssnmf_cli.passes.batch import distinct
from cssnmf_cli.passes.survey import Survey
from cssnmf_cli.passes.sweep import Scene
from cssnmf_cli.pipeline.endmembers.finding import Found, require_possible_rank, survey_for
from cssnmf_cli.pipeline.endmembers.library_names import CLASS
from cssnmf_cli.pipeline.inputs import stamps
from cssnmf_cli.pipeline.request import MAX_RANK, UnmixSettings

if TYPE_CHECKING:
    from cssnmf_cli.io.vector.shapes import Shapes

# Given endmembers this many times brighter or darker than every pixel are in other units.
_OTHER_UNITS = 5
# More endmembers than this can rarely be told apart in a pixel.
_MANY_SPECTRA = 12
# Units differ by powers of ten, from a hundred up. Water is some ten times darker than land.
_SURELY_OTHER_UNITS = 30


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
    if settings.endmembers is not None:
        given = read_given(settings.endmembers, settings.classes, "endmember")
        require_usable_endmembers(given, settings)
        _point_to_apply(given, settings)
    if settings.known is not None:
        known = read_given(settings.known, settings.classes, "known")
        require_usable_endmembers(known, replace(settings, method=MethodSettings()))
    column = settings.classes if isinstance(settings.classes, str) else None
    if settings.regions:
        from cssnmf_cli.io.vector.read import read_shapes

        regions = read_shapes(settings.regions, named=True, column=column or "name")
    if settings.library is not None:
        library = read_library(settings.library, None)
        # Beside other files, --classes may be meant only for those.
        if not (given or known or regions) or (column and library.column_like(column)):
            library = _with_classes(library, settings.classes)
    if known and regions and (both := set(known.names) & set(regions.names)):
        raise InputError(
            f"`{min(both)}` is in both {known.source} and {settings.regions}: keep one."
        )
    files = (file for each in (given, known, regions, library) if each for file in each.files)
    return GivenSpectra(
        given, known, regions, library, stamps([*files, *filter(None, [settings.standards])])
    )


def read_library(source: Path | ArrayLike, classes: str | tuple[str, ...] | None) -> Spectra:
    """The spectra to name materials after."""
    return _with_classes(read_given(source, None, "library"), classes)


def _with_classes(library: Spectra, classes: str | tuple[str, ...] | None) -> Spectra:
    labels = _labels(library, classes)
    return replace(library, attributes={**library.attributes, CLASS: labels}) if labels else library


def read_given(
    source: Path | ArrayLike, classes: str | tuple[str, ...] | None, stem: str
) -> Spectra:
    """The spectra of a file or of an array. With `classes`, those are their names.

    Spectra that have no names are numbered after `stem`.
    """
    spectra = read_spectra(source) if isinstance(source, Path) else spectra_in_memory(source, stem)
    if isinstance(classes, str) and not (spectra.files or hasattr(source, "attrs")):
        raise InputError(
            "an array's spectra have no names or columns to make classes of: "
            "give classes as a list with a label for each, or use a file."
        )
    return replace(spectra, names=_labels(spectra, classes) or spectra.names)


def _labels(spectra: Spectra, classes: str | tuple[str, ...] | None) -> tuple[str, ...] | None:
    if isinstance(classes, tuple) and len(classes) != len(spectra.names):
        raise InputError(
            f"{spectra.source}: it holds {len(spectra.names)} spectra, and classes has "
            f"{len(classes)} labels. Give one for each."
        )
    return spectra.classes(classes) if isinstance(classes, str) else classes


def survey_with(
    scene: Scene, settings: UnmixSettings, given: GivenSpectra
) -> tuple[Survey, GivenSpectra]:
    """Survey the scene in the bands that it shares with the given or known spectra.

    Those come back on the scene's bands. A cube that states no unit may take theirs.
    """
    unscreened, survey = dict(scene.cubes), survey_for(scene, settings)
    if (spectra := given.endmembers or given.known) is None:
        if (library := given.library) and _lend_unit(library, scene):
            warn_of_shared_unit(library.source, "the cube", scene.bands.axis)
        return survey, given
    matched = match_to_bands(spectra, scene.bands, partial=True)
    if len(lacking := np.setdiff1d(scene.bands.band_numbers, np.asarray(matched.band_numbers))):
        # What is a spike or an empty pixel depends on the bands, so they are screened again.
        for number, screened in scene.cubes.items():
            cube = unscreened[number].without_bands(lacking, "not in the spectra")
            for reason, bands in screened.bands_left_out_by_reason().items():
                cube = cube.without_bands(bands, reason)  # the spectra were matched without these
            scene.cubes[number] = cube
        with collected():
            survey = survey_for(scene, settings)
    _lend_unit(spectra, scene)
    kept = np.isin(np.asarray(matched.band_numbers), scene.bands.band_numbers)
    matched = replace(matched, values=matched.values[:, kept])
    return survey, replace(
        given, endmembers=given.endmembers and matched, known=given.known and matched
    )


def _lend_unit(spectra: Spectra, scene: Scene) -> bool:
    """Give their unit to cubes that state none, if it fits better. Returns whether any took it."""
    before = scene.bands.axis
    for number, cube in scene.cubes.items():
        if (own := cube.bands.axis) and own.is_guessed and spectra.axis:
            axis = on_one_scale(own, spectra.axis, cube.name, spectra.source)[0]
            if not axis.is_guessed:
                scene.cubes[number] = replace(cube, bands=replace(cube.bands, axis=axis))
    return scene.bands.axis is not before


def factor_to_cube(spectra: np.ndarray, pixels: np.ndarray, what: str) -> float:
    """The power of ten that brings `spectra` into the units of `pixels` (n, bands), or 1."""
    lengths = np.linalg.norm(pixels[:: max(1, len(pixels) // 1000)].astype(float), axis=1)
    brightest = np.linalg.norm(spectra.astype(float), axis=1).max()
    ratio, highest = np.percentile(lengths, [50, 99]) / (brightest or np.inf)
    # In a scene that is mostly dark water, only the brightest pixels are like the spectra.
    if not ratio or (
        ratio < _SURELY_OTHER_UNITS and max(ratio, highest / 3) > 1 / _SURELY_OTHER_UNITS
    ):
        return 1.0
    factor = 100.0 ** round(math.log(ratio, 100))
    factor = factor if 1 / 4 < ratio / factor < 4 else 10.0 ** round(math.log10(ratio))
    warn(
        f"{what} are not in the cube's units, so they are multiplied by {factor:g}. "
        "If that is not the right factor, convert them: their fractions depend on it.",
        code="spectra_rescaled",
    )
    return factor


def grouped(given: Spectra, by_name: bool) -> list[list[int]]:
    """The indices of each material's spectra, in the order in which the materials first appear."""
    groups: dict[str | int, list[int]] = {}
    for index, name in enumerate(given.names):
        groups.setdefault(name.casefold() if by_name else index, []).append(index)
    return list(groups.values())


def given_materials(
    scene: Scene, surveyed: Survey, settings: UnmixSettings, given: Spectra
) -> Found:
    """The user's endmembers, which are from `survey_with`, in the order of their file.

    That of a class is the mean of its spectra.
    """
    values, pixels = given.values, surveyed.sample.pixels
    for each in scene.transforms:
        if isinstance(each, Albedo):  # it is not linear, so units cannot be matched afterwards
            reflectance = each.restore(pixels[:: max(1, len(pixels) // 1000)])
            values = values * factor_to_cube(values, reflectance, f"{given.source}: its spectra")
        each.require_suitable(values, given.source)
        values = each.forward(values)
    groups, kind = grouped(given, bool(settings.classes)), KINDS[settings.abundances]
    factor = 1.0
    if settings.endmembers is not None and not kind.is_scale_free:
        factor = factor_to_cube(values, pixels, f"{given.source}: its spectra")
        values = values * factor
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
    if not settings.classes and len(values) > _MANY_SPECTRA and (column := _class_column(given)):
        warn(
            f"{given.source}: each of its {len(values)} spectra is mapped as a material of its "
            f"own, though it seems to be a library of classes. Try --classes {column}."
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
    return Found(tuple(materials), misfit_floor=spread, unit_factor=factor)


def _class_column(given: Spectra) -> str | None:
    """The column that groups the spectra into the fewest classes, quoted for a shell."""
    columns = {**given.attributes, "name": given.names}
    counts = {key: len(set(texts)) for key, texts in columns.items()}
    few = [key for key, count in counts.items() if 1 < count <= min(MAX_RANK, len(given.names) / 2)]
    return shlex.quote(min(few, key=counts.__getitem__)) if few else None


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
        column = _class_column(given)
        group = f" Or group it, as with --classes {column}." if column else ""
        option = "--known" if settings.endmembers is None else "--endmembers"
        raise InputError(
            f"{held}, past the limit of {MAX_RANK} endmembers. Give it to --library in place of "
            f"{option}: the materials are then found in the scene, and named after it.{group}"
        )
    if rank and rank != count:
        more = ", or give them to --known to find the rest" * (rank > count)
        raise InputError(f"{held}, not {rank}. Leave out --rank{more}.")
