"""How much of each material there is: the rows of areas.csv."""

import csv
from collections.abc import Sequence
from dataclasses import astuple, dataclass, fields
from pathlib import Path

from cssnmf_cli.io.base.failures import writing
from cssnmf_cli.io.result.record import DoneInput, RunRecord
from cssnmf_cli.io.spectra.table.own_csv import protect

AREAS = "areas.csv"


@dataclass(frozen=True)
class Area:
    """One material in one cube.

    Attributes
    ----------
    cube
        The name of the cube's folder in a batch; None for a single cube.
    share, pixels
        The material's part of all the cube's fractions, and the sum of its own.
    area_m2
        That sum, of each pixel's area on the ground; None without a grid.
    share_sd, pixels_sd, area_m2_sd
        One standard deviation of each; None unless the abundances are "adaptive".
    """

    cube: str | None
    material: str
    share: float
    pixels: float
    area_m2: float | None
    share_sd: float | None
    pixels_sd: float | None
    area_m2_sd: float | None


def areas_of(record: RunRecord) -> tuple[Area, ...]:
    """A row for each material of each cube that is done."""
    rows = []
    for entry in record.inputs:
        if not isinstance(entry, DoneInput) or not entry.areas:
            continue
        cube = entry.folder if len(record.inputs) > 1 else None
        whole = sum(each.pixels for each in entry.areas) or 1.0
        for endmember, each in zip(record.endmembers, entry.areas, strict=True):
            share_sd = None if each.pixels_sd is None else each.pixels_sd / whole
            amounts = (each.pixels / whole, each.pixels, each.area_m2)
            rows.append(
                Area(cube, endmember.name, *amounts, share_sd, each.pixels_sd, each.area_m2_sd)
            )
    return tuple(rows)


def write_areas(path: Path, areas: Sequence[Area]) -> None:
    """Write the table. Only a batch has the column `cube`."""

    def cell(value: str | float | None) -> str:
        return "" if value is None else protect(value) if isinstance(value, str) else f"{value:.9g}"

    first = 0 if any(each.cube for each in areas) else 1
    rows = [[each.name for each in fields(Area)], *([*map(cell, astuple(a))] for a in areas)]
    # Where lists are separated by semicolons, a spreadsheet would start a cell at a bare one.
    quote = any(";" in text for row in rows for text in row)
    with writing(path), path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(
            file, lineterminator="\n", quoting=csv.QUOTE_ALL if quote else csv.QUOTE_MINIMAL
        ).writerows(row[first:] for row in rows)
