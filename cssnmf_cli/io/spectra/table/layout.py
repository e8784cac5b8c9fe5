"""Tables of spectra: find the table in the file, and turn it so that spectra are columns."""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.containers.cells import Row, check_width, is_number, is_text
from cssnmf_cli.io.spectra.spectra import Spectra
from cssnmf_cli.io.spectra.table.attributes import is_heading, naming_column
from cssnmf_cli.io.spectra.table.axis import (
    are_band_names,
    axis_kind,
    axis_number,
    is_band_name,
    is_regular,
    labels_bands,
)
from cssnmf_cli.io.spectra.table.columns import from_columns, no_spectra
from cssnmf_cli.notices import warn

_NOT_A_BAND = re.compile(r"(?i)|f?id|class|label|x|y|lat(itude)?|lon(gitude)?")
_TOTAL = re.compile(r"(?i)(grand )?(totals?|sum):?")


def read_table(rows: list[Row], path: Path) -> Spectra:
    """Read the cells of a table with a spectrum in each column or row."""
    rows = rectangle(rows, path)
    if _spectra_are_rows(rows):
        return _without_total(_from_rows(rows, path), path)
    start = _first_band(rows)
    return _without_total(from_columns(rows[:start], rows[start:], path), path)


def _without_total(spectra: Spectra, path: Path) -> Spectra:
    """Leave out a last spectrum that a spreadsheet added: one that its name calls a sum."""
    lasts = (texts[-1] for texts in (spectra.names, *spectra.attributes.values()) if texts[1:])
    if (total := next(filter(_TOTAL.fullmatch, lasts), None)) is None:
        return spectra
    message = f"{path}: {total!r} is left out: it is taken for the sum of the spectra."
    warn(message)
    return spectra.select(range(len(spectra.names) - 1))


def _length(row: Row) -> int:
    """The number of cells up to the last that is filled."""
    return max(at for at, cell in enumerate(row.cells) if cell) + 1


def _is_data(row: Row, is_first: bool = True) -> bool:
    """Whether a row holds a band's values. A header may name its spectra by numbers."""
    if any(map(axis_kind, row.cells)):
        return False
    return any(map(is_number, row.cells)) and (not is_first or bool(axis_number(row.cells[0])))


def _first_band(rows: list[Row]) -> int:
    """Where the values begin. Rows such as `Altitude,1266` may come before, as in SPECCHIO."""
    start = next((at for at, row in enumerate(rows) if _is_data(row, at == 0)), len(rows))
    if start == len(rows):
        return start
    side = [row.cells[0] for row in rows]
    first = next((at for at, cell in enumerate(side) if not _is_key(cell)), len(rows))
    is_labelled = any(labels_bands(row.cells) for row in rows[:start])
    top = rows[0].cells[1:]
    are_measured = all(len(cell) > 2 for cell in top)  # and not numbers for names
    if start == 1 and not is_labelled and are_measured and _is_alike(top, rows[1].cells[1:]):
        return 0  # no header, but a first band whose first value is missing or mistyped
    if first > start and not is_labelled and _axis_strength(side[first:]) == 2:
        return first
    return start


def _is_key(cell: str) -> bool:
    return is_text(cell) and not cell[0].isdigit() and not axis_number(cell)


def rectangle(rows: list[Row], path: Path) -> list[Row]:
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
    if across > down and rows[1:] and _is_alike(top, rows[1].cells):
        across = 0
    if across != down:
        return across > down
    named_rows, named_columns = (is_text(cells[-1]) for cells in (side, top))
    if named_rows or named_columns:
        return named_rows and not (named_columns and axis_kind(top[0]))
    return not axis_kind(top[0]) and len(top) > len(side)


def _is_alike(cells: list[str], neighbours: list[str]) -> bool:
    """Whether two runs of numbers are as alike as adjacent bands, and as labels are not."""
    if not cells or not all(map(is_number, cells + neighbours)):
        return False
    first, second = _sizes(cells), _sizes(neighbours)
    return bool((np.abs(first - second) <= 0.5 * np.maximum(first, second)).all())


