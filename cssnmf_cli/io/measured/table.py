"""Measured fractions in a table: a column for each material, and a row for each place."""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from rasterio.crs import CRS

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.containers.cells import (
    Row,
    check_width,
    is_number,
    is_summary,
    is_text,
    parse_numbers,
)
from cssnmf_cli.io.measured import columns
from cssnmf_cli.io.measured.places import Measured, Places, Target
from cssnmf_cli.io.vector.projection import Projection, apply, is_on_a_globe

_PIXEL = (("row", "column"), ("row", "col"))
_MAP = (("x", "y"), ("easting", "northing"))
_DEGREES = (("longitude", "latitude"), ("lon", "lat"), ("long", "lat"))
_SAMPLE = ("sample", "sample name", "sample id", "name", "spectrum", "id", "file", "")
_PLACING = {"cube", *_SAMPLE, *(key for pair in _PIXEL + _MAP + _DEGREES for key in pair)}


def read_table(
    path: Path, rows: list[Row], materials: Sequence[str], targets: Sequence[Target]
) -> Measured:
    """The table of these `rows`. Titles above its header, and totals below it, are passed over."""
    rows = [row for row in rows if not row.cells[0].startswith("#") or len(row.cells) > 1]
    rows = rows[_header_index(rows, materials) :]
    samples = {columns.plain(name) for each in targets for name in each.sample_names}
    while (
        len(rows) > 2 and is_summary(rows[-1]) and columns.plain(rows[-1].cells[0]) not in samples
    ):
        rows.pop()
    if len(rows) < 2:
        raise InputError(f"{path}: it needs a header with the materials' names, and rows below it.")
    header, body = rows[0].cells, rows[1:]
    check_width(body, len(header), path)
    own = [k for k, name in enumerate(header) if columns.material_of(name, materials) is not None]
    if not own:
        raise columns.no_match(path, "columns", header, materials)
    table, names = _Table(path, header, body, own, targets), [header[k] for k in own]
    values = table.numbers(own)
    # A cell with its own percent sign has been divided already.
    signed = [any(row.cells[k].endswith("%") for row in body) for k in own]
    units = [
        name.replace("%", "") if has else name for name, has in zip(names, signed, strict=True)
    ]
    fractions = columns.as_fractions(path, units, values)
    fractions = columns.by_material(path, names, fractions, materials)
    columns.report_unmatched(path, "columns", table.unused_numbers(), materials)
    places = [table.places(fractions, target) for target in targets]
    return Measured((path,), places, [f"line {row.line}" for row in body])


def _header_index(rows: list[Row], materials: Sequence[str]) -> int:
    """The first row above the numbers that names a material, or else the very first."""
    heading = itertools.takewhile(lambda row: not any(map(is_number, row.cells)), rows)
    naming = (
        index
        for index, row in enumerate(heading)
        if any(columns.material_of(cell, materials) is not None for cell in row.cells)
    )
    return next(naming, 0)


