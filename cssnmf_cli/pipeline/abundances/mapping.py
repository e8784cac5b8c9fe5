"""The pass that writes the maps."""

import functools
import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.io.containers.tiff_tiles import Encoded, TileGrid
from cssnmf_cli.io.cube.cube import Cube
from cssnmf_cli.io.cube.ground_area import ground_area
from cssnmf_cli.io.result.map_files import map_writer
from cssnmf_cli.io.result.overview import (
    MOST_CUBES_DRAWN,
    is_read_again,
    overview_step,
    spectra_budget,
    spectra_overview,
)
from cssnmf_cli.passes.sweep import Scene, Tile
from cssnmf_cli.pipeline.abundances.areas import area_entries, area_sums
from cssnmf_cli.pipeline.abundances.fitting import Fitter
from cssnmf_cli.pipeline.materials import Materials
from cssnmf_cli.pipeline.state import Run
from cssnmf_cli.pipeline.totals import Totals

PURE_PIXELS = "pure_pixels.tif"
_NONE = np.zeros(0, np.int64)
_WINDOW_PIXELS = 2**20


class _Fitted(NamedTuple):
    """A patch's maps, compressed as far as it holds whole tiles of them, and its sums.

    `spectra` are its pixels on the grid that is kept for the report, by their window in that grid.
    """

    maps: dict[str, Encoded]
    totals: Totals
    area_sums: np.ndarray
    spectra: list[tuple[Window, np.ndarray]]


def write_labels(
    folder: Path, cube: Cube, places: np.ndarray = _NONE, labels: np.ndarray = _NONE
) -> None:
    """Write the map of pure pixels that has `labels` at the row-major `places`, and 0 elsewhere."""
    with map_writer(folder / PURE_PIXELS, "pure_pixels", cube) as writer:
        for window in Window(0, 0, cube.rows, cube.columns).strips(_WINDOW_PIXELS):
            offsets = places - (window.row * cube.columns + window.column)
            inside = (offsets >= 0) & (offsets < window.size)
            values = np.zeros(window.size, np.uint8)
            values[offsets[inside]] = labels[inside]
            writer.write(window, values)


def map_cubes(
    run: Run,
    scene: Scene,
    materials: Materials,
    stage: Path,
    changed: Callable[[], None],
    *,
    keep_spectra: bool = False,
) -> None:
    """Write the maps of the scene's cubes. `changed` is called whenever `run` has news of one.

    With `keep_spectra`, the first cubes that are too large to read again leave some in `run`.
    """
    fitter, names = Fitter.of(materials, run.settings.abundances), materials.names
    folders = run.folders(stage)
    steps = {
        number: overview_step(cube.rows, cube.columns, spectra_budget(cube, len(run.inputs)))
        for number, cube in list(scene.cubes.items())[:MOST_CUBES_DRAWN]
        if keep_spectra and not is_read_again(cube)
    }

    def note_progress() -> None:
        for number, error in scene.failures.items():
            run.inputs[number].error = error
        changed()

    def gather(number: int, outcomes: Iterator[tuple[Window, _Fitted]]) -> None:
        cube, parts, sums = scene.cubes[number], [], np.zeros(())
        kept = spectra_overview(cube, len(run.inputs)) if number in steps else None
        with ExitStack() as stack:
            writers = {
                name: stack.enter_context(
                    map_writer(folders[number] / f"{name}.tif", name, cube, names)
                )
                for name in fitter.map_names
            }
            for _, (maps, totals, areas, spectra) in outcomes:
                parts.append(totals)
                sums = sums + areas
                for name, writer in writers.items():
                    writer.add(maps[name])
                for cells, pixels in spectra:
                    assert kept
                    kept.values[cells.slices] = pixels
        if not (folders[number] / PURE_PIXELS).exists():  # it gave no pixel to any endmember
            write_labels(folders[number], cube)
        run.inputs[number].maps = [f"{name}.tif" for name in fitter.map_names] + [PURE_PIXELS]
        run.inputs[number].totals = Totals.of(parts)
        run.inputs[number].areas = area_entries(sums)
        run.inputs[number].spectra = kept
        note_progress()

    def tile_of(cube: Cube) -> tuple[int, int]:
        return _tile_grids(fitter, cube)["residual"].levels[0].tile

    note_progress()
    scene.sweep_patches("Mapping", functools.partial(_fit_patch, fitter, steps), gather, tile_of)
    for number in scene.failures:
        shutil.rmtree(folders[number], ignore_errors=True)
    note_progress()
    if run.totals is None:
        raise scene.all_failed()


def _fit_patch(
    fitter: Fitter, steps: dict[int, int], cube: Cube, patch: Window, tiles: Iterator[Tile]
) -> _Fitted:
    grids = _tile_grids(fitter, cube)
    maps = {n: np.empty((patch.rows, patch.columns, g.bands), g.dtype) for n, g in grids.items()}
    # The weights of "nnls" are no fractions of a pixel, so they cover no ground.
    ground = None if fitter.kind == "nnls" else ground_area(cube)
    parts, sums, spectra = [], np.zeros(()), []
    for tile in tiles:
        window, valid = tile.window, tile.block.valid
        values, totals = fitter(tile.block.pixels, valid)
        parts.append(totals)
        sums = sums + area_sums(values, valid, ground.of(window) if ground else None)
        for name, whole in maps.items():
            whole[window.within(patch).slices] = values[name].reshape(*window[2:], -1)
        if tile.number in steps and (found := window.on_grid(steps[tile.number])):
            spectra.append((found[0], tile.block.pixels.reshape(*window[2:], -1)[found[1]].copy()))
    encoded = {name: grid.encode(patch, maps[name]) for name, grid in grids.items()}
    return _Fitted(encoded, Totals.of(parts), sums, spectra)


def _tile_grids(fitter: Fitter, cube: Cube) -> dict[str, TileGrid]:
    names = [""] * len(fitter.endmembers)
    return {name: map_writer(Path(), name, cube, names).grid for name in fitter.map_names}
