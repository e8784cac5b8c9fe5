"""Tables of spectra: find the table in the file, and turn it so that spectra are columns."""

import re
import warnings
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from cssnmf_cli.errors import InputError, InputWarning
from cssnmf_cli.io.spectra.spectra import Spectra
from cssnmf_cli.io.spectra.table.axis import axis_kind, axis_number, is_regular
from cssnmf_cli.io.spectra.table.cells import Row, check_width, is_number, is_text
from cssnmf_cli.io.spectra.table.columns import from_columns, no_spectra

_TOTAL = re.compile(r"(?i)(grand )?(totals?|sum):?")


def read_table(rows: list[Row], path: Path) -> Spectra:
    """Read the cells of a table with a spectrum in each column or row."""
    rows = _rectangle(rows, path)
    if _spectra_are_rows(rows):
        return _without_total(_from_rows(rows, path), path)
    start = next((at for at, row in enumerate(rows) if _is_data(row, at == 0)), len(rows))
    return _without_total(from_columns(rows[:start], rows[start:], path), path)


def _without_total(spectra: Spectra, path: Path) -> Spectra:
    """Leave out a last spectrum that a spreadsheet added: one that its name calls a sum."""
    if len(spectra.names) < 2 or not _TOTAL.fullmatch(spectra.names[-1]):
        return spectra
    message = f"{path}: {spectra.names[-1]!r} is left out: it is taken for the sum of the spectra."
    warnings.warn(message, InputWarning, stacklevel=2)
    return replace(spectra, values=spectra.values[:-1], names=spectra.names[:-1])


def _length(row: Row) -> int:
    """The number of cells up to the last that is filled."""
    return max(at for at, cell in enumerate(row.cells) if cell) + 1


def _is_data(row: Row, is_first: bool = True) -> bool:
    """Whether a row holds a band's values. A header may name its spectra by numbers."""
    if any(map(axis_kind, row.cells)):
        return False
    return any(map(is_number, row.cells)) and (not is_first or bool(axis_number(row.cells[0])))


def _rectangle(rows: list[Row], path: Path) -> list[Row]:
    """The table without titles, notes and empty columns, with every row equally long."""
    numeric = [row for row in rows if any(map(is_number, row.cells))]
    if not numeric:
        raise no_spectra(path)
    usual = Counter(map(_length, reversed(numeric))).most_common(1)[0][0]
    margin = min(next(at for at, cell in enumerate(row.cells) if cell) for row in numeric)

    def is_note(row: Row) -> bool:
        filled = [cell for cell in row.cells if cell]
        return len(filled) == 1 and usual - margin > 1 and is_text(filled[0])

    rows = [row for row in rows if not is_note(row)]
    while _length(rows[0]) < usual:
        first, second = rows[:2]
        if len(first.cells) == usual - 1 > 1 and is_text(second.cells[0]) and second in numeric:
            rows[0] = Row(first.line, ["", *first.cells])  # R writes no corner cell
            break
        if _is_data(first) or (axis_kind(first.cells[0]) and _is_data(second)):
            break
        rows = rows[1:]
    width = max(_length(rows[0]), usual if len(rows[0].cells) >= usual else 0)
    rows = [Row(row.line, row.cells[: max(width, _length(row))]) for row in rows]
    check_width(rows, width, path)
    kept = [at for at in range(width) if any(row.cells[at] for row in rows)]
    return [Row(row.line, [row.cells[at] for at in kept]) for row in rows]


def _spectra_are_rows(rows: list[Row]) -> bool:
    top, side = rows[0].cells, [row.cells[0] for row in rows]
    if any(axis_kind(cell) == "wavelength" for cell in top[1:]):
        return False
    across, down = (_axis_strength(cells[1:]) for cells in (top, side))
    if across != down:
        return across > down
    named_rows, named_columns = (is_text(cells[-1]) for cells in (side, top))
    if named_rows or named_columns:
        return named_rows and not (named_columns and axis_kind(top[0]))
    return not axis_kind(top[0]) and len(top) > len(side)


def _axis_strength(cells: list[str]) -> int:
    """2 if the cells look like wavelengths, 1 if like band numbers, else 0."""
    numbers = [number for cell in cells if (number := axis_number(cell))]
    if 2 * len(numbers) <= len(cells) or len(numbers) < 2:
        return 0
    # Only their steps matter here, so any mark but the last is taken to separate thousands.
    digits = (re.sub(r"[^0-9.]|\.(?=.*\.)", "", number.replace(",", ".")) for number in numbers)
    values = np.array([float(each) for each in digits])
    if values[0] < 100 and (np.diff(values.clip(max=1e9)) == 1).all():
        return 1
    return 2 * is_regular(values)


def _from_rows(rows: list[Row], path: Path) -> Spectra:
    """Turn the table. Columns that are not bands describe the spectra; one of them names them."""
    top = rows[0].cells
    if not any(map(axis_number, top)):  # bands with neither a number nor a wavelength
        top = _numbered(rows)
        rows = [Row(rows[0].line, top), *rows[1:]]
    bands = [at for at, cell in enumerate(top) if axis_number(cell)]
    for row in rows[1:]:
        if wrong := next((row.cells[at] for at in bands if is_text(row.cells[at])), None):
            raise InputError(f"{path}, line {row.line}: {wrong[:40]!r} is not a number.")
    columns = [list(cells) for cells in zip(*(row.cells for row in rows), strict=True)]
    about = [cells for cells in columns if not axis_number(cells[0])]
    about.sort(key=lambda cells: ("name" not in cells[0].lower(), not any(map(is_text, cells[1:]))))
    for cells in about[1:]:
        if all(map(is_number, cells[1:])):
            message = f"{path}: the column {cells[0][:40]!r} is left out: that is no wavelength."
            warnings.warn(message, InputWarning, stacklevel=2)
    corner, *names = about[0] if about else [""] * len(rows)
    if _axis_strength([top[at] for at in bands]) and not axis_kind(corner):
        corner = "band"  # above the bands, not the name of a first spectrum
    body = [Row(rows[0].line, columns[at]) for at in bands]
    return from_columns([Row(rows[0].line, [corner, *names])], body, path)


def _numbered(rows: list[Row]) -> list[str]:
    """The header, with a band number above each column of numbers."""
    numbers = iter(range(1, len(rows[0].cells) + 1))
    return [
        label if any(is_text(row.cells[at]) for row in rows[1:]) else str(next(numbers))
        for at, label in enumerate(rows[0].cells)
    ]
