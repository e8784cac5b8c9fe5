"""Tables of spectra, with a spectrum in each column or in each row."""

import re
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

from cssnmf_cli.errors import InputError, InputWarning
from cssnmf_cli.io.bands import counts_bands, to_nanometres
from cssnmf_cli.io.spectra_formats.axis import axis_kind, axis_number, is_regular, unit_in
from cssnmf_cli.io.spectra_formats.base import Spectra, complete_names
from cssnmf_cli.io.spectra_formats.cells import (
    Row,
    is_missing,
    is_number,
    parse_numbers,
    split_rows,
)
from cssnmf_cli.io.spectra_formats.own_csv import LEADING_COLUMNS, unprotect

_NAME_LABEL = re.compile(r"(?i)(spectra |spectrum |sample )?names?|class|material|label|id|")


def read_table(text: str, path: Path) -> Spectra:
    """Read a CSV, or text with another delimiter."""
    rows = _rectangle(split_rows(text, path), path)
    if _spectra_are_rows(rows):
        return _from_rows(rows, path)
    body = next((at for at, row in enumerate(rows) if _is_data(row.cells)), len(rows))
    return from_columns(rows[:body], rows[body:], path)


def from_columns(
    headers: list[Row], body: list[Row], path: Path, axis_count: int | None = None
) -> Spectra:
    """Spectra from a row for each band. The first `axis_count` columns describe the bands."""
    if len(body) < 2:
        raise _no_spectra(path)
    labelled = [row for row in headers if axis_kind(row.cells[0])] or headers[-1:]
    labels = labelled[0].cells if labelled else [""] * len(body[0].cells)
    _check_width(body, len(labels), path)
    firsts = [axis_number(row.cells[0]) for row in body]
    unit = unit_in(" ".join(row.cells[0] for row in (*headers, body[0])))
    if all(firsts) and not is_number(body[0].cells[0]):  # "400 nm", "Band 1"
        labels = ["wavelength" if unit else labels[0] if axis_kind(labels[0]) else "", *labels[1:]]
        body = [Row(row.line, [at, *row.cells[1:]]) for row, at in zip(body, firsts, strict=True)]
    columns = parse_numbers(body, path).T
    axes = _find_axes(labels[:axis_count], columns, path)
    used = len(axes)
    numbers, centres = (axes.get(kind) for kind in ("band", "wavelength"))
    if (
        numbers is not None
        and not ((numbers >= 0) & (numbers < 2**31) & (numbers.round() == numbers)).all()
    ):
        centres, numbers = numbers if centres is None else centres, None
    elif numbers is not None and centres is None and numbers.min() >= 300 and len(labels) > used:
        centres, numbers = (
            (numbers, None) if np.ptp(numbers) >= 2 * len(numbers) else (None, numbers)
        )
    if centres is not None and np.isnan(centres).all():
        centres = None
    if centres is not None and np.isnan(centres).any():
        line = body[np.isnan(centres).argmax()].line
        raise InputError(f"{path}, line {line}: a wavelength is missing.")
    if numbers is not None:
        if len(set(numbers)) < len(numbers):
            raise InputError(f"{path}: a band number is there twice. Keep one row for each band.")
        numbers = numbers.astype(int) + (numbers.min() == 0)
    label = next((each for each in labels[:used] if axis_kind(each) == "wavelength"), "")
    wavelengths = to_nanometres(centres, axes.get("fwhm"), unit_in(label) or unit, path)
    names = complete_names([unprotect(cell) for cell in labels[used:]], len(labels) - used)
    return Spectra(columns[used:], names, *wavelengths, numbers)


def _no_spectra(path: Path) -> InputError:
    return InputError(
        f"{path}: it holds no spectra. A table needs a column, or a row, of numbers for each."
    )


def _check_width(rows: list[Row], width: int, path: Path) -> None:
    for row in rows:
        if len(row.cells) != width:
            raise InputError(
                f"{path}, line {row.line}: it has {len(row.cells)} cells, where {width} belong. "
                "Check the separators and the decimal mark, and that the file is whole."
            )


def _length(row: Row) -> int:
    """The number of cells up to the last that is filled."""
    return max(at for at, cell in enumerate(row.cells) if cell) + 1


def _is_text(cell: str) -> bool:
    return not is_missing(cell) and not is_number(cell)


def _is_data(cells: list[str]) -> bool:
    """Whether a row of a table in columns holds a band's values."""
    if not axis_number(cells[0]):
        return False
    return not any(map(_is_text, cells[1:])) or any(map(is_number, cells[1:]))


