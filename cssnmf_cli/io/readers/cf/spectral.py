"""What a file lists by band: wavelengths, widths, names, and which bands are good."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cssnmf_cli.io.base.band_names import (
    ancillary_bands,
    axis_in_names,
    look_like_wavelengths,
)
from cssnmf_cli.io.base.source import Source
from cssnmf_cli.io.base.units import known_unit, read_axis, stated_unit, unit_in
from cssnmf_cli.io.containers.labelled.tree import Tree, Variable, as_decimals, as_texts
from cssnmf_cli.io.readers.cf.dimensions import SPECTRAL_UNITS
from cssnmf_cli.model.bands import RAMAN, SpectralAxis
from cssnmf_cli.notices import warn

# Each matches a whole name, in lower case and with underscores between its words.
_GOOD = r"good_?(wavelength|band)s?|bbl"
_WIDTHS = r"(.*_)?(fwhms?|band_?widths?|bandpass)(_.*)?"
_CENTRES = (
    r"(?!good|bad|.*(fwhm|width|unit|bound|bnds|min|max|range|err|unc))"
    r"(.*_)?(wave_?(length|number)s?|wls?|wvl|cwl|wav|wn|lambda|band_cent(er|re)s?)(_.*)?"
)
_OTHER_AXES = "energy|mass|m/?z|theta|shift|freq|spectr|axis"


class _List(NamedTuple):
    name: str
    values: np.ndarray
    units: str


def listed_lengths(tree: Tree, variable: Variable) -> set[int]:
    """The lengths of the lists of wavelengths, or else of gains, that may be the variable's."""
    lengths = {len(each.values) for each in _lists(tree, variable, None, _CENTRES)}
    gains = variable.attributes.numbers("scale_factor", "add_offset")
    return (lengths & set(variable.shape) or {0 if gains is None else len(gains)}) - {1}


def describe_bands(source: Source, tree: Tree, variable: Variable, axis: int | None) -> Source:
    """Add what is listed along the variable's `axis`; None for a variable that is one band."""
    count = source.layout.bands

    def first(pattern: str) -> _List | None:
        lists = _lists(tree, variable, axis, pattern, own_only=axis is None)
        return next((each for each in lists if len(each.values) == count), None)

    names = (variable.name,) if axis is None else _names(tree, variable, axis)
    ancillary = ancillary_bands(names)
    centres, widths, good = first(_CENTRES), first(_WIDTHS), first(_GOOD)
    if centres is None and axis is not None:
        centres = _coordinate(tree, variable, axis)
    found = None
    if centres is not None:
        spread = None if widths is None else widths.values
        found = read_axis(centres.values, spread, _units(centres), tree.name, ancillary)
        found = _with_widths(found, widths) if found and widths else found
    elif names and axis is not None:
        found = axis_in_names(names, tree.name, ancillary)
    elif axis is not None and (other := next(_lists(tree, variable, None, _CENTRES), None)):
        warn(
            f"{tree.name}: its {len(other.values)} wavelengths (`{other.name}`) are ignored, as "
            f"they are not those of the {count} bands of `{variable.path}`."
        )
    return replace(
        source,
        layout=replace(source.layout, axis=found),
        bad_bands=() if good is None else tuple((np.flatnonzero(good.values == 0) + 1).tolist()),
        band_names=names,
        ancillary_bands=ancillary,
    )


def _word(name: str) -> str:
    return "_".join(re.findall(r"[a-z0-9]+", name.lower()))


def _lists(
    tree: Tree, variable: Variable, axis: int | None, pattern: str, own_only: bool = False
) -> Iterator[_List]:
    """Lists whose names match: along the axis, then in attributes, then anywhere in the file."""
    along = [] if axis is None else tree.along(variable, axis)
    yield from _matching(along, pattern)
    for attributes in tree.inherited(variable)[: 1 if own_only else None]:
        for key in sorted(map(str, attributes.raw)):
            word = key.lower().replace(" ", "_")
            if (
                re.fullmatch(pattern, _word(key))
                and (found := attributes.numbers(word)) is not None
            ):
                stems = (word, word.removesuffix("s"))
                units = attributes.text(*(f"{s}_{u}" for s in stems for u in ("units", "unit")))
                yield _List(key, as_decimals(found), units)
    if not own_only:
        # A list along another of the cube's dimensions is not the bands', whatever its length.
        others = {name for at, name in enumerate(variable.dimensions) if axis not in (None, at)}
        vectors = [
            each
            for each in tree.near(variable)
            if sum(side > 1 for side in each.shape) == 1
            and not others & set(each.dimensions) - {""}
        ]
        # Beside `vnir` and `swir`, each cube has the list that is named after it.
        words = set(_word(variable.path).split("_"))
        vectors.sort(key=lambda each: -len(words & set(_word(each.path).split("_"))))
        yield from _matching(vectors, pattern)


def _matching(variables: list[Variable], pattern: str) -> Iterator[_List]:
    for each in variables:
        labels = (each.name, each.attributes.text("standard_name"))
        if each.is_numeric and any(re.fullmatch(pattern, _word(label)) for label in labels):
            yield _List(
                each.name, as_decimals(each.unpacked()), each.attributes.text("units", "unit")
            )


def _coordinate(tree: Tree, variable: Variable, axis: int) -> _List | None:
    """A list along the bands that has another name, if its unit or its values are spectral."""
    for each in tree.along(variable, axis):
        label = f"{each.name} {each.attributes.text('long_name')}".lower()
        if not each.is_numeric or re.search("fwhm|width|bandpass", label):
            continue
        found = _List(label, as_decimals(each.unpacked()), each.attributes.text("units", "unit"))
        is_bare = not found.units and re.match("band|channel|spectr", each.name.lower())
        is_own = each.name == variable.dimensions[axis]
        unit = stated_unit(_units(found))
        if (
            unit in SPECTRAL_UNITS
            or (is_own and unit and re.search(_OTHER_AXES, label))
            or (is_own and is_bare and look_like_wavelengths(found.values))
        ):
            return found
    return None


def _units(centres: _List) -> str:
    named = unit_in(f"{centres.name} {centres.units}".replace("_", " "))
    if known_unit(centres.units) and named != RAMAN:
        return centres.units
    return named if named in SPECTRAL_UNITS else centres.units


def _with_widths(axis: SpectralAxis, widths: _List) -> SpectralAxis:
    """Widths may have a unit of their own."""
    own = SpectralAxis(widths.values, known_unit(widths.units) or axis.unit_name)
    converted = own.to(axis.unit_name) if own.quantity == axis.quantity else None
    return replace(axis, widths=converted.values) if converted and axis.widths is not None else axis


def _names(tree: Tree, variable: Variable, axis: int) -> tuple[str, ...]:
    count, dimension = variable.shape[axis], variable.dimensions[axis]
    for each in tree.along(variable, axis):
        if each.array.dtype.kind in "SUOT":
            return tuple(as_texts(each.array.values()))
    for each in tree.near(variable):  # classic netCDF keeps strings as rows of characters
        if dimension and each.array.dtype == "S1" and each.dimensions[:-1] == (dimension,):
            return tuple(as_texts([b"".join(row) for row in each.array.values().tolist()]))
    names = variable.attributes.texts("band_names", "long_name")
    return tuple(names) if len(names) == count > 1 else ()
