"""Several cubes as one scene: a folder for each, and bands that all of them share."""

import functools
import itertools
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from cssnmf_cli.errors import InputError, InputWarning
from cssnmf_cli.io.base.ranges import format_ranges
from cssnmf_cli.io.cube.cube import Cube
from cssnmf_cli.scene.sweep import Scene

_RESULT_SUFFIXES = (".csv", ".sli", ".hdr", ".json", ".html")
# Band centres agree if they differ by less than this share of their spacing, and than 1 nm.
_SAME_CENTRE = 0.1


def map_folders(paths: Sequence[Path | None]) -> list[str]:
    """Where each cube's maps go within the result: its stem, numbered where stems collide."""
    if len(paths) == 1:
        return ["."]
    stems = [(path and path.stem.strip(". ")) or "cube" for path in paths]
    stems = [stem.replace(".", "_") if stem.endswith(_RESULT_SUFFIXES) else stem for stem in stems]
    return distinct(stems, "{}-{}")


def distinct(names: Sequence[str], pattern: str) -> list[str]:
    """`names`, with a number from 2 put by `pattern` on each repeat, whatever its case."""
    reserved, seen, unique = {name.casefold() for name in names}, set(), []
    for name in names:
        if name.casefold() in seen:
            numbered = (pattern.format(name, count) for count in itertools.count(2))
            name = next(each for each in numbered if each.casefold() not in reserved)
            reserved.add(name.casefold())
        seen.add(name.casefold())
        unique.append(name)
    return unique


def require_same_bands(cubes: Sequence[Cube]) -> None:
    """Raise InputError unless the files of all `cubes` have the same bands."""
    first = next((cube for cube in cubes if cube.wavelengths_nm is not None), cubes[0])
    advice = "Cubes that share endmembers need the same bands: unmix these apart."
    for cube in cubes:
        if cube.source_band_count != first.source_band_count:
            raise InputError(
                f"{cube.name} has {cube.source_band_count} bands and {first.name} has "
                f"{first.source_band_count}. {advice}"
            )
        ours, theirs = first.source.layout.wavelengths_nm, cube.source.layout.wavelengths_nm
        if ours is None or len(ours) < 2:
            continue
        if theirs is None:
            message = f"{cube.name} has no wavelengths; they are taken to be those of {first.name}."
            warnings.warn(message, InputWarning, stacklevel=2)
            continue
        band = int(np.argmax(np.abs(ours - theirs)))
        if abs(ours[band] - theirs[band]) > min(1, _SAME_CENTRE * np.median(abs(np.diff(ours)))):
            raise InputError(
                f"{cube.name} has band {band + 1} at {theirs[band]:g} nm and {first.name} at "
                f"{ours[band]:g} nm. {advice}"
            )


def share_bands(scene: Scene) -> None:
    """Leave out of every cube the bands that are left out of any."""
    in_use = [cube.band_numbers for cube in scene.cubes.values()]
    partial = np.setdiff1d(np.concatenate(in_use), functools.reduce(np.intersect1d, in_use))
    if len(partial):
        message = (
            f"left out of every cube, as not all can use them: bands {format_ranges(partial)}."
        )
        warnings.warn(message, InputWarning, stacklevel=2)
        for number, cube in scene.cubes.items():
            scene.cubes[number] = cube.without_bands(partial, "not usable in every cube")
