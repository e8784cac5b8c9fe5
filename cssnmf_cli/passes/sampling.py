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


@dataclass(frozen=True, eq=False)
class Beside:
    """A second choice of pixels, which a pass makes beside its sample, and what that has kept."""

    priority: Priority
    lowest: Lowest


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


_Sieved = tuple[list[Sample], Findings | None]


@dataclass
class _Sieve:
    """The work on a tile, for each of the `priorities`.

    `cutoffs` fall as the pass goes on, so later tiles send back little. `probed` is the same for
    screening: the number of a cube, and the cutoff for its probe.
    """

    priorities: list[Priority]
    counts: list[int]
    cutoffs: list[float]
    screen: bool
    bands: int | None
    probed: tuple[int, float] = (-1, math.inf)

    def __call__(self, tile: Tile) -> _Sieved:
        offers, pixels, places = [], tile.pixels[:, : self.bands], tile.places
        for priority, count, cutoff in zip(self.priorities, self.counts, self.cutoffs, strict=True):
            ranks = priority(tile)
            wanted = tile.block.valid & (ranks <= cutoff) & (ranks < np.inf)
            offers.append(Sample.offered(pixels, tile.number, places, ranks, wanted, count))
        number, cutoff = self.probed
        cutoff = cutoff if number == tile.number else math.inf
        return offers, examine(tile.cube, tile.window, tile.block, cutoff) if self.screen else None


def draw(
    scene: Scene,
    task: str,
    count: int,
    priority: Priority,
    screen: bool = False,
    bands: int | None = None,
    beside: Beside | None = None,
) -> tuple[Sample, dict[int, Screening | InputError]]:
    """The `count` valid pixels of lowest priority, in one pass that is called `task`.

    With `screen`, also returns for each cube's number the verdict on it, or its refusal. With
    `bands`, only so many of each pixel's values are kept.
    """
    choices = [Beside(priority, Lowest(count)), *filter(None, [beside])]
    priorities, kept = [each.priority for each in choices], [each.lowest for each in choices]
    sieve = _Sieve(priorities, [each.count for each in kept], [math.inf] * len(kept), screen, bands)
    verdicts: dict[int, Screening | InputError] = {}
    givers: set[int] = set()

    def gather(number: int, outcomes: Iterator[tuple[Window, _Sieved]]) -> None:
        examination = Examination(scene.cubes[number])
        for _, (offers, findings) in outcomes:
            if findings:
                examination.add(findings)
                sieve.probed = (number, examination.probe.cutoff)
            if len(offers[0]):
                givers.add(number)
            for lowest, offer in zip(kept, offers, strict=True):
                lowest.add(offer)
            sieve.cutoffs = [each.cutoff for each in kept]
        if screen:  # at once, so that a batch holds only one cube's probe
            try:
                verdicts[number] = examination.conclude()
            except InputError as error:
                verdicts[number] = error

    scene.sweep(task, sieve, gather)
    scene.require_cubes()
    if givers <= scene.cubes.keys():
        return kept[0].sample(), verdicts
    del choices, kept[:]  # a cube failed midway, and its pixels may have displaced others
    return draw(scene, task, count, priority, screen, bands)
