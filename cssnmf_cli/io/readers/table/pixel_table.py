"""Read such a table a few megabytes at a time, into a scratch file that windows are cut from."""

import mmap
import tempfile
import uuid
import weakref
from dataclasses import replace
from pathlib import Path

import numpy as np
from rasterio.crs import CRS

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.band_names import ancillary_bands
from cssnmf_cli.io.base.cache import RecentCache
from cssnmf_cli.io.base.failures import unpacking
from cssnmf_cli.io.base.request import BAND, COLUMN, ROW, Request
from cssnmf_cli.io.base.source import CubeLayout, Source, Store, check_layout, take_bands
from cssnmf_cli.io.base.text import one_line
from cssnmf_cli.io.base.units import counts_bands
from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.io.containers.arrays import arrange
from cssnmf_cli.io.containers.cells import Row, check_width, is_summary
from cssnmf_cli.io.readers.table.heading import Heading, axis_in_heading, of_spectra, read_heading
from cssnmf_cli.io.readers.table.long_form import open_long_table
from cssnmf_cli.io.readers.table.pixel_grid import PixelGrid, pixel_grid
from cssnmf_cli.io.readers.table.rows import is_note, numbers, pieces
from cssnmf_cli.notices import collected, warn

_PARSED = RecentCache(4)


class _Parsed:
    """The bands' values in a scratch file, a line after another, and each line's y and x."""

    def __init__(self, path: Path, heading: Heading) -> None:
        self.summaries: list[str] = []
        self.labels: list[str] = []
        self.width, places = len(heading.bands), []
        with unpacking(path), collected():  # a workbook has warned of its other sheets already
            self._file = tempfile.TemporaryFile()  # noqa: SIM115
            weakref.finalize(self, self._file.close)
            for rows in pieces(path):
                rows = [row for row in rows if self._is_pixel(row, heading)]
                check_width(rows, len(heading.names), path)
                if heading.label is not None:
                    self.labels += [one_line(row.cells[heading.label]) for row in rows]
                if rows:
                    self._file.write(numbers(rows, heading.bands, path).astype("f4").tobytes())
                    places.append(numbers(rows, heading.places or heading.bands[:2], path))
            self._file.flush()
        if not places:
            raise InputError(f"{path}: it has no rows of values.")
        self.places = np.concatenate(places)
        self.grid = PixelGrid(np.arange(len(self.places))[:, None])

    def _is_pixel(self, row: Row, heading: Heading) -> bool:
        if row.line < heading.first_line or is_note(row) or row.cells == heading.names:
            return False
        if is_summary(row):
            self.summaries.append(row.cells[0])
            return False
        return True

    def take(self, lines: np.ndarray) -> np.ndarray:
        """The values of those lines, from 0."""
        shape = (len(self.places), self.width)
        return np.ndarray(shape, "f4", mmap.mmap(self._file.fileno(), 0, access=mmap.ACCESS_READ))[
            lines
        ]


class _TableStore(Store):
    """The pickle names the file, and each process parses it once."""

    def __init__(self, path: Path, heading: Heading, request: Request) -> None:
        self.path, self.heading, self.request, self._key = (
            path.absolute(),
            heading,
            request,
            uuid.uuid4(),
        )
        self.block = (1, self.parsed().grid.lines.shape[1])

    def parsed(self) -> _Parsed:
        return _PARSED.get(self._key, self._parse)

    def read(self, window: Window, bands: np.ndarray) -> np.ndarray:
        parsed = self.parsed()
        return take_bands(parsed.take(parsed.grid.lines[window.slices]), bands)

    def present(self, window: Window) -> np.ndarray:
        return self.parsed().grid.lines[window.slices] >= 0

    def _parse(self) -> _Parsed:
        parsed, kind, request = (
            _Parsed(self.path, self.heading),
            self.heading.kind_of_places,
            self.request,
        )
        if kind and (grid := pixel_grid(parsed.places[:, 0], parsed.places[:, 1], kind)):
            parsed.grid = grid
        elif request.shape:
            count = len(parsed.places)
            arrangement = arrange(
                (count, parsed.width),
                request.shape,
                self.path,
                axes=request.axes or (ROW, COLUMN, BAND),
            )
            parsed.grid = PixelGrid(replace(arrangement, bands=1).view(np.arange(count))[..., 0])
        return parsed


def open_table(path: Path, request: Request) -> Source:
    """Open it as an image if its x and y lie on a grid or `--shape` is given; else as a list."""
    if request.as_mask:
        raise InputError(f"{path}: a table is not a mask. Give an image of the cube's size.")
    if request.axes and request.axes[2] != BAND:
        raise InputError(f"{path}: a table must have its bands in its columns; drop --axes.")
    first = next(pieces(path), [])
    if not request.axes and (source := open_long_table(path, first, request)):
        return source
    heading = read_heading(first, path, bool(request.axes))
    store = _TableStore(path, heading, request)
    if (
        not any(heading.names)
        and not request.axes
        and (found := _unnamed(heading, store.parsed(), path))
    ):
        store = _TableStore(path, heading := found, request)
    parsed, names = store.parsed(), [heading.names[at] for at in heading.bands]
    lines = parsed.grid.lines
    is_image = lines.shape[1] > 1 or bool(parsed.grid.transform or request.shape)
    rows, columns = lines.shape
    layout = CubeLayout(
        rows, columns, len(names), axis=axis_in_heading(names, path), is_image=is_image
    )
    if parsed.grid.transform:
        crs = CRS.from_epsg(4326) if heading.kind_of_places == "degrees" else None
        layout = replace(layout, crs=crs, transform=parsed.grid.transform)
    check_layout(layout, path)
    label = None if is_image or heading.label is None else heading.names[heading.label]
    others = [name for name in heading.others if name != label]
    told = [f"left out the columns {', '.join(others[:8])}"] * bool(others)
    told += [f"left out the rows {', '.join(parsed.summaries[:8])}"] * bool(parsed.summaries)
    if heading.kind_of_places and not is_image:
        told.append("its positions do not lie on an even grid, one to a cell")
    if heading.kind_of_places == "unnamed" and is_image:
        told.append("its first two columns are read as x and y")
    if told:
        warn(f"{path}: {'; '.join(told)}.")
    named = tuple(names) if any(names) and layout.axis is None else ()
    return Source(
        "table",
        layout,
        store,
        (path,),
        band_names=named,
        ancillary_bands=ancillary_bands(named),
        axes=request.axes,
        sample_names=() if is_image else tuple(parsed.labels),
    )


def _unnamed(heading: Heading, parsed: _Parsed, path: Path) -> Heading | None:
    """Without a header, the first columns may still be positions, a count, or wavelengths."""
    first, second = parsed.places.T
    grid = pixel_grid(second, first, "unnamed") if len(heading.bands) > 3 else None
    if grid and min(grid.lines.shape) > 1 and 2 * len(first) > grid.lines.size:
        places = heading.bands[1::-1]
        return replace(heading, bands=heading.bands[2:], places=places, kind_of_places="unnamed")
    if len(first) > 8 and abs(np.sign(np.diff(first)).mean()) == 1:
        if counts_bands(first) and len(heading.bands) > 2:
            return replace(heading, bands=heading.bands[1:], others=["1 (a count)"])
        raise InputError(f"{of_spectra(path)} If its rows are pixels, give --axes row,column,band.")
    return None
