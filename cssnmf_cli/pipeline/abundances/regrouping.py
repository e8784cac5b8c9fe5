"""Finished maps written anew for materials that are reordered, renamed or merged."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from cssnmf_cli.io.cube.ground_area import area_of_grid
from cssnmf_cli.io.result.map_files import BY_MATERIAL, LABEL_MAPS, MapReader, map_writer
from cssnmf_cli.io.result.record import AreaEntry
from cssnmf_cli.pipeline.abundances.areas import area_entries, area_sums

#: For each new material, the indices of the old ones that it is made of.
Groups = Sequence[Sequence[int]]


def added(values: np.ndarray, groups: Groups) -> np.ndarray:
    """The sum of each group, along the last axis."""
    return np.stack([values[..., list(group)].sum(axis=-1) for group in groups], axis=-1)


def sd_of_added(sd: np.ndarray, groups: Groups) -> np.ndarray:
    """The standard deviation of each group's sum, of fractions that add up to a constant.

    What one material gains the others lose, so a group is as uncertain as all the rest together.
    Errors within either side tend to cancel, so the smaller of the two estimates is the better.
    """
    variance = np.square(sd, dtype=np.float64)
    inside = added(variance, groups)
    outside = np.maximum(variance.sum(axis=-1, keepdims=True) - inside, 0)
    merged = np.array([len(group) > 1 for group in groups])
    return np.where(merged, np.sqrt(np.minimum(inside, outside)), added(sd, groups))


def regroup_map(
    name: str, source: Path, target: Path, groups: Groups, names: Sequence[str]
) -> None:
    """Write the map `name` from the file `source`. The classes are made from the abundances.

    A pure pixel of a material that is in no group is pure no longer.
    """
    reader, labels = MapReader(source), np.zeros(256, np.uint8)
    for label, group in enumerate(groups, 1):
        labels[np.add(group, 1)] = label

    def changed(values: np.ndarray) -> np.ndarray:
        if name == "classes":
            largest = added(values, groups).argmax(axis=1) + 1
            return np.where(np.isnan(values[:, 0]), 0, largest)
        if name in LABEL_MAPS:
            return labels[np.nan_to_num(values).astype(np.uint8)]
        if name in BY_MATERIAL:
            return (sd_of_added if name == "uncertainty" else added)(values, groups)
        return values

    with map_writer(target, name, reader, names) as writer:
        for window in reader.windows():
            writer.write(window, changed(reader.read(window)))


def areas_of_map(path: Path, on_ground: bool) -> list[AreaEntry]:
    """The areas in a map of abundances, for a result that has no record of them."""
    maps, ground, sums = MapReader(path), None, np.zeros(())
    if on_ground and maps.crs and maps.transform is not None:
        ground = area_of_grid(maps.crs.to_wkt(), maps.transform, maps.rows, maps.columns)
    for window in maps.windows():
        values, metres = maps.read(window), ground.of(window) if ground else None
        sums = sums + area_sums({"abundances": values}, ~np.isnan(values[:, 0]), metres)
    return area_entries(sums)
