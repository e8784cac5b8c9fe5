"""Putting the materials of a run's own maps in another order, tile by tile, on the runner."""

import functools
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from isal import isal_zlib

from cssnmf_cli.io.base.failures import reading
from cssnmf_cli.io.containers.tiff_tiles import Encoded, TileGrid
from cssnmf_cli.io.result.map_files import BY_MATERIAL, LABEL_MAPS, MapReader, map_writer
from cssnmf_cli.passes.runner import Runner
from cssnmf_cli.pipeline.abundances.regrouping import regroup_map

_TASK_BYTES = 2**22
#: For each level of a map, the position and the size of each compressed tile.
_Places = list[list[tuple[int, int]]]


def reorder_maps(folder: Path, order: np.ndarray, names: Sequence[str], runner: Runner) -> None:
    """Rewrite a cube's maps in place, for the endmembers at the indices `order`."""
    for name in (*BY_MATERIAL, *LABEL_MAPS):
        path, old = folder / f"{name}.tif", folder / f"{name}.old.tif"
        if not path.exists():
            continue
        writer = map_writer(path, name, MapReader(path), names)
        if places := _tile_places(path.replace(old), writer.grid):
            work = functools.partial(_reordered, name, writer.grid, order)
            with writer:
                for encoded in runner.map(work, _compressed(old, places)):
                    writer.add(encoded)
        else:  # a GIS has rewritten a map that --resume kept
            source = folder / "abundances.tif" if name == "classes" else old
            indices = np.arange(len(order)) if name == "classes" else order
            regroup_map(name, source, path, indices[:, None].tolist(), names)
        old.unlink()


def _tile_places(path: Path, grid: TileGrid) -> _Places | None:
    """None unless the file is stored just as `grid` stores it."""
    import tifffile

    with reading(path, tifffile.TiffFileError), tifffile.TiffFile(path) as file:
        pages = [page.aspage() for page in file.pages]
    found = [
        (p.tilelength, p.tilewidth, len(p.dataoffsets), p.compression, p.predictor) for p in pages
    ]
    if found != [(*level.tile, level.count, 8, 1) for level in grid.levels]:  # plain deflate
        return None
    return [list(zip(page.dataoffsets, page.databytecounts, strict=True)) for page in pages]


def _compressed(path: Path, places: _Places) -> Iterator[Encoded]:
    task, size = Encoded(), 0
    with path.open("rb") as file:
        for level, tiles in enumerate(places):
            for index, (position, length) in enumerate(tiles):
                file.seek(position)
                task.whole[level, index], size = file.read(length), size + length
                if size >= _TASK_BYTES:
                    yield task
                    task, size = Encoded(), 0
    yield task


def _reordered(name: str, grid: TileGrid, order: np.ndarray, tiles: Encoded) -> Encoded:
    labels, done = np.append(0, np.argsort(order) + 1), Encoded()
    for (level, index), packed in tiles.whole.items():
        values = np.frombuffer(isal_zlib.decompress(packed), grid.dtype)
        values = values.reshape(*grid.levels[level].tile, grid.bands)
        changed = labels[values] if name in LABEL_MAPS else values[..., order]
        done.whole[level, index] = grid.compress(level, changed)
    return done
