"""Measured fractions, from a table, a vector file or a raster."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.limits import MAX_TEXT_BYTES
from cssnmf_cli.io.base.text import read_start, read_text
from cssnmf_cli.io.containers.cells import split_rows
from cssnmf_cli.io.measured.columns import listed
from cssnmf_cli.io.measured.places import COVERED, Measured, Target
from cssnmf_cli.io.measured.raster import read_raster
from cssnmf_cli.io.measured.table import read_table
from cssnmf_cli.io.measured.vector import read_vector
from cssnmf_cli.notices import warn

_TEXT = (".csv", ".tsv", ".txt")
_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
_VECTORS = (".geojson", ".json", ".gpkg", ".shp", ".zip")


def read_measured(
    path: str | os.PathLike[str], materials: Sequence[str], targets: Sequence[Target]
) -> Measured:
    """The fractions of `materials` that the file gives, placed on each of the `targets`."""
    path = Path(path)
    read_start(path, 1)
    if path.suffix.lower() in _TEXT:
        rows = split_rows(read_text(path, MAX_TEXT_BYTES), path)
        return read_table(path, rows, materials, targets)
    if path.suffix.lower() in _WORKBOOKS:
        from cssnmf_cli.io.containers.workbook import largest_sheet

        return read_table(path, largest_sheet(path), materials, targets)
    return (read_vector if path.suffix.lower() in _VECTORS else read_raster)(
        path, materials, targets
    )


def report_unused(measured: Measured, found: Sequence[np.ndarray]) -> dict[str, int]:
    """Warn of the rows or features that are not used, and count them by the reason.

    `found` has, for each cube, the indices of its places that have data.

    Raises
    ------
    InputError
        If none is left.
    """
    path, pairs = measured.files[0], list(zip(measured.places, found, strict=True))
    if not any(len(each.fractions) for each in measured.places):
        if not measured.entries:
            raise InputError(
                f"{path}: it covers no pixel of the maps to {COVERED:.0%} or more. "
                "Check its position and its CRS."
            )
        raise InputError(
            f"{path}: all of its {len(measured.entries):,} places lie outside the maps. Check the "
            "coordinates: `x` and `y` are in the cube's CRS, and `longitude` and `latitude` in "
            "degrees."
        )
    if not any(np.isfinite(each.fractions[kept]).any() for each, kept in pairs):
        raise InputError(f"{path}: it has no measured value at any pixel that has data.")
    listing = [(each.entries, kept) for each, kept in pairs if each.entries is not None]
    if not measured.entries:
        without = sum(len(np.unique(each.owners)) - len(kept) for each, kept in pairs)
        return {"outside": 0, "no_data": without}
    placed = np.unique(np.concatenate([entries for entries, _ in listing]))
    in_each = [np.unique(entries[kept]) for entries, kept in listing]
    used, cubes = np.unique(np.concatenate(in_each), return_counts=True)
    outside = np.setdiff1d(np.arange(len(measured.entries)), placed)
    no_data = np.setdiff1d(placed, used)
    for entries, code, what in (
        (outside, "places_outside", "are outside the maps or name no sample, and are not used"),
        (no_data, "places_without_data", "are on pixels without data, and are not used"),
        (used[cubes > 1], "places_repeated", "are in several cubes, and count once for each"),
    ):
        if len(entries):
            warn(
                f"{path}: {len(entries):,} of its {len(measured.entries):,} places {what}: "
                f"{listed(measured.entries[k] for k in entries)}.",
                code=code,
            )
    return {"outside": len(outside), "no_data": len(no_data)}
