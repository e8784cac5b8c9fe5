"""The rows of a table that may be too large to hold as text."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from cssnmf_cli.io.base.text import read_pieces, read_start
from cssnmf_cli.io.containers.cells import Row, is_number, parse_numbers, split_rows

_PIECE_CHARACTERS = 2**21
_SURELY_DECIMAL = re.compile(r"(?<!\d)0\.|\.(\d\d?|\d{4,})(?!\d)")
_WORKBOOK_STARTS = (b"PK\3\4", b"\xd0\xcf\x11\xe0")


def has_plain_points(text: str) -> bool:
    """Whether any point in `text` is surely a decimal mark, or it has none."""
    return "." not in text or bool(_SURELY_DECIMAL.search(text))


def is_note(row: Row) -> bool:
    """Whether the row is only a remark."""
    return sum(map(bool, row.cells)) == 1 and not re.match(r"[-+.\d]", max(row.cells))


def pieces(path: Path) -> Iterator[list[Row]]:
    """The table's rows, some thousands at a time; all at once for a workbook."""
    if read_start(path, 4) in _WORKBOOK_STARTS:
        from cssnmf_cli.io.containers.workbook import largest_sheet

        yield largest_sheet(path)
        return
    before, declared = 0, None
    for text in read_pieces(path, _PIECE_CHARACTERS):
        declared = _declaration(text) if declared is None else declared
        shift = before - bool(declared)
        yield [Row(row.line + shift, row.cells) for row in split_rows(declared + text, path)]
        before += text.count("\n")


def _declaration(text: str) -> str:
    """The `sep=` line for a separator that is in every row, since labels may hold spaces."""
    lines = [line for line in text.split("\n") if re.search("[0-9]", line)]
    sample = lines[len(lines) // 2 :][:20]
    for mark in () if text.lstrip('"').startswith("sep=") else "\t;,":
        cells = [cell.strip(' "') for line in sample for cell in line.split(mark)]
        if all(mark in line for line in sample) and 3 * sum(map(is_number, cells)) > 2 * len(cells):
            return f"sep={mark}\n"
    return ""


def numbers(rows: list[Row], columns: list[int], path: Path) -> np.ndarray:
    """(rows, columns), with NaN for what is missing."""
    cells = [[row.cells[at] for at in columns] for row in rows]
    # Where a point is surely the decimal mark, NumPy is ten times as fast.
    if _SURELY_DECIMAL.search(" ".join(cells[0])):
        with contextlib.suppress(ValueError):
            return np.array(cells, float)
    return parse_numbers([Row(row.line, each) for row, each in zip(rows, cells, strict=True)], path)
