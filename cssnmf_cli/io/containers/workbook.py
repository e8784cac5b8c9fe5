"""The cells of an Excel or OpenDocument workbook."""

import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path

from python_calamine import CalamineError, CalamineWorkbook

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.limits import MAX_EMPTY_CELLS, MAX_SPECTRA_BYTES
from cssnmf_cli.io.base.text import one_line
from cssnmf_cli.io.containers.cells import Row, cell_text, is_number
from cssnmf_cli.notices import warn

_EXCEL_CELL = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Z]{1,3})(\d{1,9})["'][^>]*(?<!/)>""")
_ODS_TAG = re.compile(rb"<table:(?:covered-)?(table|table-row|table-cell)(\s[^>]*|/)?>")
_ODS_REPEATS = re.compile(rb"""-repeated=["'](\d{1,9})""")


def largest_sheet(path: Path) -> list[Row]:
    """The rows of the sheet that holds the most numbers, with a warning if others hold any."""
    try:
        if zipfile.is_zipfile(path):
            _check_archive(path)
        sheets = _sheets(path)
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(
            f"{path}: it is an archive, or a workbook that is locked or damaged. "
            "Save the sheet as CSV, or unpack the archive."
        ) from error
    counts = {
        name: sum(is_number(cell) for row in rows for cell in row.cells if cell)
        for name, rows in sheets.items()
    }
    chosen = max(counts, key=counts.__getitem__, default="")
    if others := [name for name, count in counts.items() if count and name != chosen]:
        warn(
            f"{path}: only its largest sheet, `{chosen}`, is read, and not {', '.join(others)}. "
            "To use another, save it as CSV."
        )
    return sheets.get(chosen, [])


def _sheets(path: Path) -> dict[str, list[Row]]:
    sheets = {}
    with path.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
        for name in book.sheet_names:
            sheet = book.get_sheet_by_name(name)
            filled = (
                sum(len(row) - row.count("") for row in sheet.iter_rows()) if sheet.start else 0
            )
            _check_extent(path, sheet.height, sheet.width, filled)  # for the binary formats
            first = sheet.start[0] + 1 if sheet.start else 1
            rows = (
                Row(at, [*map(cell_text, row)])
                for at, row in enumerate(sheet.to_python(), first)
                if row.count("") < len(row)
            )
            sheets[one_line(name)] = [row for row in rows if any(row.cells)]
    return sheets


def _check_archive(path: Path) -> None:
    """The library makes room for every cell between a sheet's corners: so find those first."""
    with zipfile.ZipFile(path) as archive:
        if sum(each.file_size for each in archive.infolist()) > MAX_SPECTRA_BYTES:
            limit = MAX_SPECTRA_BYTES // 2**20
            raise InputError(f"{path}: unpacked, it is past the limit of {limit} MiB.")
        for name in archive.namelist():
            if name == "content.xml":
                for extent in _ods_extents(archive.read(name)):
                    _check_extent(path, *extent)
            elif name.lower().endswith(".xml"):
                _check_extent(path, *_excel_extent(archive.read(name)))


def _check_extent(path: Path, rows: int, columns: int, filled: int) -> None:
    if rows * columns - filled > max(MAX_EMPTY_CELLS, filled):
        raise InputError(
            f"{path}: a sheet spans {rows:,} rows and {columns:,} columns, nearly all empty. "
            "Delete the cells that lie far from the table, or copy the table to a new workbook."
        )


def _excel_extent(xml: bytes) -> tuple[int, int, int]:
    """The rows and the columns that a sheet's cells span, and how many cells it has."""
    rows, letters, count = set(), set(), 0
    for cell in _EXCEL_CELL.finditer(xml):
        letters.add(cell[1])
        rows.add(int(cell[2]))
        count += 1
    if not count:
        return 0, 0, 0
    columns = [sum((c - ord("@")) * 26**at for at, c in enumerate(each[::-1])) for each in letters]
    return max(rows) - min(rows) + 1, max(columns) - min(columns) + 1, count


def _ods_extents(xml: bytes) -> Iterator[tuple[int, int, int]]:
    """As `_excel_extent`, from each sheet's corner and for each filled cell in turn."""
    row = column = width = count = 0
    for tag in _ODS_TAG.finditer(xml):
        kind, attributes = tag[1], tag[2] or b""
        repeats = int(found[1]) if (found := _ODS_REPEATS.search(attributes)) else 1
        if kind == b"table":
            row = width = count = 0
        elif kind == b"table-row":
            row, column = row + repeats, 0
        else:
            column += repeats
            if b"value-type" in attributes:
                width, count = max(width, column), count + 1
                yield row, width, count
