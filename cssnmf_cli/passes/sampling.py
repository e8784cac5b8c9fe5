"""Drawing pixels from a scene: keep those of lowest priority, whatever the tiles are."""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.lowest import Lowest, Sample, hashed
from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.io.cube.screening import Examination, Findings, Screening, examine
from cssnmf_cli.passes.sweep import Scene, Tile

#: A picklable function that ranks each pixel of a tile: lowest first, and infinity for never.
Priority = Callable[[Tile], np.ndarray]


def uniform_priority(seed: int, numbers: tuple[int, ...]) -> Priority:
    """A seeded hash of each pixel's place and of its cube's position in `numbers`."""
    return functools.partial(_hashed, seed, numbers)


def column_major_priority(stride: int) -> Priority:
    """Every `stride`-th pixel, in the order of MATLAB's flattened matrix."""
    return functools.partial(_column_major, stride)


def _hashed(seed: int, numbers: tuple[int, ...], tile: Tile) -> np.ndarray:
    start = np.random.SeedSequence([seed, numbers.index(tile.number)]).generate_state(1, np.uint64)
    return hashed(tile.places, start)


def _column_major(stride: int, tile: Tile) -> np.ndarray:
    rows, columns = np.divmod(tile.places, tile.cube.columns)
    index = columns * tile.cube.rows + rows
    return np.where(index % stride == 0, index, np.inf)


_Sieved = tuple[Sample, Findings | None]


@dataclass
class _Sieve:
    """The work on a tile. `cutoff` falls as the pass goes on, so later tiles send back little.

    `probed` is the same for screening: the number of a cube, and the cutoff for its probe.
    """

    priority: Priority
    count: int
    screen: bool
    bands: int | None
    cutoff: float = math.inf
    probed: tuple[int, float] = (-1, math.inf)

    def __call__(self, tile: Tile) -> _Sieved:
        priorities, pixels = self.priority(tile), tile.pixels[:, : self.bands]
        wanted = tile.block.valid & (priorities <= self.cutoff) & (priorities < np.inf)
        offer = Sample.offered(pixels, tile.number, tile.places, priorities, wanted, self.count)
        number, cutoff = self.probed
        cutoff = cutoff if number == tile.number else math.inf
        return offer, examine(tile.cube, tile.window, tile.block, cutoff) if self.screen else None


def draw(
    scene: Scene,
    task: str,
    count: int,
    priority: Priority,
    screen: bool = False,
    bands: int | None = None,
) -> tuple[Sample, dict[int, Screening | InputError]]:
    """The `count` valid pixels of lowest priority, in one pass that is called `task`.

    With `screen`, also returns for each cube's number the verdict on it, or its refusal. With
    `bands`, only so many of each pixel's values are kept.
    """
    sieve, lowest = _Sieve(priority, count, screen, bands), Lowest(count)
    verdicts: dict[int, Screening | InputError] = {}
    givers: set[int] = set()

    def gather(number: int, outcomes: Iterator[tuple[Window, _Sieved]]) -> None:
        examination = Examination(scene.cubes[number])
        for _, (offer, findings) in outcomes:
            if findings:
                examination.add(findings)
                sieve.probed = (number, examination.probe.cutoff)
            if len(offer):
                givers.add(number)
            lowest.add(offer)
            sieve.cutoff = lowest.cutoff
        if screen:  # at once, so that a batch holds only one cube's probe
            try:
                verdicts[number] = examination.conclude()
            except InputError as error:
                verdicts[number] = error

    scene.sweep(task, sieve, gather)
    scene.require_cubes()
    if givers <= scene.cubes.keys():
        return lowest.sample(), verdicts
    lowest = Lowest(count)  # a cube failed midway, and its pixels may have displaced others
    return draw(scene, task, count, priority, screen, bands)
