"""Write some of a cube's pixels as a smaller cube, window by window.

Values are physical and float32, in the bands in use, with NaN where the source has no data.
"""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from cssnmf_cli.errors import InputError, InputWarning
from cssnmf_cli.io.base.source import CubeLayout
from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.io.cube.cube import Cube
from cssnmf_cli.io.cube.screening import screen
from cssnmf_cli.io.cube.write import cube_writer
from cssnmf_cli.progress import Progress, Step, silent
from cssnmf_cli.scene.sampling import uniform_priority
from cssnmf_cli.scene.sweep import Tile


def write_grid(cube: Cube, path: Path, step: int, progress: Progress = silent) -> CubeLayout:
    """Keep every `step`-th row and column. A pixel then covers the square it began."""
    layout = _layout(cube, path, -(-cube.rows // step), -(-cube.columns // step), cube.is_image)
    if cube.transform is not None:
        a, b, c, d, e, f = cube.transform[:6]
        coarser = type(cube.transform)(a * step, b * step, c, d * step, e * step, f)
        layout = replace(layout, crs=cube.crs, transform=coarser)
    with cube_writer(path, layout) as write:
        for window in _reported(cube, "Subsampling", progress):
            if found := window.on_grid(step):
                values = cube.read_values(window).reshape(window.rows, window.columns, -1)
                write(found[0], values[found[1]])
    return layout


def write_every(cube: Cube, path: Path, step: int, progress: Progress = silent) -> CubeLayout:
    """Keep every `step`-th pixel, counted row by row from the first, as a list of spectra."""
    pixels = cube.rows * cube.columns
    step = min(step, pixels)

    def places(indices: np.ndarray) -> np.ndarray:
        return np.where(indices % step == 0, indices // step, -1)

    return _write_list(cube, path, -(-pixels // step), places, progress)


def write_random(
    cube: Cube, path: Path, count: int, seed: int = 0, progress: Progress = silent
) -> CubeLayout:
    """Keep `count` valid pixels, drawn without replacement, as a list in the image's order."""
    verdict = screen(cube, progress)
    if count > (valid := verdict.account.valid_pixels):
        raise InputError(f"{cube.name}: it has only {valid:,} valid pixels. Lower --count.")
    chosen = _draw(verdict.cube, count, seed, progress)

    def places(indices: np.ndarray) -> np.ndarray:
        at = np.searchsorted(chosen, indices).clip(max=count - 1)
        return np.where(chosen[at] == indices, at, -1)

    return _write_list(verdict.cube, path, count, places, progress)


def _reported(cube: Cube, task: str, progress: Progress) -> Iterator[Window]:
    windows = cube.windows()
    for done, window in enumerate(windows, 1):
        yield window
        progress(Step(task, done, len(windows)))


def _layout(cube: Cube, path: Path, rows: int, columns: int, is_image: bool) -> CubeLayout:
    if path.suffix.lower() == ".npy" and (cube.wavelengths_nm is not None or cube.transform):
        message = f"{path.name}: a .npy file keeps neither wavelengths nor a position."
        warnings.warn(message, InputWarning, stacklevel=3)
    bands = (len(cube.bands), "float32", cube.wavelengths_nm, cube.fwhm_nm)
    return CubeLayout(rows, columns, *bands, nodata=np.nan, is_image=is_image)


def _write_list(
    cube: Cube,
    path: Path,
    count: int,
    places: Callable[[np.ndarray], np.ndarray],
    progress: Progress,
) -> CubeLayout:
    """`places` maps row-major pixel indices to their rows in the list, or to -1."""
    layout = _layout(cube, path, count, 1, is_image=False)
    with cube_writer(path, layout) as write:
        for window in _reported(cube, "Subsampling", progress):
            rows = places(window.pixel_indices(cube.columns))
            if not (kept := rows >= 0).any():
                continue
            rows, values = rows[kept], cube.read_values(window)[kept]
            breaks = np.flatnonzero(np.diff(rows) > 1) + 1
            for run, part in zip(np.split(rows, breaks), np.split(values, breaks), strict=True):
                write(Window(int(run[0]), 0, len(run), 1), part)
    return layout


def _draw(cube: Cube, count: int, seed: int, progress: Progress) -> np.ndarray:
    """The indices of the valid pixels of lowest priority; their values are never held."""
    priority = uniform_priority(seed, (0,))
    chosen, priorities = np.empty(0, np.int64), np.empty(0)
    for window in _reported(cube, "Drawing pixels", progress):
        tile = Tile(0, cube, window, cube.read(window))
        chosen = np.append(chosen, tile.places[tile.block.valid])
        priorities = np.append(priorities, priority(tile)[tile.block.valid])
        if len(chosen) > count:
            lowest = np.argpartition(priorities, count - 1)[:count]
            chosen, priorities = chosen[lowest], priorities[lowest]
    return np.sort(chosen)
