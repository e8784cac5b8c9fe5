"""What the endmembers are called."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.spectra.onto_bands import match_to_bands
from cssnmf_cli.io.spectra.spectra import Spectra
from cssnmf_cli.model.bands import Bands
from cssnmf_cli.model.material import Material, spectra_of
from cssnmf_cli.model.naming.labels import levels_of
from cssnmf_cli.passes.batch import distinct

#: The attribute under which a library keeps the labels of --classes.
CLASS = "--classes"
_CLASS_COLUMN = re.compile(r"(?i)(sub)?(class|level|type|category|group)[\W_]*\d*")
_MOST = 0.8
_DRAWN = 3


def usable_library(library: Spectra, bands: Bands) -> Spectra:
    """The library on those of `bands` that it covers; an InputError if it can name nothing."""
    library = match_to_bands(library, bands, partial=True, any_spectra=True)
    if not library.values.any():
        raise InputError(f"{library.source}: every spectrum is zero in the bands that are used.")
    return library


def looked_up(
    materials: Sequence[Material], bands: Bands, library: Spectra
) -> tuple[Material, ...]:
    """`materials` with their matches in `library`, which is from `usable_library`."""
    from cssnmf_cli.model.naming.matching import matches

    covered = np.isin(bands.band_numbers, np.asarray(library.band_numbers))
    ours, used = spectra_of(materials)[:, covered], bands.select(covered)
    found = matches(ours, library.values, used, library.names, _levels(library))
    result = []
    for each, (match, rows) in zip(materials, found, strict=True):
        candidates = np.full((len(rows[:_DRAWN]), len(bands)), np.nan, np.float32)
        candidates[:, covered] = library.values[rows[:_DRAWN]]
        result.append(replace(each, match=match, candidates=candidates))
    return tuple(result)


def _levels(library: Spectra) -> Sequence[Sequence[str]]:
    """The labels of --classes; or else the names, and then the library's classes, widest last."""
    if CLASS in library.attributes:
        return [library.attributes[CLASS]]
    classes = [texts for key, texts in library.attributes.items() if _CLASS_COLUMN.fullmatch(key)]
    # A class that holds nearly all of a library, as `Mineral` may, is no finding.
    classes = [each for each in classes if max(Counter(each).values()) <= _MOST * len(each)]
    worded = (each for each in classes if any(re.search(r"[^\W\d]", text) for text in each))
    return [*levels_of(library.names), *sorted(worded, key=lambda each: -len(set(each)))]


def named(materials: Sequence[Material]) -> tuple[Material, ...]:
    """`materials` with their names. It is called again whenever their order changes."""
    names = []
    for number, each in enumerate(materials, 1):
        if each.match and each.match.accepted and each.origin in ("found", "given"):
            names.append(each.match.name)
        else:
            names.append(f"endmember_{number}" if each.origin == "found" else each.name)
    return with_distinct_names(materials, names)


def with_distinct_names(materials: Sequence[Material], names: list[str]) -> tuple[Material, ...]:
    """A second endmember of one mineral is `Kaolinite (2)`."""
    pairs = zip(materials, distinct(names, "{} ({})"), strict=True)
    return tuple(replace(each, name=name) for each, name in pairs)


def has_own_name(material: Material) -> bool:
    """Whether a user or a file named it, and not `named`."""
    if material.match and material.match.accepted:
        return not re.fullmatch(rf"{re.escape(material.match.name)}( \(?\d+\)?)?", material.name)
    return not re.fullmatch(r"endmember_\d+( \+ endmember_\d+)*", material.name)
