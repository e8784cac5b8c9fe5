"""WITec's table of a map: a band in each row, and columns whose names end in `(x/y)`."""

import re
from pathlib import Path

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.request import Request
from cssnmf_cli.io.base.source import Source
from cssnmf_cli.io.containers.cells import Row, check_width, is_text
from cssnmf_cli.io.readers.adapted import open_with
from cssnmf_cli.io.readers.plugins import CubeData
from cssnmf_cli.io.readers.table.pixel_grid import pixel_grid
from cssnmf_cli.io.readers.table.rows import is_note, is_summary, numbers, pieces

_PLACE = re.compile(r"\((\d+)/(\d+)\)")


def open_witec(path: Path, request: Request) -> Source | None:
    """Open it as an image. The table does not give the pixels' size."""
    return open_with(_read, "WITec table", path, request)


def _read(path: Path, variable: str | None) -> CubeData | None:
    places: list[tuple[str, str]] = []
    parts: list[np.ndarray] = []
    unit = None
    for rows in pieces(path):
        body: list[Row] = []
        for row in rows:
            if not places:
                is_header = "X-Axis" in row.cells[0]
                places = _PLACE.findall(" ".join(row.cells)) if is_header else []
            elif not (parts or body) and (is_text(row.cells[0]) or not row.cells[0]):
                unit = unit or " ".join(row.cells[: 1 + (row.cells[0] == "rel.")])
            elif not (is_note(row) or is_summary(row)):
                body.append(
                    row if row.cells[-1] else row._replace(cells=row.cells[: len(places) + 1])
                )
        check_width(body, len(places) + 1, path)
        parts += [numbers(body, list(range(len(places) + 1)), path)] if body else []
    if not parts:
        return None
    table, (x, y) = np.concatenate(parts), np.array(places, float).T
    if (grid := pixel_grid(y, x, "image")) is None:
        raise InputError(f"{path}: its columns are not those of one map. Export each by itself.")
    values = table[:, 1:].T.astype(np.float32)[grid.lines]
    values[grid.lines < 0] = np.nan
    return CubeData(values, wavelengths=table[:, 0], unit=unit)
