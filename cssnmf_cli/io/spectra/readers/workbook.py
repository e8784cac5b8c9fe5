"""A table of spectra in an Excel or OpenDocument workbook."""

import zipfile
from pathlib import Path

from python_calamine import CalamineError, CalamineWorkbook

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.limits import MAX_SPECTRA_BYTES
from cssnmf_cli.io.base.text import one_line
from cssnmf_cli.io.containers.cells import Row, cell_text, is_number
from cssnmf_cli.io.spectra.spectra import Spectra
from cssnmf_cli.io.spectra.table.layout import read_table
from cssnmf_cli.notices import warn


def read_workbook(path: Path) -> Spectra:
    """Read the sheet that holds the most numbers."""
    try:
        sheets = _sheets(path)
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path}: it is an archive, or a workbook that is locked or damaged. "
            "Save the sheet as CSV, or unpack the archive."
        ) from error
    counts = {
        name: sum(is_number(cell) for row in rows for cell in row.cells)
        for name, rows in sheets.items()
    }
    chosen = max(counts, key=counts.__getitem__, default="")
    spectra = read_table(sheets.get(chosen, []), path)
    if others := [name for name, count in counts.items() if count and name != chosen]:
        warn(
            f"{path}: only its largest sheet, `{chosen}`, is read, and not {', '.join(others)}. "
            "To use another, save it as CSV."
        )
    return spectra


def _sheets(path: Path) -> dict[str, list[Row]]:
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            if sum(each.file_size for each in archive.infolist()) > MAX_SPECTRA_BYTES:
                limit = MAX_SPECTRA_BYTES // 2**20
                raise InputError(f"{path}: unpacked, it is past the limit of {limit} MiB.")
    sheets = {}
    with path.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
        for name in book.sheet_names:
            sheet = book.get_sheet_by_name(name)
            first = sheet.start[0] + 1 if sheet.start else 1
            rows = (
                Row(at, [*map(cell_text, row)]) for at, row in enumerate(sheet.to_python(), first)
            )
            sheets[one_line(name)] = [row for row in rows if any(row.cells)]
    return sheets