def _rectangle(rows: list[Row], path: Path) -> list[Row]:
    """The table without titles, notes and empty columns, with every row equally long."""
    numeric = [row for row in rows if any(map(is_number, row.cells[1:] or row.cells))]
    if not numeric:
        raise _no_spectra(path)
    usual = Counter(map(_length, numeric)).most_common(1)[0][0]
    margin = min(next(at for at, cell in enumerate(row.cells) if cell) for row in numeric)

    def is_note(row: Row) -> bool:
        filled = [cell for cell in row.cells if cell]
        return len(filled) == 1 and usual - margin > 1 and _is_text(filled[0])

    rows = [row for row in rows if not is_note(row)]
    while _length(rows[0]) < usual and not _is_data(rows[0].cells):
        if axis_kind(rows[0].cells[0]) and not any(map(_is_text, rows[1].cells)):
            break
        if _length(rows[0]) == usual - 1 > 1 and _is_text(rows[1].cells[0]) and rows[1] in numeric:
            rows[0] = Row(rows[0].line, ["", *rows[0].cells])  # R writes no corner cell
            break
        rows = rows[1:]
    width = max(_length(rows[0]), usual if len(rows[0].cells) >= usual else 0)
    rows = [Row(row.line, row.cells[: max(width, _length(row))]) for row in rows]
    _check_width(rows, width, path)
    kept = [at for at in range(width) if any(row.cells[at] for row in rows)]
    return [Row(row.line, [row.cells[at] for at in kept]) for row in rows]


def _spectra_are_rows(rows: list[Row]) -> bool:
    top, side = rows[0].cells, [row.cells[0] for row in rows]
    if [cell.lower() for cell in top[:2]] == LEADING_COLUMNS:
        return False
    across, down = (_axis_strength(cells[1:]) for cells in (top, side))
    if across != down:
        return across > down
    named_rows, named_columns = (_is_text(cells[-1]) for cells in (side, top))
    return named_rows if named_rows != named_columns else len(top) > len(side)


def _axis_strength(cells: list[str]) -> int:
    """2 if the cells look like wavelengths, 1 if like band numbers, else 0."""
    numbers = [number for cell in cells if (number := axis_number(cell))]
    if 2 * len(numbers) <= len(cells) or len(numbers) < 2:
        return 0
    digits = [re.sub(r"[^0-9.]", "", number.replace(",", ".")) for number in numbers]
    values = np.array([float(each) if each.count(".") < 2 else np.nan for each in digits])
    if (np.diff(values) == 1).all() and values[0] < 100:
        return 1
    return 2 * is_regular(values)


def _from_rows(rows: list[Row], path: Path) -> Spectra:
    """Turn the table. Columns that are not bands describe the spectra; one of them names them."""
    columns = [list(cells) for cells in zip(*(row.cells for row in rows), strict=True)]
    has_axis = _axis_strength(rows[0].cells[1:]) or not any(map(is_number, rows[0].cells))
    is_band = [
        bool(axis_number(cells[0])) if has_axis else not _is_text(cells[0]) for cells in columns
    ]
    if not any(is_band):  # a header of words, above bands that have neither number nor wavelength
        is_band = [not any(map(_is_text, cells[1:])) for cells in columns]
        columns = [
            [str(sum(is_band[: at + 1])) if is_band[at] else cells[0], *cells[1:]]
            for at, cells in enumerate(columns)
        ]
    about = [cells for cells, band in zip(columns, is_band, strict=True) if not band]
    named = [cells for cells in about if "name" in cells[0].lower()]
    named += [cells for cells in about if any(map(_is_text, cells[1:]))] + about
    labels = named[0] if named else [""] * len(rows)
    if has_axis and _NAME_LABEL.fullmatch(labels[0]):
        labels = ["", *labels[1:]]
    for at, row in enumerate(rows[1:], 1):
        for cells, band in zip(columns, is_band, strict=True):
            if band and _is_text(cells[at]):
                raise InputError(f"{path}, line {row.line}: {cells[at][:40]!r} is not a number.")
    body = [Row(rows[0].line, cells) for cells, band in zip(columns, is_band, strict=True) if band]
    return from_columns([Row(rows[0].line, labels)], body, path)


def _find_axes(labels: list[str], columns: np.ndarray, path: Path) -> dict[str, np.ndarray]:
    """The leading columns that describe the bands, by kind."""
    axes: dict[str, np.ndarray] = {}
    is_ours = labels[:2] == LEADING_COLUMNS
    for label, values in zip(labels, columns, strict=False):
        kind = axis_kind(label)
        if is_ours and len(axes) >= 2 and label != "fwhm_nm":
            break
        if kind is None and not axes and counts_bands(values):
            kind = "index"
        elif kind is None and not {"wavelength", "fwhm"} & set(axes) and is_regular(values):
            kind = "wavelength"
            if label:
                message = f"{path}: `{label}` rises evenly, so it is read as the wavelengths."
                warnings.warn(message, InputWarning, stacklevel=2)
        if kind is None or kind in axes:
            break
        axes[kind] = values
    return axes