class _Table:
    """Finds the pixels of each row, from those columns that are not the materials' `own`."""

    def __init__(
        self,
        path: Path,
        header: list[str],
        body: list[Row],
        own: list[int],
        targets: Sequence[Target],
    ) -> None:
        self._path, self._header, self._body = path, header, body
        self._keys = {columns.plain(name): k for k, name in enumerate(header) if k not in own}
        self._is_batch = len(targets) > 1
        self._samples = {columns.plain(name) for each in targets for name in each.sample_names}
        self._are_numbered = all(name.isdigit() for name in self._samples)
        self._names = self._name_column()

    def numbers(self, indices: Sequence[int]) -> np.ndarray:
        rows = [Row(row.line, [row.cells[k] for k in indices]) for row in self._body]
        return parse_numbers(rows, self._path)

    def unused_numbers(self) -> list[str]:
        """The columns of numbers that neither name a material nor place a row."""
        return [
            self._header[k]
            for key, k in self._keys.items()
            if key not in _PLACING and k != self._names and any(map(is_number, self._cells(k)))
            if not any(map(is_text, self._cells(k)))
        ]

    def places(self, fractions: np.ndarray, target: Target) -> Places:
        entries = np.arange(len(self._body))
        if has_cubes := "cube" in self._keys:
            labels = {columns.plain(label) for label in target.labels}
            entries = np.flatnonzero([cell in labels for cell in self._cells(self._keys["cube"])])
        if (pixels := self._by_position(target)) is not None:
            entries = entries[pixels[entries] >= 0]
            return Places.of_pixels(fractions[entries], pixels[entries], entries)
        if self._names is not None:
            entries, pixels = self._by_name(entries, self._cells(self._names), target)
            return Places.of_pixels(fractions[entries], pixels, entries)
        if has_cubes and len(entries) <= 1:  # the row describes the whole cube
            pixels = np.arange(target.size * len(entries))
            return Places(fractions[entries], pixels, 0 * pixels, entries)
        self._require_one_cube()
        self._require_no_names(target)
        if len(entries) != target.size:
            raise InputError(
                f"{self._path}: it has {len(entries):,} rows and {target.labels[0]} has "
                f"{target.size:,} spectra, so they cannot be paired in order. Add the columns "
                "`row` and `column`, or `x` and `y`, or the samples' names."
            )
        return Places.of_pixels(fractions[entries], np.arange(target.size), entries)

    def _cells(self, index: int) -> list[str]:
        return [columns.plain(row.cells[index]) for row in self._body]

    def _pair(self, spellings: Sequence[Sequence[str]]) -> np.ndarray | None:
        found = next((pair for pair in spellings if self._keys.keys() >= set(pair)), None)
        if found is None:
            return None
        # Read one by one, since 5809.740 beside 365460 says nothing about thousands.
        return np.hstack([self.numbers([self._keys[key]]) for key in found])

    def _name_column(self) -> int | None:
        """The column that names the most samples. One of numbers needs a header that says so."""
        # Spectra without names go by their numbers, which any column of numbers would match.
        headers = ("sample", "spectrum") if self._are_numbered else _SAMPLE[:-1]
        matches = {
            k: len(self._samples.intersection(self._cells(k)))
            for key, k in self._keys.items()
            if key != "cube" and (key in headers or any(map(is_text, self._cells(k))))
            if not (self._are_numbered and "0" in self._cells(k))
        }
        return max(matches, key=matches.__getitem__) if any(matches.values()) else None

    def _by_position(self, target: Target) -> np.ndarray | None:
        """Each row's pixel, or -1; None if the table has no positions."""
        alone = [("row",)] if target.columns == 1 else []
        if (cells := self._pair([*_PIXEL, *alone])) is not None:
            self._require_one_cube()
            if (wrong := (cells < 1) | (cells % 1 > 0)).any():
                raise InputError(
                    f"{self._path}, line {self._body[wrong.any(axis=1).argmax()].line}: `row` and "
                    f"`column` are whole numbers that count from 1, not {cells[wrong][0]:g}."
                )
            cells = np.c_[cells, np.ones(len(cells))][:, :2]
            return target.pixel_at(*((cells - 1 - target.corner) // target.binning).T)
        if self._names is not None and target.transform is None:
            return None
        if (points := self._pair(_MAP)) is not None:
            if target.crs is None:
                self._require_one_cube()
            on_grid = apply(~target.transform, points) if target.transform else points
            return target.pixel_at(*on_grid.T[::-1])
        if (points := self._pair(_DEGREES)) is not None:
            return target.pixel_at(*self._from_degrees(points, target).T[::-1])
        return None

    def _from_degrees(self, points: np.ndarray, target: Target) -> np.ndarray:
        if not (target.crs and target.transform and is_on_a_globe(target.crs)):
            raise InputError(
                f"{self._path}: it has longitudes and latitudes, but {target.labels[0]} has no "
                "CRS. Give the columns `row` and `column` in their place."
            )
        grid = (target.crs, target.transform, target.rows, target.columns)
        onto, placed = Projection(CRS.from_epsg(4326), *grid), np.full_like(points, np.nan)
        for index in np.flatnonzero((np.abs(points) <= (360, 90)).all(axis=1)):
            if len(near := onto.points(points[[index]])):
                placed[index] = near[0]
        return placed

    def _by_name(
        self, entries: np.ndarray, names: list[str], target: Target
    ) -> tuple[np.ndarray, np.ndarray]:
        """Spectra that share a name are repeats, and each is a place of its own."""
        spectra = defaultdict(list)
        for pixel, name in enumerate(target.sample_names):
            spectra[columns.plain(name)].append(pixel)
        rows = defaultdict(list)
        for entry in entries:
            rows[names[entry]].append(entry)
        pairs: list[tuple[int, int]] = []
        for name, own in rows.items():
            if len(own) == len(spectra[name]):
                pairs += zip(own, spectra[name], strict=True)
            else:
                pairs += [(entry, pixel) for entry in own for pixel in spectra[name]]
        entries, pixels = np.array(sorted(pairs), np.int64).reshape(-1, 2).T
        return entries, pixels

    def _require_one_cube(self) -> None:
        if self._is_batch and "cube" not in self._keys:
            raise InputError(
                f"{self._path}: its rows could describe any cube of the batch. "
                "Add a column `cube` with the name of each row's cube."
            )

    def _require_no_names(self, target: Target) -> None:
        """Rows whose names are not the samples' may well be in another order too."""
        keys = [k for key, k in self._keys.items() if key in _SAMPLE]
        named = [k for k in keys if any(map(is_text, self._cells(k)))]
        if named and not self._are_numbered:
            raise InputError(
                f"{self._path}: its names ({columns.listed(self._cells(named[0])[:3])}) are not "
                f"those of the spectra ({columns.listed(target.sample_names[:3])}). Correct them, "
                "or remove that column to pair the rows in order."
            )