def _sizes(numbers: list[str]) -> np.ndarray:
    """Rough values: any mark but the last is taken to separate thousands."""
    plain = (number.replace(",", ".").lower() for number in numbers)
    digits = (re.sub(r"[^0-9.e-]|\.(?=.*\.)", "", number) for number in plain)
    return np.array([float(each) for each in digits]).clip(-1e30, 1e30)


def _count_zeros(values: np.ndarray) -> int:
    """How many zeros come before wavelengths, as they do above ARTMO's parameters."""
    first = int(np.argmax(values != 0))
    return first if values[first] > 100 and len(values) - first > 2 else 0


def _axis_strength(cells: list[str]) -> int:
    """2 if the cells look like wavelengths, 1 if like band numbers or names, else 0."""
    if are_band_names(cells) and max(len(axis_number(cell)) for cell in cells) < 3:
        return 1
    numbers = [number for cell in cells if (number := axis_number(cell))]
    if (2 * len(numbers) <= len(cells) and len(numbers) < 12) or len(numbers) < 2:
        return 0
    values = _sizes(numbers)
    values = values[_count_zeros(values) :]
    if values[0] < 100 and (np.diff(values.clip(max=1e9)) == 1).all():
        return 1
    # Two or three small numbers step evenly by chance.
    return 2 * (is_regular(values) and (len(values) > 3 or values.min() > 100))


def _may_be_a_band(columns: list[list[str]], at: int, bands: list[int]) -> bool:
    beside = [each for each in (at - 1, at + 1) if each in (bands[0], bands[-1])]
    is_alike = any(_is_alike(columns[at][1:], columns[each][1:]) for each in beside)
    return is_alike or bands[0] < at < bands[-1]


def _from_rows(rows: list[Row], path: Path) -> Spectra:
    """Turn the table. Columns that are not bands describe the spectra; one of them names them."""
    top, line = rows[0].cells, rows[0].line
    zeros = _count_zeros(_sizes(top)) if all(map(is_number, top)) else 0
    top = [f"column {number}" for number in range(1, zeros + 1)] + top[zeros:]
    rows = [Row(line, top), *rows[1:]]
    columns = [list(cells) for cells in zip(*(row.cells for row in rows), strict=True)]
    bands = [at for at, cell in enumerate(top) if axis_number(cell)]
    strength = _axis_strength([top[at] for at in bands])
    if not bands:  # they have names of any kind
        bands = [at for at, cells in enumerate(columns) if not any(map(is_text, cells[1:]))]
        if are_band_names(top):
            bands = [at for at in bands if not _NOT_A_BAND.fullmatch(top[at])]
    elif strength < 2:
        bands = [at for at, cell in enumerate(top) if axis_number(cell) or is_band_name(cell)]
    for row in rows[1:]:
        if wrong := next((row.cells[at] for at in bands if is_text(row.cells[at])), None):
            raise InputError(f"{path}, line {row.line}: {wrong[:40]!r} is not a number.")
    others = sorted(set(range(len(top))) - set(bands))
    about = {top[at]: columns[at][1:] for at in reversed(others)}
    naming = None if zeros else naming_column(dict(reversed(about.items())))
    # Numbers beside a run of wavelengths are traits. Within it, or beside a few bands, one may be
    # a band whose label is mistyped.
    doubtful = [
        repr(top[at][:40])
        for at in others[zeros:]
        if top[at] != naming
        and all(map(is_number, columns[at][1:]))
        and (len(bands) < 20 or _may_be_a_band(columns, at, bands))
    ]
    if doubtful:
        message = (
            f"{path}: the column {', '.join(doubtful[:8])} is left out: that is no wavelength."
        )
        warn(message)
    corner, names = ("", [""] * (len(rows) - 1)) if naming is None else (naming, about[naming])
    is_header = strength or is_heading(corner) or not all(is_number(top[at]) for at in bands)
    if is_header and not axis_kind(corner):
        corner = "band"  # above the bands, not the name of a first spectrum
    body = [Row(line, columns[at]) for at in bands]
    described = [Row(line, columns[at]) for at in others]
    return from_columns([Row(line, [corner, *names])], body, path, described)
