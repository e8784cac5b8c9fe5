"""The pass that writes the maps, and their rewriting if the endmembers' order changes."""

import functools
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.io.cube.cube import Cube
from cssnmf_cli.io.cube.ground_area import ground_area
from cssnmf_cli.io.result.load import BY_MATERIAL
from cssnmf_cli.io.result.map_files import MapReader, MapWriter
from cssnmf_cli.pipeline.abundances.areas import area_entries, area_sums
from cssnmf_cli.pipeline.abundances.fitting import Fitter
from cssnmf_cli.pipeline.materials import Materials, relabelling
from cssnmf_cli.pipeline.state import Run
from cssnmf_cli.pipeline.totals import Totals
from cssnmf_cli.scene.sweep import Scene, Tile

PURE_PIXELS = "pure_pixels.tif"
_NONE = np.zeros(0, np.int64)
_WINDOW_PIXELS = 2**20
_Fitted = tuple[dict[str, np.ndarray], Totals, np.ndarray]
_LABEL_MAPS = ("pure_pixels", "classes")


def map_writer(path: Path, name: str, cube: Cube, names: Sequence[str] = ()) -> MapWriter:
    """The writer of the map `name`. A map by material has a band for each of `names`."""
    path.parent.mkdir(exist_ok=True)
    if name in _LABEL_MAPS:
        return MapWriter(path, cube, [name], "uint8", 0 if name == "classes" else None)
    return MapWriter(path, cube, names if name in BY_MATERIAL else [name], "float32", np.nan)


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
    run: Run, scene: Scene, materials: Materials, stage: Path, changed: Callable[[], None]
) -> None:
    """Write the maps of the scene's cubes. `changed` is called whenever `run` has news of one."""
    fitter, names = Fitter.of(materials, run.settings.abundances), materials.names
    folders = run.folders(stage)

    def note_progress() -> None:
        for number, error in scene.failures.items():
            run.inputs[number].error = error
        changed()

    def gather(number: int, outcomes: Iterator[tuple[Window, _Fitted]]) -> None:
        cube, parts, sums = scene.cubes[number], [], np.zeros(())
        with ExitStack() as stack:
            writers = {
                name: stack.enter_context(
                    map_writer(folders[number] / f"{name}.tif", name, cube, names)
                )
                for name in fitter.map_names
            }
            for window, (maps, totals, areas) in outcomes:
                parts.append(totals)
                sums = sums + areas
                for name, writer in writers.items():
                    writer.write(window, maps[name])
        if not (folders[number] / PURE_PIXELS).exists():  # it gave no pixel to any endmember
            write_labels(folders[number], cube)
        run.inputs[number].maps = [f"{name}.tif" for name in fitter.map_names] + [PURE_PIXELS]
        run.inputs[number].totals = Totals.of(parts)
        run.inputs[number].areas = area_entries(sums)
        note_progress()

    note_progress()
    scene.sweep("Mapping", functools.partial(_fit_tile, fitter), gather)
    for number in scene.failures:
        shutil.rmtree(folders[number], ignore_errors=True)
    note_progress()
    if run.totals is None:
        raise scene.all_failed()


def _fit_tile(fitter: Fitter, tile: Tile) -> _Fitted:
    valid = tile.block.valid
    maps, totals = fitter(tile.block.pixels, valid)
    # The weights of "nnls" are no fractions of a pixel, so they cover no ground.
    ground = None if fitter.kind == "nnls" else ground_area(tile.cube)
    sums = area_sums(maps, valid, ground.of(tile.window) if ground else None)
    return {name: maps[name] for name in fitter.map_names}, totals, sums


def reorder_maps(folder: Path, cube: Cube, order: np.ndarray, names: Sequence[str]) -> None:
    """Rewrite a cube's maps for the endmembers at the indices `order`, now called `names`."""
    labels = relabelling(order)
    for name in (*BY_MATERIAL, *_LABEL_MAPS):
        path, rewritten = folder / f"{name}.tif", folder / f"{name}.reordered.tif"
        if not path.exists():
            continue
        reader = MapReader(path)
        with map_writer(rewritten, name, cube, names) as writer:
            for window in reader.windows():
                values = reader.read(window)
                if name in _LABEL_MAPS:
                    writer.write(window, labels[np.nan_to_num(values).astype(np.uint8)])
                else:
                    writer.write(window, values[:, order])
        rewritten.replace(path)
