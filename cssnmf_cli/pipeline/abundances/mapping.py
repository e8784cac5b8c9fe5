"""The pass that writes the maps, and their rewriting if the endmembers' order changes."""

import functools
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.io.cube.cube import Cube
from cssnmf_cli.io.result.map_files import MapReader, MapWriter
from cssnmf_cli.pipeline.abundances.fitting import Fitter, Totals
from cssnmf_cli.pipeline.materials import relabelling
from cssnmf_cli.scene.sweep import Scene, Tile

_Fitted = tuple[dict[str, np.ndarray], Totals]
_LABEL_MAPS = ("pure_pixels", "classes")


def map_writer(path: Path, name: str, cube: Cube, names: Sequence[str] = ()) -> MapWriter:
    """The writer of the map `name`. Abundances have a band for each of `names`."""
    path.parent.mkdir(exist_ok=True)
    if name in _LABEL_MAPS:
        return MapWriter(path, cube, [name], "uint8", 0 if name == "classes" else None)
    return MapWriter(path, cube, names if name == "abundances" else [name], "float32", np.nan)


def write_maps(
    scene: Scene,
    fitter: Fitter,
    names: Sequence[str],
    folders: Sequence[Path],
    finished: Callable[[int, Totals], None],
) -> None:
    """Write each cube's maps to its folder, and then call `finished` with its number."""

    def gather(number: int, outcomes: Iterator[tuple[Window, _Fitted]]) -> None:
        cube, parts = scene.cubes[number], []
        with ExitStack() as stack:
            writers = {
                name: stack.enter_context(
                    map_writer(folders[number] / f"{name}.tif", name, cube, names)
                )
                for name in fitter.map_names
            }
            for window, (maps, totals) in outcomes:
                parts.append(totals)
                for name, writer in writers.items():
                    writer.write(window, maps[name])
        finished(number, Totals.of(parts))

    scene.sweep("Mapping", functools.partial(_fit_tile, fitter), gather)


def _fit_tile(fitter: Fitter, tile: Tile) -> _Fitted:
    return fitter(tile.block.pixels, tile.block.valid)


def reorder_maps(folder: Path, cube: Cube, order: np.ndarray, names: Sequence[str]) -> None:
    """Rewrite a cube's maps for the endmembers at the indices `order`, now called `names`."""
    labels = relabelling(order)
    for name in ("abundances", *_LABEL_MAPS):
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
