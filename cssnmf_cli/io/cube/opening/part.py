"""The part of a cube that --window, --bounds and --clip choose."""

from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.source import Source
from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.io.cube.cube import Cube
from cssnmf_cli.io.cube.options import CubeOptions
from cssnmf_cli.io.cube.region import RegionStore, starting_at
from cssnmf_cli.io.vector.marked_pixels import MarkedPixels, polygon_runs
from cssnmf_cli.notices import warn


def chosen_part(cube: Cube, options: CubeOptions) -> Cube:
    """The whole `cube`, cut to what `options` choose, with its masks and references."""
    part = whole = Window(0, 0, cube.rows, cube.columns)
    if options.window:
        part = _window(cube, cast(tuple[tuple[int, int], tuple[int, int]], options.window), whole)
    if options.bounds:
        marked = _within_bounds(cube, cast(tuple[float, ...], options.bounds))
        part = marked.window
        if (marked.runs[:, 2] - marked.runs[:, 1]).sum() < part.size:  # the grid is rotated
            cube = replace(cube, outlines=(marked,))
    if options.clip:
        cube, part = _clipped(cube, Path(options.clip), part)
    if part == whole and not cube.outlines:
        return cube
    return replace(
        cube,
        part=part,
        corner=part[:2],
        source=_cut(cube.source, part),
        mask=cube.mask and _cut(cube.mask, part),
        exclude_mask=cube.exclude_mask and _cut(cube.exclude_mask, part),
        calibration=cube.calibration and replace(cube.calibration, first_column=part.column),
    )


def _window(cube: Cube, spans: tuple[tuple[int, int], tuple[int, int]], whole: Window) -> Window:
    (top, bottom), (left, right) = spans
    asked = Window(top - 1, left - 1, bottom - top + 1, right - left + 1)
    part, extents = asked.overlap(whole), f"--window has {_told(asked)}, the cube {_told(whole)}"
    if part is None:
        raise InputError(f"{cube.name}: the window misses it. {extents}.")
    if part != asked:
        message = f"{cube.name}: only the part of the window within it is used. {extents}."
        warn(message)
    return part


def _within_bounds(cube: Cube, bounds: tuple[float, ...]) -> MarkedPixels:
    """The pixels whose centres lie in the box. With no position, x is the column and y the row."""
    west, south, east, north = bounds
    to_map = np.reshape(cube.transform[:], (3, 3)) if cube.transform else np.eye(3)
    ring = np.array([(west, south), (east, south), (east, north), (west, north), (west, south)])
    on_grid = np.linalg.solve(to_map[:2, :2], (ring - to_map[:2, 2]).T).T
    runs = polygon_runs([on_grid], cube.rows, cube.columns)
    if not len(runs):
        corners = to_map[:2] @ [[0, cube.columns] * 2, [0, 0, cube.rows, cube.rows], [1] * 4]
        ours = (*corners.min(axis=1), *corners.max(axis=1))
        asked, spanned = (",".join(f"{value:.10g}" for value in box) for box in (bounds, ours))
        units = "its own coordinates" if cube.transform else "columns and rows"
        raise InputError(
            f"{cube.name}: --bounds {asked} holds the centre of none of its pixels. "
            f"The cube spans {spanned} (west,south,east,north, in {units})."
        )
    return MarkedPixels.of(("bounds",), [("bounds", runs)])


def _clipped(cube: Cube, path: Path, part: Window) -> tuple[Cube, Window]:
    from cssnmf_cli.io.vector.read import read_shapes  # it loads rasterio

    shapes = read_shapes(path, named=False)
    try:
        marked = shapes.on_grid(cube.crs, cube.transform, cube.rows, cube.columns)
    except InputError as error:
        raise InputError(f"{cube.name}: {error}") from error
    both = part.overlap(marked.window)
    if both is None:
        raise InputError(
            f"{cube.name}: the polygons of {path} lie in {_told(marked.window)}, "
            f"and miss the chosen part: {_told(part)}."
        )
    return replace(cube, outlines=(*cube.outlines, marked), outline_files=tuple(shapes.files)), both


def _cut(source: Source, part: Window) -> Source:
    """A cube with no position gets one in pixels, so that its maps still overlay it."""
    layout, transform = source.layout, source.layout.transform
    if layout.is_image and (part.row or part.column):
        transform = starting_at(transform, part.row, part.column)
    smaller = replace(layout, rows=part.rows, columns=part.columns, transform=transform)
    store, names = RegionStore(source.store, layout, part), source.sample_names[part.slices[0]]
    return replace(source, layout=smaller, store=store, sample_names=names)


def _told(window: Window) -> str:
    rows, columns = (f"{span.start + 1}-{span.stop}" for span in window.slices)
    return f"rows {rows} and columns {columns}"
