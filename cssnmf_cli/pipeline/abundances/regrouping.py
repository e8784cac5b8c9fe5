"""Finished maps, written anew for materials that are reordered, renamed or merged."""

import functools
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from isal import isal_zlib
from msgspec import structs

from cssnmf_cli.io.base.failures import reading
from cssnmf_cli.io.containers.tiff_tiles import Encoded, TileGrid
from cssnmf_cli.io.cube.ground_area import area_of_grid
from cssnmf_cli.io.result.map_files import BY_MATERIAL, LABEL_MAPS, MapReader, map_writer
from cssnmf_cli.io.result.record import AreaEntry, DoneInput
from cssnmf_cli.model.merging import Groups, regrouped_map, relabelling
from cssnmf_cli.model.unmixing_model import UnmixingModel
from cssnmf_cli.passes.runner import Runner
from cssnmf_cli.pipeline.abundances.areas import area_entries, area_sums, regrouped_entry

_TASK_BYTES = 2**22
#: For each level of a map, the position and the size of each compressed tile.
_Places = list[list[tuple[int, int]]]


def regroup_cube(
    entry: DoneInput, old: Path, new: Path, groups: Groups, model: UnmixingModel, runner: Runner
) -> DoneInput:
    """Write a cube's maps from the result `old` into `new`, for the `model` that `groups` give."""
    source, maps = old / entry.folder, list(dict.fromkeys([*entry.maps, "classes.tif"]))
    areas = entry.areas or _areas_of_map(source / "abundances.tif", model.kind.are_fractions)
    for name in (Path(file).stem for file in maps):
        regroup_map(name, source, new / entry.folder, groups, model.names, runner)
    return regrouped_entry(structs.replace(entry, maps=maps, areas=areas), groups)


def regroup_in_place(
    entry: DoneInput, stage: Path, groups: Groups, model: UnmixingModel, runner: Runner
) -> DoneInput:
    """As `regroup_cube`, for materials that only change their order."""
    folder, old = stage / entry.folder, stage.parent / "unordered"
    old.mkdir(exist_ok=True)
    files = [name for name in entry.maps if Path(name).stem in (*BY_MATERIAL, *LABEL_MAPS)]
    for file in folder.iterdir():
        if file.name.removesuffix(".aux.xml") in files:
            file.replace(old / file.name)
    for name in files:
        regroup_map(Path(name).stem, old, folder, groups, model.names, runner)
    for file in old.iterdir():
        file.unlink()
    return regrouped_entry(entry, groups)


def regroup_map(
    name: str, source: Path, target: Path, groups: Groups, names: Sequence[str], runner: Runner
) -> None:
    """Write the map `name` from the folder `source` into `target`.

    A pure pixel of a material that is in no group is pure no longer.
    """
    path = source / f"{name}.tif"
    # Two merged materials may outweigh the one that was largest.
    anew = name == "classes" and not (path.exists() and all(len(group) == 1 for group in groups))
    reader = MapReader(source / "abundances.tif" if anew else path)
    change = functools.partial(_changed, name, groups, anew)
    with map_writer(target / path.name, name, reader, names) as writer:
        if not anew and (places := _tile_places(path, writer.grid)):
            work = functools.partial(_changed_tiles, path, change, writer.grid)
            for encoded in runner.map(work, _compressed(path, places)):
                writer.add(encoded)
        else:  # also a map that a GIS has rewritten
            for window in reader.windows():
                writer.write(window, change(reader.read(window)))


def _changed(name: str, groups: Groups, anew: bool, values: np.ndarray) -> np.ndarray:
    if name in LABEL_MAPS and not anew:
        return relabelling(groups)[np.nan_to_num(values).astype(np.uint8)]
    if name in BY_MATERIAL and all(len(group) == 1 for group in groups):
        return values[..., [group[0] for group in groups]]
    return regrouped_map(name, values, groups) if anew or name in BY_MATERIAL else values


def _tile_places(path: Path, grid: TileGrid) -> _Places | None:
    """None unless the file's tiles are those of `grid`, so that they need no GDAL."""
    import tifffile

    with reading(path, tifffile.TiffFileError), tifffile.TiffFile(path) as file:
        pages = [page.aspage() for page in file.pages]
    found = [
        (p.tilelength, p.tilewidth, len(p.dataoffsets), p.compression, p.predictor, p.dtype)
        for p in pages
    ]
    if found != [(*level.tile, level.count, 8, 1, grid.dtype) for level in grid.levels]:
        return None  # 8 and 1 are plain deflate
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


def _changed_tiles(
    path: Path, change: functools.partial, grid: TileGrid, tiles: Encoded
) -> Encoded:
    done = Encoded()
    for (level, index), packed in tiles.whole.items():
        with reading(path, Exception):
            values = np.frombuffer(isal_zlib.decompress(packed), grid.dtype)
            values = values.reshape(*grid.levels[level].tile, -1)
        done.whole[level, index] = grid.compress(level, change(values))
    return done


def _areas_of_map(path: Path, on_ground: bool) -> list[AreaEntry]:
    """The areas in a map of abundances, for a result that has no record of them."""
    maps, ground, sums = MapReader(path), None, np.zeros(())
    if on_ground and maps.crs and maps.transform is not None:
        ground = area_of_grid(maps.crs.to_wkt(), maps.transform, maps.rows, maps.columns)
    for window in maps.windows():
        values, metres = maps.read(window), ground.of(window) if ground else None
        sums = sums + area_sums({"abundances": values}, ~np.isnan(values[:, 0]), metres)
    return area_entries(sums)
