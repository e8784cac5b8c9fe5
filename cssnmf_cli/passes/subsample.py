"""Write some of a cube's pixels as a smaller cube, window by window.

Values are physical and float32, in the bands in use, with NaN where the source has no data.
"""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.source import CubeLayout
from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.io.cube.cube import Cube
from cssnmf_cli.io.cube.write import cube_writer
from cssnmf_cli.notices import warn
from cssnmf_cli.passes.runner import default_threads, local_runner
from cssnmf_cli.passes.sampling import draw, uniform_priority
from cssnmf_cli.passes.survey import survey
from cssnmf_cli.passes.sweep import Scene
from cssnmf_cli.progress import Progress, silent

#: What a window of the source gives: windows of the smaller cube, each with its values.
_Pieces = list[tuple[Window, np.ndarray]]
#: From row-major pixel indices to their rows in a list of spectra, or to -1.
_Rows = Callable[[np.ndarray], np.ndarray]


def write_grid(cube: Cube, path: Path, step: int, progress: Progress = silent) -> CubeLayout:
    """Keep every `step`-th row and column. A pixel then covers the square it began."""
    layout = _layout(cube, path, -(-cube.rows // step), -(-cube.columns // step), cube.is_image)
    if cube.transform is not None:
        a, b, c, d, e, f = cube.transform[:6]
        coarser = type(cube.transform)(a * step, b * step, c, d * step, e * step, f)
        layout = replace(layout, crs=cube.crs, transform=coarser)
    with _scene_of(cube, progress) as scene:
        return _write(scene, path, layout, functools.partial(_grid_pieces, step))


def write_every(cube: Cube, path: Path, step: int, progress: Progress = silent) -> CubeLayout:
    """Keep every `step`-th pixel, counted row by row from the first, as a list of spectra."""
    pixels = cube.rows * cube.columns
    step = min(step, pixels)
    with _scene_of(cube, progress) as scene:
        return _write_list(scene, path, -(-pixels // step), functools.partial(_rows_every, step))


def write_random(
    cube: Cube, path: Path, count: int, seed: int = 0, progress: Progress = silent
) -> CubeLayout:
    """Keep `count` valid pixels, drawn without replacement, as a list in the image's order."""
    with _scene_of(cube, progress) as scene:
        if count > (valid := survey(scene, 0).valid_pixels):
            raise InputError(f"{cube.name}: it has only {valid:,} valid pixels. Lower --count.")
        # Only their places: so many pixels' values may not fit in memory.
        drawn = draw(scene, "Drawing pixels", count, uniform_priority(seed, (0,)), bands=0)[0]
        chosen = np.sort(drawn.places)
        return _write_list(scene, path, count, functools.partial(_rows_among, chosen))


@contextmanager
def _scene_of(cube: Cube, progress: Progress) -> Iterator[Scene]:
    with local_runner(default_threads()) as runner:
        yield Scene(runner, progress, cubes={0: cube})


def _layout(cube: Cube, path: Path, rows: int, columns: int, is_image: bool) -> CubeLayout:
    if path.suffix.lower() == ".npy" and (cube.bands.axis or cube.transform):
        message = f"{path.name}: a .npy file keeps neither wavelengths nor a position."
        warn(message)
    bands = (len(cube.bands), "float32", cube.bands.axis)
    return CubeLayout(rows, columns, *bands, nodata=np.nan, is_image=is_image)


def _write(
    scene: Scene, path: Path, layout: CubeLayout, work: Callable[[int, Cube, Window], _Pieces]
) -> CubeLayout:
    with cube_writer(path, layout) as write:

        def gather(number: int, outcomes: Iterator[tuple[Window, _Pieces]]) -> None:
            for _, pieces in outcomes:
                for window, values in pieces:
                    write(window, values)

        scene.sweep_windows("Subsampling", work, gather)
    return layout


def _write_list(scene: Scene, path: Path, count: int, rows_of: _Rows) -> CubeLayout:
    layout = _layout(scene.cubes[0], path, count, 1, is_image=False)
    return _write(scene, path, layout, functools.partial(_list_pieces, rows_of))


def _grid_pieces(step: int, number: int, cube: Cube, window: Window) -> _Pieces:
    if not (found := window.on_grid(step)):
        return []
    values = cube.read_values(window).reshape(window.rows, window.columns, -1)
    return [(found[0], np.ascontiguousarray(values[found[1]]))]  # a view would hold the whole


def _list_pieces(rows_of: _Rows, number: int, cube: Cube, window: Window) -> _Pieces:
    rows = rows_of(window.pixel_indices(cube.columns))
    if not (kept := rows >= 0).any():
        return []
    rows, values = rows[kept], cube.read_values(window)[kept]
    breaks = np.flatnonzero(np.diff(rows) > 1) + 1
    runs = zip(np.split(rows, breaks), np.split(values, breaks), strict=True)
    return [(Window(int(run[0]), 0, len(run), 1), part) for run, part in runs]


def _rows_every(step: int, indices: np.ndarray) -> np.ndarray:
    return np.where(indices % step == 0, indices // step, -1)


def _rows_among(chosen: np.ndarray, indices: np.ndarray) -> np.ndarray:
    at = np.searchsorted(chosen, indices).clip(max=len(chosen) - 1)
    return np.where(chosen[at] == indices, at, -1)
