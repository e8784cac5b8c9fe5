"""The pixels least like a uniform sample, since a rare material may not be in it.

That takes a pass after the one that draws the sample. A large cube that can be read anywhere is
spared it: a few short lines of pixels stand in for the sample, and the first pass keeps whatever is
least like those.
"""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.lowest import Lowest, Sample, hashed
from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.io.cube.cube import Cube
from cssnmf_cli.model.endmembers.auto.method import AutomaticMethod
from cssnmf_cli.model.preprocessing.transforms import Transform, transformed
from cssnmf_cli.passes.sampling import Beside, draw
from cssnmf_cli.passes.sweep import Scene, Tile

_MOST_PIXELS = 4_000
# Noise does not double a pixel's novelty, which is a sum over all the bands.
_NOVEL = 2.0
_LINES, _LINE_PIXELS = 256, 16
# The lines missed a material if so many of the sample's pixels are this much more novel to them.
_WITNESSES, _MISJUDGED = 3, 3.0

_Novelty = Callable[[np.ndarray], np.ndarray]
_Transforms = tuple[Transform, ...]


@dataclass(frozen=True, eq=False)
class Scouted(Beside):
    """The pixels of highest `novelty` in these `bands`, after these `transforms`."""

    novelty: _Novelty
    bands: np.ndarray
    transforms: _Transforms


def scout(scene: Scene, transforms_for: Callable[[np.ndarray], _Transforms]) -> Scouted | None:
    """What the first pass is to keep, if it can spare the scene a second one.

    `transforms_for` gives the transforms that suit some pixels.
    """
    cubes = scene.cubes.values()
    if scene.is_small or any(cube.source.store.is_packed for cube in cubes):
        return None
    lines: list[np.ndarray] = []

    def gather(number: int, outcomes: Iterator[tuple[Window, np.ndarray]]) -> None:
        lines.extend([pixels for _, pixels in outcomes])

    windows = functools.partial(_lines, -(-_LINES // len(cubes)))
    scene.sweep_windows("Glancing", _valid_pixels, gather, windows)
    if sum(map(len, lines)) < _LINES * _LINE_PIXELS / 8:
        return None
    try:
        transforms = transforms_for(pixels := np.vstack(lines))
    except InputError:  # screening may yet remove its cause
        return None
    if not (pixels := transformed(pixels, transforms)).any():
        return None
    novelty = AutomaticMethod().novelty(pixels.T)
    # Laxer than the final choice, which is by another measure.
    priority = functools.partial(_priority, novelty, 0.75 * _NOVEL, transforms)
    lowest = Lowest(2 * _MOST_PIXELS)
    return Scouted(priority, lowest, novelty, scene.bands.band_numbers, transforms)


def with_rare_pixels(
    scene: Scene,
    uniform: Sample,
    scouted: Beside | None,
    valid_pixels: int,
    default: AutomaticMethod,
) -> tuple[Sample, np.ndarray]:
    """The sample with the scene's most novel pixels, and how many pixels each stands for."""
    novelty = default.novelty(uniform.pixels.T)
    offered = _kept(scouted, scene, uniform, novelty) if isinstance(scouted, Scouted) else None
    if offered is not None:
        pixels, best = transformed(offered.pixels, scene.transforms), Lowest(_MOST_PIXELS)
        offered = replace(offered, pixels=pixels, priorities=-novelty(pixels.T))
        best.add(offered.take(offered.priorities < -_NOVEL))
        rare = best.sample()
    else:
        priority = functools.partial(_priority, novelty, _NOVEL, ())
        rare = draw(scene, "Looking for rare materials", _MOST_PIXELS, priority)[0]
    # Only the first of a pixel's two entries is kept, and a rare pixel stands for itself.
    both = Sample.joined([rare, uniform])
    kept = np.sort(np.unique([both.numbers, both.places], axis=1, return_index=True)[1])
    return both.take(kept), np.where(kept < len(rare), 1, valid_pixels / len(uniform))


def _kept(scouted: Scouted, scene: Scene, uniform: Sample, novelty: _Novelty) -> Sample | None:
    """What the first pass kept, unless a material that the lines missed may crowd out a rare one.

    It is None too if the scene's bands, transforms or cubes have changed since.
    """
    if not np.array_equal(scouted.bands, scene.bands.band_numbers):
        return None
    if scouted.transforms != scene.transforms:
        return None
    kept = scouted.lowest.sample()
    if not set(kept.numbers.tolist()) <= scene.cubes.keys():
        return None
    if len(kept) < scouted.lowest.count:
        return kept
    then, now = scouted.novelty(uniform.pixels.T), novelty(uniform.pixels.T)
    misjudged = (-then <= kept.priorities[-1]) & (then > _MISJUDGED * now)
    return kept if misjudged.sum() < _WITNESSES else None


def _lines(count: int, number: int, cube: Cube) -> list[Window]:
    """Short lines at places that depend on the cube's size alone."""
    shares = hashed(np.arange(2 * count), np.uint64(1)).reshape(2, count)
    rows, columns = (1, min(_LINE_PIXELS, cube.columns))
    if cube.columns < _LINE_PIXELS:
        rows = min(_LINE_PIXELS // cube.columns, cube.rows)
    room = np.array([[cube.rows - rows + 1], [cube.columns - columns + 1]])
    places = sorted((shares * room).astype(int).T.tolist())
    return [Window(top, left, rows, columns) for top, left in places]


def _valid_pixels(number: int, cube: Cube, window: Window) -> np.ndarray:
    block = cube.read(window)
    return block.pixels[block.valid]


def _priority(novelty: _Novelty, least: float, transforms: _Transforms, tile: Tile) -> np.ndarray:
    """`transforms` are those that the scene does not have yet."""
    values = novelty(transformed(tile.pixels, transforms).T)
    return np.where(values > least, -values, np.inf)
