"""All that the report reads of one cube and its maps, in one pass over each."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.io.cube.cube import Cube
from cssnmf_cli.io.result.load import CubeMaps, MapName, Result
from cssnmf_cli.io.result.map_files import MapReader
from cssnmf_cli.io.result.overview import Overview, is_read_again, spectra_overview

_WORST_PIXELS = 10
# Of a picture's longer side: two of the worst pixels lie further apart, so as to be two faults.
_APART = 0.04
_WINDOW_VALUES = 2**22


@dataclass(frozen=True, eq=False)
class Layer:
    """A map's or a cube's values: for its `picture`, on the `grid`, and at the chosen pixels.

    The first two are (rows, columns, depth), and the last is (pixels, depth).
    """

    picture: np.ndarray
    grid: np.ndarray
    chosen: np.ndarray


@dataclass(frozen=True, eq=False)
class CubeReading:
    """A cube's maps for pictures, and for the pixels that can be pointed at.

    Attributes
    ----------
    picture_step, grid_step
        A picture, and the grid of those pixels, each have one row and column in so many.
    chosen : (pixels, 2)
        The row and column of pixels that no grid may lose: first the `worst` that fit worst, then a
        pure pixel of each material.
    largest_residual, pure_labels : (rows, columns, 1)
        The largest value in each cell of a picture, so that a lone pixel is not lost from sight.
    colours : (rows, columns, 3), grid_spectra : (rows, columns, bands)
        Each is None if the cube was not read for it.
    chosen_spectra : (pixels, bands)
        NaN where the cube was not read.
    """

    maps: CubeMaps
    picture_step: int
    grid_step: int
    chosen: np.ndarray
    worst: int
    layers: dict[MapName, Layer]
    largest_residual: np.ndarray
    pure_labels: np.ndarray
    colours: np.ndarray | None
    grid_spectra: np.ndarray | None
    chosen_spectra: np.ndarray


def read_cube(
    result: Result,
    maps: CubeMaps,
    cube: Cube | None,
    spectra: Overview | None,
    colour_bands: np.ndarray,
    max_pixels: int,
) -> CubeReading:
    """Read `maps` for pictures of `max_pixels`. `spectra` are those that the mapping kept."""
    if cube and len(cube.bands) > len(result.bands):
        unused = np.setdiff1d(cube.band_numbers, result.bands.band_numbers)
        cube = cube.without_bands(unused, "not used")
    colours = None
    if cube and is_read_again(cube):
        spectra = spectra_overview(cube, len(result.cubes))
        colours = Overview(cube.rows, cube.columns, 3, max_pixels)
        try:
            for window in cube.windows():
                pixels = cube.read(window).pixels
                spectra.add(window, pixels)
                colours.add(window, pixels[:, colour_bands])
        except InputError:  # the maps are made, and no picture is worth losing them
            cube = spectra = colours = None

    residual, labels = maps.open("residual"), maps.open("pure_pixels")
    largest, pure = _largest(residual, max_pixels), _largest(labels, max_pixels)
    worst = [_peak(residual, cell, largest.step) for cell in _peak_cells(largest.values[..., 0])]
    typical = [_peak(labels, cell, pure.step) for cell in _middle_cells(pure.values[..., 0])]
    chosen = np.array(worst + typical, int).reshape(-1, 2)

    grid_pixels = spectra.values[..., 0].size if spectra else max_pixels
    names: list[MapName] = ["abundances", "uncertainty", "brightness", "residual"]
    return CubeReading(
        maps=maps,
        picture_step=largest.step,
        grid_step=(spectra or largest).step,
        chosen=chosen,
        worst=len(worst),
        layers={
            name: _layer(maps.open(name), max_pixels, grid_pixels, chosen)
            for name in filter(maps.has, names)
        },
        largest_residual=largest.values,
        pure_labels=pure.values,
        colours=colours.values if colours else None,
        grid_spectra=spectra.values if spectra else None,
        chosen_spectra=_spectra_at(cube, chosen, len(result.bands)),
    )


def _layer(reader: MapReader, max_pixels: int, grid_pixels: int, chosen: np.ndarray) -> Layer:
    size = (reader.rows, reader.columns, reader.count)
    picture, grid = Overview(*size, max_pixels), Overview(*size, grid_pixels)
    at_chosen = np.empty((len(chosen), reader.count), np.float32)
    for window in reader.windows(_WINDOW_VALUES // reader.count):
        values = reader.read(window)
        picture.add(window, values)
        grid.add(window, values)
        places = chosen - (window.row, window.column)
        inside = ((places >= 0) & (places < (window.rows, window.columns))).all(axis=1)
        at_chosen[inside] = values[places[inside] @ (window.columns, 1)]
    return Layer(picture.values, grid.values, at_chosen)


def _largest(reader: MapReader, max_pixels: int) -> Overview:
    """A map's largest value in each cell of a picture."""
    cells = Overview(reader.rows, reader.columns, 1, max_pixels)
    for window in reader.windows():
        values, corner = reader.read(window).reshape(window.rows, window.columns), []
        for axis, span in enumerate(window.slices):
            owners = np.arange(span.start, span.stop) // cells.step
            values = np.fmax.reduceat(values, np.unique(owners, return_index=True)[1], axis)
            corner.append(owners[0])
        part = cells.values[corner[0] :, corner[1] :, 0][: len(values), : values.shape[1]]
        np.fmax(part, values, out=part)
    return cells


def _peak_cells(values: np.ndarray) -> Iterable[tuple[int, int]]:
    """The cells with the highest values, from the highest, and none beside another."""
    values, reach = np.nan_to_num(values, nan=-1), int(_APART * values.size**0.5)
    for _ in range(_WORST_PIXELS):
        row, column = divmod(int(values.argmax()), values.shape[1])
        if values[row, column] < 0:
            return
        yield row, column
        near = (slice(max(0, at - reach), at + reach + 1) for at in (row, column))
        values[tuple(near)] = -1


def _middle_cells(labels: np.ndarray) -> Iterable[tuple[int, int]]:
    """A cell of each label."""
    for label in np.unique(labels[labels > 0]):
        cells = np.argwhere(labels == label)
        yield tuple(cells[len(cells) // 2])


def _peak(reader: MapReader, cell: tuple[int, int], step: int) -> tuple[int, int]:
    """The row and column of the largest value in a picture's `cell`."""
    top, left = int(cell[0] * step), int(cell[1] * step)
    if step == 1:
        return top, left
    window = Window(top, left, min(step, reader.rows - top), min(step, reader.columns - left))
    row, column = divmod(int(np.nanargmax(reader.read(window))), window.columns)
    return top + row, left + column


def _spectra_at(cube: Cube | None, places: np.ndarray, bands: int) -> np.ndarray:
    """The spectra at as many `places` as are cheap to read, and NaN at the others."""
    spectra = np.full((len(places), bands), np.nan, np.float32)
    for index, (row, column) in enumerate(places.tolist()):
        # A pixel costs the whole block of the file that it lies in.
        if not cube or not is_read_again(cube, (index + 1) * math.prod(cube.source.store.block)):
            break
        try:
            spectra[index] = cube.read(Window(row, column, 1, 1)).pixels[0]
        except InputError:
            break
    return spectra
