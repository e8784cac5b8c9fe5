"""A table in long form: a line for each place and band, as in `x, y, band, value`."""

import math
import re
from collections import Counter
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from affine import Affine

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.band_names import axis_in_names, natural_order
from cssnmf_cli.io.base.request import Request
from cssnmf_cli.io.base.source import Source
from cssnmf_cli.io.base.units import unit_in
from cssnmf_cli.io.containers.cells import (
    Row,
    cell_text,
    check_width,
    is_number,
    is_summary,
    is_text,
    parse_numbers,
)
from cssnmf_cli.io.readers.adapted import open_with
from cssnmf_cli.io.readers.plugins import CubeData
from cssnmf_cli.io.readers.table.heading import BAND_AXIS, find_places, plain_name
from cssnmf_cli.io.readers.table.pixel_grid import pixel_grid
from cssnmf_cli.io.readers.table.rows import has_plain_points, is_note, numbers, pieces
from cssnmf_cli.model.bands import RAMAN
from cssnmf_cli.notices import collected, warn

_BAND = rf"{BAND_AXIS}|shift|energy|channel|band name|m z|mz|frequency|variable"
_VALUE = r"(\w+ )?(value|intensity|counts?|signal|reflectance|absorbance|radiance|dn)"
_WIDTHS = range(3, 9)
# With fewer of its places' bands than this, a table is no cube that merely has gaps.
_LEAST_FILLED = 0.4
#: The distinct entries of the keys and the bands, each line's among them, and its value.
_Parsed = tuple[list[np.ndarray], np.ndarray, np.ndarray]


@dataclass(frozen=True)
class _Columns:
    """`keys` tell the places apart. `is_named`: the header says which column has the bands.

    `counted` are those of the keys and the band that hold numbers. A line that lacks one is lost.
    `is_plain`: the first lines are a map's, of numbers in which no point may part thousands.
    """

    first_line: int
    names: list[str]
    keys: list[int]
    band: int
    value: int
    is_named: bool
    counted: list[int]
    is_plain: bool


def open_long_table(path: Path, first: list[Row], request: Request) -> Source | None:
    """None if the table, whose `first` rows these are, has another form."""
    if (columns := _find_columns(first)) is None:
        return None
    source = open_with(partial(_read, columns), "table in long form", path, request)
    # WiRE writes `#Wave` whatever the unit, and nearly always means a Raman shift.
    if source and columns.names[columns.band] == "#Wave" and (axis := source.layout.axis):
        axis = replace(axis, unit_name=RAMAN, is_guessed=True)
        source = replace(source, layout=replace(source.layout, axis=axis))
    return source


