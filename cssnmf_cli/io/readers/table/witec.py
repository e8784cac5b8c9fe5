"""WITec's table of a map: a band in each row, and columns whose names end in `(x/y)`."""

import re
import unicodedata
from pathlib import Path

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.request import Request
from cssnmf_cli.io.base.source import Source
from cssnmf_cli.io.containers.cells import Row, check_width, is_number, is_summary
from cssnmf_cli.io.readers.adapted import open_with
from cssnmf_cli.io.readers.plugins import CubeData
from cssnmf_cli.io.readers.table.pixel_grid import pixel_grid
from cssnmf_cli.io.readers.table.rows import is_note, numbers, pieces

_PLACE = re.compile(r"\((\d+)[/ _](\d+)\)")


def open_witec(path: Path, request: Request) -> Source | None:
    """Open it as an image. The table does not give the pixels' size."""
    return open_with(_read, "WITec table", path, request)


def _read(path: Path, variable: str | None) -> CubeData | None:
    places: list[tuple[str, str]] = []
    parts: list[np.ndarray] = []
    columns, width, unit = [0], 0, None
    for rows in pieces(path):
        body: list[Row] = []
        for row in rows:
            if not places:
                places, columns, width = _header(row)
            elif not (parts or body) and not any(map(is_number, row.cells)):
                is_split = row.cells[0] == "rel."  # of `rel. 1/cm`, where spaces part the cells
                unit = unit or ("raman" if is_split else "".join(row.cells[columns[0] :][:1]))
            elif not (is_note(row) or is_summary(row)):
                body.append(row if any(row.cells[width:]) else Row(row.line, row.cells[:width]))
        check_width(body, width, path)
        parts += [numbers(body, columns, path)] if body else []
    if not parts:
        return None
    table, (x, y) = np.concatenate(parts), np.array(places, float).T
    if (grid := pixel_grid(y, x, "image")) is None:
        raise InputError(f"{path}: its columns are not those of one map. Export each by itself.")
    values = table[:, 1:].T.astype(np.float32)[grid.lines]
    values[grid.lines < 0] = np.nan
    return CubeData(values, wavelengths=table[:, 0], unit=unit)


def _header(row: Row) -> tuple[list[tuple[str, str]], list[int], int]:
    """Each spectrum's x and y, the columns of the axis and the spectra, and the table's width."""
    names = [unicodedata.normalize("NFKC", cell) for cell in row.cells]
    axis = next((at for at, name in enumerate(names) if re.search("(?i)x.?axis", name)), None)
    found = {at: place for at, name in enumerate(names) if (place := _PLACE.search(name))}
    places = [(place[1], place[2]) for place in found.values()]
    if axis is None:
        return [], [0], 0
    if len(names) > 1.5 * len(found) + 2:  # spaces part the cells, and the names' words too
        return places, list(range(len(found) + 1)), len(found) + 1
    return places, [axis, *found], len(names)
