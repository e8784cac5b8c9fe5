"""Delimited text as spreadsheets save it: its cells, and the numbers in them."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.text import one_line

_DELIMITERS = (",", ";", "\t", "|", " ")
_MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "inf", "-inf"}
_SPACES = str.maketrans({"\u2212": "-", "\u2019": " ", "'": " "})
_NUMBER = re.compile(
    r"[-+]?(?:[0-9]*[.,]?[0-9]+|[0-9]+[.,]"
    r"|[1-9][0-9]{0,2}([., ])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)[.,][0-9]+)?)"
    r"(?:[eE][-+]?[0-9]+)? ?%?"
)
_COULD_BE_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}(?:[.,][0-9]{3})+ ?%?")
_SUMMARY = re.compile(r"(?i)(grand )?totals?|sum|mean|average")


class Row(NamedTuple):
    """The cells of a row, trimmed, and the 1-based line that it ends on."""

    line: int
    cells: list[str]


def _is_missing(cell: str) -> bool:
    """Whether the cell is empty, or says that there is no value."""
    return cell.lower() in _MISSING


def is_number(cell: str) -> bool:
    """Whether the cell is a number, with either decimal mark."""
    return bool(_NUMBER.fullmatch(cell.translate(_SPACES).strip()))


def is_text(cell: str) -> bool:
    """Whether the cell holds something other than a number."""
    return not _is_missing(cell) and not is_number(cell)


def is_summary(row: Row) -> bool:
    """Whether the row is a spreadsheet's total or mean."""
    return bool(_SUMMARY.fullmatch(row.cells[0]))


def cell_text(cell: object) -> str:
    """A value of a workbook or a DataFrame, as a CSV would have it."""
    if not isinstance(cell, float | np.floating):
        return one_line(str(cell))
    # With a fourth decimal, 1.535 cannot be taken for 1535.
    return re.sub(r"(\.[0-9]{3})$", r"\g<1>0", repr(float(cell)).removesuffix(".0"))


def check_width(rows: list[Row], width: int, path: Path) -> None:
    """Refuse a row with more or fewer cells than `width`."""
    for row in rows:
        if len(row.cells) != width:
            raise InputError(
                f"{path}, line {row.line}: it has {len(row.cells)} cells, where {width} belong. "
                "Check the separators and the decimal mark, and that the file is whole."
            )


def split_rows(text: str, path: Path) -> list[Row]:
    """The rows that hold anything, split by whichever delimiter gives numbers."""
    if declared := re.match(r'"?sep=(.)"?[,;]*\n', text):
        return list(_rows("\n" + text[declared.end() :], declared[1], path))
    filled = [line for line in text.split("\n") if re.search("[0-9]", line)]
    sample = "\n".join(filled[len(filled) // 2 :][:20])

    def share_of_numbers(delimiter: str) -> float:
        cells = [cell for row in _rows(sample, delimiter, path) for cell in row.cells if cell]
        return sum(map(is_number, cells)) / max(1, len(cells))

    present = [each for each in _DELIMITERS if each in sample or each == " "]
    if _is_tabbed(sample.split("\n")):
        present.remove(" ")
    return list(_rows(text, max(present, key=share_of_numbers), path))


def _is_tabbed(lines: list[str]) -> bool:
    """Whether tabs part every line, and spaces only the words of labels such as "blend 3"."""
    words = [cell.split() for line in lines for cell in line.split("\t")]
    are_runs = any(sum(map(is_number, each)) > 1 and not is_text(each[0]) for each in words)
    return all("\t" in line.strip() for line in lines) and not are_runs


def _rows(text: str, delimiter: str, path: Path) -> Iterator[Row]:
    if delimiter == " ":
        text = re.sub(r"(?m)^[ \t]*#? *", "", text).replace("\t", " ")
    lines = (found[0] for found in re.finditer(r".*\n|.+", text))  # StringIO takes 4 bytes a letter
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            if any(cells):
                yield Row(
                    reader.line_num, cells[:-1] if delimiter == " " and not raw[-1] else cells
                )
    except csv.Error as error:
        raise InputError(f"{path}: it is not a table of spectra ({error}).") from error


def parse_numbers(rows: list[Row], path: Path) -> np.ndarray:
    """(rows, cells) of rows that are equally long, with NaN for what is missing."""
    if (plain := _plain_numbers(rows)) is not None:
        return np.where(np.isfinite(plain), plain, np.nan)
    for row in rows:
        for cell in _cleaned(row):
            if not _NUMBER.fullmatch(cell) and not _is_missing(cell):
                raise InputError(f"{path}, line {row.line}: {cell[:40]!r} is not a number.")
    grouping = _grouping_mark(rows, path)

    def number(cell: str) -> float:
        if _is_missing(cell):
            return np.nan
        plain = cell.rstrip("%").replace(" ", "").replace(grouping, "").replace(",", ".")
        if plain.count(".") > 1:
            raise InputError(f"{path}: {cell!r} does not use the file's decimal mark.")
        return float(plain) / (100 if cell.endswith("%") else 1)

    values = np.array([np.fromiter(map(number, _cleaned(row)), float) for row in rows])
    return np.where(np.isfinite(values), values, np.nan)


def _plain_numbers(rows: list[Row]) -> np.ndarray | None:
    """Much faster, for a table of bare numbers whose points are surely decimal."""
    if any(re.search(r"[^0-9.eE+-]", "".join(row.cells)) for row in rows):
        return None
    pointed = (cell for row in rows for cell in row.cells if "." in cell)
    if all(map(_COULD_BE_THOUSANDS.fullmatch, pointed)):
        return None
    try:
        return np.array([np.fromiter(map(float, row.cells), float) for row in rows])
    except ValueError:
        return None


def _cleaned(row: Row) -> Iterator[str]:
    """One at a time: a copy of every cell of a library would take ten times the file's size."""
    return (cell.translate(_SPACES).strip() for cell in row.cells)


def _grouping_mark(rows: list[Row], path: Path) -> str:
    """The mark that separates thousands in this file; a space if neither point nor comma does."""
    marked = (cell for row in rows for cell in _cleaned(row) if "," in cell or "." in cell)
    decimal = set()
    for cell in marked:
        if not _COULD_BE_THOUSANDS.fullmatch(cell) or ("," in cell and "." in cell):
            decimal.add("," if cell.rfind(",") > cell.rfind(".") else ".")
        elif len(re.findall("[.,]", cell)) > 1:
            decimal.add("." if "," in cell else ",")
    if decimal:
        return {",": ".", ".": ","}[decimal.pop()] if len(decimal) == 1 else " "
    # Every mark has three digits after it. Beside bare hundreds, 1.535 may well be 1535.
    for cells in zip(*map(_cleaned, rows), strict=True):
        doubtful = next((cell for cell in cells if _COULD_BE_THOUSANDS.fullmatch(cell)), None)
        if doubtful and ("," in doubtful or any(re.fullmatch("-?[0-9]{3}", c) for c in cells)):
            raise InputError(
                f"{path}: in {doubtful!r} the mark may be for decimals or for thousands. "
                "Save the file with decimal points and no thousands separator."
            )
    return " "
