"""Several cubes as one scene: a folder for each, and bands that all of them share."""

import functools
import itertools
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.ranges import format_ranges
from cssnmf_cli.io.base.text import readable_name
from cssnmf_cli.io.cube.cube import Cube
from cssnmf_cli.io.cube.opening.references import disagreement
from cssnmf_cli.io.cube.screening import Screening
from cssnmf_cli.notices import warn
from cssnmf_cli.passes.sweep import Scene

_RESULT_SUFFIXES = (".csv", ".sli", ".hdr", ".json", ".html")
# Scale factors are powers of ten, from 100 up; scenes differ less than this in their peaks.
_OTHER_UNITS = 30


def map_folders(paths: Sequence[Path | None]) -> list[str]:
    """Where each cube's maps go within the result: its stem, numbered where stems collide."""
    if len(paths) == 1:
        return ["."]
    # GDAL writes only to names that are valid UTF-8, which one in Latin-1 is not.
    stems = [(path and readable_name(path.stem).strip(". ")) or "cube" for path in paths]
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
    first = next((cube for cube in cubes if cube.bands.axis), cubes[0])
    advice = "Cubes that share endmembers need the same bands: unmix these apart."
    for cube in cubes:
        if cube.source_band_count != first.source_band_count:
            raise InputError(
                f"{cube.name} has {cube.source_band_count} bands and {first.name} has "
                f"{first.source_band_count}. {advice}"
            )
        ours, theirs = first.source.layout.axis, cube.source.layout.axis
        if ours is None or len(ours.values) < 2:
            continue
        if theirs is None:
            message = f"{cube.name} has no wavelengths; they are taken to be those of {first.name}."
            warn(message)
            continue
        if told := disagreement(ours, theirs, first.name, cube.name):
            raise InputError(f"{cube.name} {told}. {advice}")


def share_bands(scene: Scene) -> None:
    """Leave out of every cube the bands that are left out of any."""
    in_use = [cube.band_numbers for cube in scene.cubes.values()]
    partial = np.setdiff1d(np.concatenate(in_use), functools.reduce(np.intersect1d, in_use))
    if len(partial):
        message = (
            f"left out of every cube, as not all can use them: bands {format_ranges(partial)}."
        )
        warn(message)
        for number, cube in scene.cubes.items():
            scene.cubes[number] = cube.without_bands(partial, "not usable in every cube")


def compare_cubes(verdicts: Sequence[Screening]) -> None:
    """Warn of cubes whose values seem to be in other units, or to have an offset."""
    darkest, brightest = (pick(verdicts, key=lambda each: each.peak) for pick in (min, max))
    if 0 < _OTHER_UNITS * darkest.peak < brightest.peak:
        warn(
            f"{brightest.cube.name} is {brightest.peak / darkest.peak:,.0f} times as bright as "
            f"{darkest.cube.name}. If their units differ, the brighter decides the endmembers."
        )
        return
    outlines = [(each.cube.name, each.outline) for each in verdicts if each.outline]
    if len(outlines) < 2:
        return
    # Under less light, a cube with an offset may still be the darkest.
    for plain, base in sorted(outlines, key=lambda named: float(np.median(named[1].dark)))[:2]:
        offsets = [(name, offset) for name, each in outlines if (offset := each.offset_from(base))]
        if not offsets:
            continue
        warn(
            f"{', '.join(name for name, _ in offsets)}: every band seems to have an offset of "
            f"about {float(f'{np.median([offset for _, offset in offsets]):.2g}'):,g} that "
            f"{plain} lacks, which would pass for a change of materials. Declare it in the file "
            "(Sentinel-2 has stored one of 1,000 since 2022), or unmix these apart."
        )
        return
