"""What a file lists by band: wavelengths, widths, names, and which bands are good."""

import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.band_names import (
    ancillary_bands,
    axis_in_names,
    look_like_wavelengths,
)
from cssnmf_cli.io.base.limits import MAX_BANDS, MAX_LISTED
from cssnmf_cli.io.base.source import Source
from cssnmf_cli.io.base.units import known_unit, read_axis, stated_unit, unit_in
from cssnmf_cli.io.containers.labelled.tree import Tree, Variable, as_decimals, as_texts
from cssnmf_cli.io.readers.cf.dimensions import SPECTRAL_UNITS
from cssnmf_cli.model.bands import RAMAN, SpectralAxis
from cssnmf_cli.notices import warn

# Each matches a whole name, in lower case and with underscores between its words.
_GOOD = r"good_?(wavelength|band)s?|bbl"
_BAD = r"bad_?(band|wavelength|channel)s?(_?(list|mask|flags?|indices|index|numbers))?"
_WIDTHS = r"(.*_)?(fwhms?|band_?widths?|bandpass)(_.*)?"
_CENTRES = (
    r"(?!good|bad|.*(fwhm|width|unit|bound|bnds|min|max|range|err|unc))"
    r"(.*_)?(wave_?(length|number)s?|wls?|wvl|cwl|wav|wn|lambda|band_cent(er|re)s?)(_.*)?"
)
_OTHER_AXES = "energy|mass|m/?z|theta|shift|freq|spectr|axis"
_FILLS, _LEAST_FLOAT_FILL = (-999, -9999, -32767, -32768), 1e30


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

    names = (variable.name,) if axis is None else names_along(tree, variable, axis)
    ancillary = ancillary_bands(names)
    centres, widths, good = first(_CENTRES), first(_WIDTHS), first(_GOOD)
    if centres is None and axis is not None:
        centres = _coordinate(tree, variable, axis)
    found = None
    if centres is not None:
        ancillary = _unlisted(centres.values) | ancillary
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
    bad = set() if good is None else set((np.flatnonzero(good.values == 0) + 1).tolist())
    bad |= set() if axis is None else _listed_as_bad(tree, variable, count, centres)
    return replace(
        source,
        layout=replace(source.layout, axis=found),
        bad_bands=tuple(sorted(bad)),
        band_names=names,
        ancillary_bands=ancillary,
    )


def _unlisted(centres: np.ndarray) -> dict[int, str]:
    """The 1-based bands that have a fill value in place of a wavelength, if they are few."""
    is_fill = ~(np.abs(centres) < _LEAST_FLOAT_FILL) | np.isin(centres, _FILLS)
    is_few = 2 * is_fill.sum() < len(centres) and (centres[~is_fill] > 0).all()
    return dict.fromkeys((np.flatnonzero(is_fill & is_few) + 1).tolist(), "no wavelength")


def _listed_as_bad(tree: Tree, variable: Variable, count: int, centres: _List | None) -> set[int]:
    """The 1-based bands of a `bad_bands`: a flag for each band, or their numbers or wavelengths."""
    small = [each for each in tree.near(variable) if math.prod(each.shape) == 1]
    lists = itertools.chain(_lists(tree, variable, None, _BAD), _matching(tree, small, _BAD))
    if (found := next(lists, None)) is None:
        return set()
    values, told = found.values, f"{tree.name}: `{found.name}`"
    if len(values) == count and np.isin(values, (0, 1)).all():
        # Under this name too, ENVI's list has 1 for a good band. Either way, the bad are the few.
        return set((np.flatnonzero(values == (values.mean() <= 0.5)) + 1).tolist())
    if np.isin(values, np.arange(count + 1)).all() and not {0, count} <= set(values):
        if not {0, count} & set(values):
            warn(
                f"{told} is taken to count the bands from 1, so band {values[0]:g} is left out. "
                "If it counts from 0, leave out the bands after those with --bands."
            )
        return set((values.astype(int) + (0 in values)).tolist())
    if centres is not None and np.isin(values.round(2), centres.values.round(2)).all():
        return set((np.flatnonzero(np.isin(centres.values.round(2), values.round(2))) + 1).tolist())
    warn(f"{told} is ignored, as it does not fit the {count} bands. Choose them with --bands.")
    return set()


def _word(name: str) -> str:
    return "_".join(re.findall(r"[a-z0-9]+", name.lower()))


def _lists(
    tree: Tree, variable: Variable, axis: int | None, pattern: str, own_only: bool = False
) -> Iterator[_List]:
    """Lists whose names match: along the axis, then in attributes, then anywhere in the file."""
    along = [] if axis is None else tree.along(variable, axis)
    yield from _matching(tree, along, pattern)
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
        yield from _matching(tree, vectors, pattern)


def _matching(tree: Tree, variables: list[Variable], pattern: str) -> Iterator[_List]:
    for each in variables:
        labels = (each.name, each.attributes.text("standard_name"))
        if each.is_numeric and any(re.fullmatch(pattern, _word(label)) for label in labels):
            if math.prod(each.shape) > MAX_LISTED:
                raise InputError(
                    f"{tree.name}: `{each.path}` claims {math.prod(each.shape):,} values, and a "
                    f"cube has at most {MAX_BANDS:,} bands. The file is damaged: write it again."
                )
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


def names_along(tree: Tree, variable: Variable, axis: int) -> tuple[str, ...]:
    """The texts that the file lists along an axis: the names of bands, or of samples."""
    count, dimension = variable.shape[axis], variable.dimensions[axis]
    for each in tree.along(variable, axis):
        if each.array.dtype.kind in "SUOT":
            return tuple(as_texts(each.array.values()))
    for each in tree.near(variable):  # classic netCDF keeps strings as rows of characters
        if dimension and each.array.dtype == "S1" and each.dimensions[:-1] == (dimension,):
            return tuple(as_texts([b"".join(row) for row in each.array.values().tolist()]))
    names = variable.attributes.texts("band_names", "long_name")
    return tuple(names) if len(names) == count > 1 else ()
