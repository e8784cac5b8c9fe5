"""Materials from the pixels that the user's polygons and points mark as pure."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.lowest import Sample
from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.io.cube.cube import Cube
from cssnmf_cli.io.cube.region import starting_at
from cssnmf_cli.io.vector.marked_pixels import MarkedPixels
from cssnmf_cli.io.vector.shapes import Shapes
from cssnmf_cli.model.abundances.adaptive.learning import examples_among
from cssnmf_cli.model.endmembers.known import without_strays
from cssnmf_cli.model.material import Material, PurePixels
from cssnmf_cli.model.preprocessing.transforms import transformed
from cssnmf_cli.notices import warn
from cssnmf_cli.passes.sampling import Priority, uniform_priority
from cssnmf_cli.passes.sweep import Scene, Tile

# Of a larger region about this many pixels are drawn, which leaves a hundredth of their noise.
_MOST_PIXELS = 10_000
# More than a polygon's edge or a few objects in it account for.
_MANY_STRAYS = 0.25


@dataclass(frozen=True, eq=False)
class _Marks:
    """The shapes on a cube's grid, in which the cube's first pixel is at `corner`."""

    pixels: MarkedPixels
    corner: tuple[int, int]

    def labels(self, window: Window) -> np.ndarray:
        row, column = window.row + self.corner[0], window.column + self.corner[1]
        return self.pixels.labels(window._replace(row=row, column=column)).ravel()


def region_materials(
    scene: Scene, shapes: Shapes, seed: int
) -> tuple[tuple[Material, ...], list[Sample]]:
    """A material for each name, and the pixels that it is the mean of."""
    names, sets = [], []
    for name, marked in zip(shapes.names, _marked_pixels(scene, shapes, seed), strict=True):
        if not len(marked):
            _warn(shapes, f"`{name}` marks no valid pixel, so it is left out.")
            continue
        kept = without_strays(marked.pixels.T)
        if (strays := len(marked) - len(kept)) > _MANY_STRAYS * len(marked):
            _warn(
                shapes,
                f"{strays:,} of the {len(marked):,} pixels of `{name}` are unlike the rest, and "
                "are left out of its mean. Draw it within one material.",
            )
        names.append(name)
        sets.append(marked.take(kept))
    if not names:
        raise InputError(f"{shapes.files[0]}: its shapes mark no valid pixel of {scene.name}.")
    materials = []
    for name, pixels in zip(names, (each.pixels for each in sets), strict=True):
        mean, spread = (how(pixels, axis=0, dtype=float).astype("f4") for how in (np.mean, np.std))
        pure = PurePixels(len(pixels), spread, examples_among(pixels, len(sets)))
        materials.append(Material(name, mean, "region", pure))
    return tuple(materials), sets


def _marked_pixels(scene: Scene, shapes: Shapes, seed: int) -> list[Sample]:
    """For each name, its valid pixels. Only the windows that hold any are read."""
    marks = _marks(scene, shapes)
    sizes = np.ones(len(shapes.names) + 1)
    for each in marks.values():
        _, first, past, labels = each.pixels.runs.T
        sizes += np.bincount(labels, past - first, len(sizes))
    shares = np.append(0, _MOST_PIXELS / sizes[1:])
    parts: dict[int, list[tuple[Sample, np.ndarray]]] = {}

    def windows(number: int, cube: Cube) -> list[Window]:
        every = cube.windows(scene.tile_pixels) if number in marks else []
        return [window for window in every if marks[number].labels(window).any()]

    def gather(number: int, outcomes: Iterator[tuple[Window, tuple[Sample, np.ndarray]]]) -> None:
        parts[number] = [outcome for _, outcome in outcomes]

    work = functools.partial(_pick, marks, shares, uniform_priority(seed, tuple(scene.cubes)))
    scene.sweep_windows("Reading the regions", work, gather, windows)
    scene.require_cubes()
    if not (picked := [part for each in parts.values() for part in each]):
        raise InputError(f"{shapes.files[0]}: its shapes miss the part of {scene.name} in use.")
    whole = Sample.joined([sample for sample, _ in picked])
    whole = replace(whole, pixels=transformed(whole.pixels, scene.transforms))
    order = np.lexsort((whole.places, whole.numbers))  # whatever the tiles were
    labels = np.concatenate([labels for _, labels in picked])[order]
    return [whole.take(order[labels == label]) for label in range(1, len(sizes))]


def _marks(scene: Scene, shapes: Shapes) -> dict[int, _Marks]:
    """In a batch, the shapes need only meet one cube."""
    marks, misses = {}, []
    for number, cube in scene.cubes.items():
        # Pixel coordinates are those of the whole file, so a part is put back where it was.
        row, column = cube.part[:2] if cube.part else (0, 0)
        transform = cube.transform and starting_at(cube.transform, -row, -column)
        if not cube.crs and transform and transform.is_identity:
            transform = None
        try:
            pixels = shapes.on_grid(cube.crs, transform, row + cube.rows, column + cube.columns)
            marks[number] = _Marks(pixels, (row, column))
        except InputError as error:
            misses.append(InputError(f"{cube.name}: {error}"))
    if not marks:
        raise misses[0]
    return marks


def _pick(
    marks: dict[int, _Marks],
    shares: np.ndarray,
    priority: Priority,
    number: int,
    cube: Cube,
    window: Window,
) -> tuple[Sample, np.ndarray]:
    tile = Tile(number, cube, window, cube.read(window))
    labels, priorities = marks[number].labels(window), priority(tile)
    kept = np.flatnonzero(tile.block.valid & (priorities < shares[labels]))
    pixels, numbers = tile.block.pixels[kept], np.full(len(kept), number)
    return Sample(pixels, numbers, tile.places[kept], priorities[kept]), labels[kept]


def _warn(shapes: Shapes, text: str) -> None:
    warn(f"{shapes.files[0]}: {text}")