def _find_columns(rows: list[Row]) -> _Columns | None:
    rows = [row for row in rows if not is_note(row)]
    if len(rows) < 4:
        return None
    width = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    sample = [row for row in rows[len(rows) // 2 :] if len(row.cells) == width][:50]
    if not sample or width not in _WIDTHS:
        return None
    used = [at for at in range(width) if any(row.cells[at] for row in sample)]
    numeric = [at for at in used if 2 * sum(is_text(row.cells[at]) for row in sample) < len(sample)]
    # A line with one damaged number is still no header.
    body = [
        row
        for row in rows
        if len(row.cells) == width
        and any(is_number(row.cells[at]) for at in numeric)
        and sum(is_text(row.cells[at]) for at in numeric) < 2
    ]
    if len(used) < 3 or not body:
        return None
    names = [""] * width
    for row in reversed([row for row in rows if row.line < body[0].line]):
        filled = [cell for cell in row.cells if cell]  # WiRE parts the names by two tabs
        if len(filled) == len(used) or len(row.cells) == width:
            cells = filled if len(filled) == len(used) else [row.cells[at] for at in used]
            found = [dict(zip(used, cells, strict=True)).get(at, "") for at in range(width)]
            # A row of units lies below the names.
            names = found if len(set(found)) >= len(set(names)) else names
    words = [plain_name(name) for name in names]
    band = next((at for at in used if re.fullmatch(_BAND, words[at])), None)
    if band is None and (len(used) > 5 or used[-1] not in numeric):
        return None
    others = [at for at in numeric if at != band and at not in find_places(words, numeric)[1]]
    named = [at for at in others if re.fullmatch(_VALUE, words[at])]
    if not others or len(named) > 1:
        return None
    value, is_named = (named or others)[-1], band is not None
    keys = [at for at in used if at not in (band, value)]
    band = keys.pop() if band is None else band
    # Neither an index of the lines nor a second measurement tells the places apart.
    varying = [at for at in keys if len({row.cells[at] for row in body}) > 0.9 * len(body)]
    keys = [at for at in keys if at not in varying or not is_named or not (named or not words[at])]
    places = len({tuple(row.cells[at] for at in keys) for row in body})
    bands = len({row.cells[band] for row in body})
    is_stated = is_named and named and len(keys) > 0
    if not keys or not (is_stated or places * bands * _LEAST_FILLED <= len(body)):
        return None
    counted = [at for at in (*keys, band) if at in numeric]
    text = " ".join(cell for row in body for cell in row.cells)
    is_plain = len(keys) > 1 and len(numeric) == width and has_plain_points(text)
    return _Columns(body[0].line, names, keys, band, value, is_named, counted, is_plain)


def _read(columns: _Columns, path: Path, variable: str | None) -> CubeData | None:
    labels, codes, measured = _parse_plain(columns, path) or _parse(columns, path)
    place = np.zeros(len(codes), int)
    for distinct, code in zip(labels[:-1], codes.T, strict=False):
        joined = place * len(distinct) + code
        _, first_lines, place = np.unique(joined, return_index=True, return_inverse=True)
    band, sides = codes[:, -1], (len(first_lines), len(labels[-1]))
    is_repeated = len(np.unique(place * sides[1] + band)) < len(measured)
    if min(sides) < 2 and not (columns.is_named and sides[1] > 1):
        return None
    if is_repeated or len(measured) < _LEAST_FILLED * math.prod(sides):
        if not columns.is_named:
            return None
        cause = "a place has a band twice" if is_repeated else "its places have different bands"
        raise InputError(
            f"{path}: it has a line for each place and band, but {cause}. "
            "Export one scan, with all its spectra on one axis."
        )
    in_file = np.argsort(first_lines)
    values = np.full(sides, np.nan, np.float32)
    values[np.argsort(in_file)[place], band] = measured
    keys = [
        each[code] for each, code in zip(labels, codes[first_lines[in_file]].T[:-1], strict=False)
    ]
    cube = _placed(_with_bands(values, labels[-1], columns, path), keys, columns, path)
    if not columns.is_named:
        warn(
            f"{path}: it is read as a line for each place and band, with the band in column "
            f"{columns.band + 1} and the value in column {columns.value + 1}. "
            "If each line is a pixel, give --axes row,column,band."
        )
    return cube


def _parse_plain(columns: _Columns, path: Path) -> _Parsed | None:
    """A map has millions of lines. If they are bare numbers, NumPy reads them ten times as fast."""
    if not columns.is_plain:
        return None
    for delimiter in None, ",", ";":
        try:
            table = np.loadtxt(
                path,
                float,
                None,
                delimiter,
                skiprows=columns.first_line - 1,
                encoding="latin-1",
                ndmin=2,
            )
        except ValueError:
            continue
        if table.shape[1] != len(columns.names) or not np.isfinite(table).all():
            return None
        labels, codes = [], []
        for at in *columns.keys, columns.band:
            distinct, first, code = np.unique(table[:, at], return_index=True, return_inverse=True)
            in_file = np.argsort(first)
            labels.append(np.array([*map(cell_text, distinct[in_file])]))
            codes.append(np.argsort(in_file)[code])
        return labels, np.array(codes).T, table[:, columns.value].astype(np.float32)
    return None


def _parse(columns: _Columns, path: Path) -> _Parsed:
    wanted, codes, measured = [*columns.keys, columns.band], [], []
    seen: list[dict[str, int]] = [{} for _ in wanted]
    with collected():  # a workbook has warned of its other sheets already
        for rows in pieces(path):
            rows = [row for row in rows if _is_measurement(row, columns)]
            check_width(rows, len(columns.names), path)
            gaps = {cell for at in columns.counted for cell in {row.cells[at] for row in rows}}
            if gaps := {cell for cell in gaps if not is_number(cell) and not is_text(cell)}:
                rows = [r for r in rows if gaps.isdisjoint(r.cells[at] for at in columns.counted)]
            if rows:
                measured.append(numbers(rows, [columns.value], path)[:, 0].astype(np.float32))
                coded = [
                    [known.setdefault(row.cells[at], len(known)) for row in rows]
                    for at, known in zip(wanted, seen, strict=True)
                ]
                codes.append(np.array(coded, np.int64).T)
    if not measured:
        raise InputError(f"{path}: none of its lines has both a place and a band.")
    return [np.array(list(each)) for each in seen], np.concatenate(codes), np.concatenate(measured)


def _is_measurement(row: Row, columns: _Columns) -> bool:
    is_header = row.cells == columns.names
    return row.line >= columns.first_line and not (is_header or is_note(row) or is_summary(row))


def _as_numbers(texts: np.ndarray, path: Path) -> np.ndarray | None:
    """None for words. Raises InputError if only a few are, as those are then damaged."""
    distinct, which = np.unique(texts, return_inverse=True)
    words = [each for each in distinct.tolist() if not is_number(each)]
    if words and len(words) < len(distinct) and 4 * len(words) <= max(4, len(distinct)):
        raise InputError(
            f"{path}: {words[0][:40]!r} is not a number, as the rest of its column are."
        )
    rows = [Row(0, [each]) for each in distinct.tolist()]
    return None if words else parse_numbers(rows, path)[which, 0]


def _with_bands(values: np.ndarray, labels: np.ndarray, columns: _Columns, path: Path) -> CubeData:
    """The bands keep the file's order, unless its lines are shuffled."""
    if (centres := _as_numbers(labels, path)) is not None:
        is_falling = (np.diff(centres) < 0).all()
        order = np.arange(len(centres)) if is_falling else np.argsort(centres, kind="stable")
        unit = unit_in(columns.names[columns.band])
        return CubeData(values[:, order], wavelengths=centres[order], unit=unit)
    names = sorted(labels.tolist(), key=natural_order)
    values = values[:, [labels.tolist().index(name) for name in names]]
    if axis := axis_in_names(names, path):
        unit = None if axis.is_guessed else axis.unit_name
        return CubeData(values, wavelengths=axis.values, unit=unit)
    return CubeData(values, band_names=names)


def _placed(cube: CubeData, keys: list[np.ndarray], columns: _Columns, path: Path) -> CubeData:
    """An image if two of the `keys` lie on a grid; else a list, named by them."""
    varying = {at: each for at, each in zip(columns.keys, keys, strict=True) if len(set(each)) > 1}
    kind, places = find_places([plain_name(name) for name in columns.names], list(varying))
    if kind is None and len(varying) == 2 and not columns.is_named:
        kind, places = "unnamed", list(varying)[::-1]
    y, x = [_as_numbers(varying[at], path) for at in places] or (None, None)
    grid = None if y is None or x is None else pixel_grid(y, x, str(kind))
    if grid is None or y is None:
        if kind:
            warn(f"{path}: its positions do not lie on an even grid, one to a cell.")
        return replace(
            cube, sample_names=[" ".join(each) for each in zip(*varying.values(), strict=True)]
        )
    lines, transform = grid.lines, grid.transform
    # A stage's y may point down. Its scan, which has no header or WiRE's, begins at the top.
    is_scan = kind == "unnamed" or columns.names[columns.band] == "#Wave"
    if is_scan and transform and y[0] < y[-1]:
        a, _, c, _, e, f = transform[:6]
        lines, transform = lines[::-1], Affine(a, 0, c, 0, -e, f + e * len(lines))
    values = np.where((lines < 0)[..., None], np.float32("nan"), cube.values[lines])
    crs = "EPSG:4326" if kind == "degrees" else None
    return replace(cube, values=values, crs=crs, transform=transform)
