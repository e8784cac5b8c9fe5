"""From a table with a row for each band to spectra: which columns are what."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.text import one_line
from cssnmf_cli.io.base.units import counts_bands, read_axis, stated_unit, unit_in
from cssnmf_cli.io.containers.cells import Row, check_width, is_number, is_text, parse_numbers
from cssnmf_cli.io.spectra.spectra import Spectra, complete_names
from cssnmf_cli.io.spectra.table.attributes import naming_column
from cssnmf_cli.io.spectra.table.axis import (
    BAND_UNIT,
    are_band_names,
    are_wavelengths,
    axis_kind,
    axis_number,
    is_like,
    is_regular,
    labels_bands,
)
from cssnmf_cli.io.spectra.table.own_csv import OWN_COLUMNS, unprotect
from cssnmf_cli.io.spectra.table.percent import from_percent, says_percent
from cssnmf_cli.notices import warn

_NO_WAVELENGTH = re.compile(r"(?i)m/z|theta|\u03b8|chemical shift|energy|spectral axis")
_PLAIN_UNITS = ("nm", "um", "cm-1", "raman", "eV", "keV")
_VALUE_UNIT = re.compile(r"(?i)((measurement|reflectance|value|y)[ _]?)?units?")
_DEVIATION = re.compile(r"(?i)s\.?d\.?|std|std?\.?[ _]?dev\.?|standard[ _](deviation|error)")


def no_spectra(path: Path) -> InputError:
    """The error for a table without numbers."""
    return InputError(
        f"{path}: it holds no spectra. A table needs a column, or a row, of numbers for each."
    )


def from_columns(
    headers: list[Row], body: list[Row], path: Path, about: Sequence[Row] = ()
) -> Spectra:
    """Read spectra from the rows of a header and a row for each band.

    Those `headers` that do not name the spectra are their attributes, and so are `about`.
    """
    if len(body) < 2:
        raise no_spectra(path)
    labels = _labels(headers) if headers else [""] * len(body[0].cells)
    check_width(body, len(labels), path)
    described = {
        row.cells[0]: row.cells for row in (*headers, *about) if len(row.cells) == len(labels)
    }
    band_names = _band_names(labels, body)
    labels, body = _with_bare_axis(labels, body)
    kept = _without_notes(labels, body, path, bool(band_names))
    labels = [labels[at] for at in kept]
    body = [Row(row.line, [row.cells[at] for at in kept]) for row in body]
    columns = parse_numbers(body, path).T
    axes = _find_axes(labels, columns, path)
    for kind, at in axes.items():
        missing = np.isnan(columns[at])
        if missing.any() and not missing.all():
            raise InputError(f"{path}, line {body[missing.argmax()].line}: its {kind} is missing.")
    given = {kind: columns[at] for kind, at in axes.items() if not np.isnan(columns[at]).any()}
    captions = [labels[axes.get("wavelength", 0)], *(row.cells[0] for row in headers)]
    units = [each for each in captions if axis_kind(each) or unit_in(each) in _PLAIN_UNITS]
    units += [cells[-1] for key, cells in described.items() if BAND_UNIT.fullmatch(key)]
    spectra = [at for at in range(len(labels)) if at not in axes.values()]
    if labels[:2] != OWN_COLUMNS:  # there, a name is only a name
        spectra = _without_deviations(labels, spectra, path)
        unit_rows = [cells for key, cells in described.items() if _is_unit_row(key)]
        percent = [
            at
            for at in spectra
            if any(map(says_percent, [labels[at], *(cells[kept[at]] for cells in unit_rows)]))
            and not any(row.cells[at].endswith("%") for row in body)
        ]
        columns[percent] = from_percent(columns[percent], path)
    unit = next(filter(None, map(unit_in, units)), None)
    if _NO_WAVELENGTH.search(captions[0]):
        unit = stated_unit(captions[0])
    return Spectra(
        columns[spectra],
        complete_names([unprotect(labels[at]) for at in spectra], len(spectra)),
        read_axis(given.get("wavelength"), given.get("fwhm"), unit, path),
        _band_numbers(given["band"], path) if "band" in given else None,
        band_names=band_names,
        attributes={
            one_line(key): tuple(one_line(cells[kept[at]]) for at in spectra)
            for key, cells in described.items()
            if key and not axis_kind(key) and (kept[0] or 0 not in spectra)
        },
    )


def _labels(headers: list[Row]) -> list[str]:
    """What heads each column: the row that labels the bands, or else the one with the names."""
    by_key = {row.cells[0]: row.cells[1:] for row in reversed(headers) if is_text(row.cells[0])}
    naming = naming_column(dict(reversed(by_key.items())))
    labelled = next((row.cells for row in headers if labels_bands(row.cells)), None)
    # `Wavelength,Reflectance` says what was measured, and leaves the names to another row.
    is_bare = labelled and all(not cell or cell.lower().startswith("refl") for cell in labelled[1:])
    if labelled and not (is_bare and naming and "name" in naming.lower()):
        return labelled
    if len(headers) > 1 and naming is not None and len(by_key) == len(headers):
        return [labelled[0] if labelled else "band", *by_key[naming]]
    return labelled or headers[0].cells


def _is_unit_row(key: str) -> bool:
    return not key or bool(_VALUE_UNIT.fullmatch(key) or axis_kind(key))


def _band_names(labels: list[str], body: list[Row]) -> tuple[str, ...] | None:
    """The first column, if it names the bands."""
    cells = [row.cells[0] for row in body]
    is_labelled = axis_kind(labels[0]) == "band" or are_band_names(cells)
    are_words = all(map(is_text, cells)) and not (axis_number(cells[0]) and unit_in(cells[0]))
    return tuple(map(one_line, cells)) if is_labelled and are_words else None


def _without_deviations(labels: list[str], spectra: list[int], path: Path) -> list[int]:
    """The columns of spectra, but for those that give the spread of the one before."""
    spread = [at for at in spectra[1:] if _DEVIATION.fullmatch(labels[at])]
    if spread:
        message = f"{path}: {labels[spread[0]]!r} is left out: it is a spread, not a spectrum."
        warn(message)
    return [at for at in spectra if at not in spread]


def _with_bare_axis(labels: list[str], body: list[Row]) -> tuple[list[str], list[Row]]:
    """Turn a first column of `400 nm` or `Band 1` into numbers, with the unit in its label."""
    first, numbers = body[0].cells[0], [axis_number(row.cells[0]) for row in body]
    if is_number(first) or not all(numbers):
        return labels, body
    label = unit_in(first) or (labels[0] if axis_kind(labels[0]) else "band")
    rows = [Row(row.line, [at, *row.cells[1:]]) for row, at in zip(body, numbers, strict=True)]
    return [f"wavelength {label}" if unit_in(first) else label, *labels[1:]], rows


def _without_notes(labels: list[str], body: list[Row], path: Path, are_named: bool) -> list[int]:
    """The columns, but for those that hold words and no number."""
    columns = zip(*(row.cells for row in body), strict=True)
    kept = [
        at
        for at, cells in enumerate(columns)
        if any(map(is_number, cells)) or not any(map(is_text, cells))
    ]
    if not kept:
        raise no_spectra(path)
    for at in sorted(set(range(are_named, len(labels))) - set(kept)):
        message = f"{path}: the column {labels[at][:40]!r} is left out: it holds no number."
        warn(message)
    return kept


def _find_axes(labels: list[str], columns: np.ndarray, path: Path) -> dict[str, int]:
    """The columns that describe the bands, by kind."""
    axes: dict[str, int] = {}
    for at, label in enumerate(labels):
        kind = axis_kind(label)
        if kind in axes:
            raise InputError(f"{path}: it has two columns of {kind}. All spectra must share one.")
        if kind:
            axes[kind] = at
    # "Band" above 400.5, 410.2, ... or above 400, 410, ... names wavelengths.
    if "band" in axes and "wavelength" not in axes and _are_no_band_numbers(columns[axes["band"]]):
        axes["wavelength"] = axes.pop("band")
    if 0 not in axes.values() and counts_bands(columns[0]):
        axes["count"] = 0
    first = min(set(range(len(labels) + 1)) - set(axes.values()))
    if "wavelength" in axes or first >= len(labels) - 1:
        return axes
    if are_wavelengths(columns[first], others := columns[first + 1 :]):
        axes["wavelength"] = first
        if labels[first] or is_like(columns[first], others):
            column = f"`{labels[first]}`" if labels[first] else "its first column"
            message = f"{path}: {column} steps evenly, so it is read as the wavelengths."
            warn(message)
    return axes


def _are_no_band_numbers(values: np.ndarray) -> bool:
    return bool((values % 1 > 0).any() or (values.min() >= 300 and is_regular(values)))


def _band_numbers(values: np.ndarray, path: Path) -> np.ndarray:
    """1-based numbers from a column that may count from 0."""
    whole = (values >= 0) & (values < 2**31) & (values.round() == values)
    if not whole.all() or len(set(values)) < len(values):
        raise InputError(f"{path}: its band numbers must be whole, and each there only once.")
    return values.astype(int) + (values.min() == 0)
