"""Drawing pixels from a scene: keep those of lowest priority, whatever the tiles are."""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.io.cube.artefacts.summary import hashed
from cssnmf_cli.io.cube.screening import Examination, Findings, Screening, examine
from cssnmf_cli.passes.sweep import Scene, Tile

#: A picklable function that ranks each pixel of a tile: lowest first, and infinity for never.
Priority = Callable[[Tile], np.ndarray]


@dataclass(frozen=True, eq=False)
class Sample:
    """`pixels` (n, bands), each with its cube's number, its row-major place, and its priority."""

    pixels: np.ndarray
    numbers: np.ndarray
    places: np.ndarray
    priorities: np.ndarray

    def __len__(self) -> int:
        return len(self.pixels)

    def take(self, which: np.ndarray) -> Self:
        return type(self)(*(getattr(self, each.name)[which] for each in fields(self)))

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        names = (each.name for each in fields(cls))
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))

    @classmethod
    def lowest(cls, parts: list[Self], count: int) -> Self:
        """The `count` pixels of lowest priority in all the `parts`, in that order."""
        keys = cls.joined([replace(part, pixels=part.pixels[:, :0]) for part in parts])
        order = np.lexsort((keys.places, keys.numbers, keys.priorities))[:count]
        # Part by part: with many bands, one more copy of the pixels would be most of the memory.
        pixels, start = np.empty((len(order), parts[0].pixels.shape[1]), np.float32), 0
        for part in parts:
            here = np.flatnonzero((order >= start) & (order < start + len(part)))
            pixels[here], start = part.pixels[order[here] - start], start + len(part)
        return replace(keys.take(order), pixels=pixels)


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
    cutoff: float = math.inf
    probed: tuple[int, float] = (-1, math.inf)

    def __call__(self, tile: Tile) -> _Sieved:
        priorities, places = self.priority(tile), tile.places
        kept = np.flatnonzero(
            tile.block.valid & (priorities <= self.cutoff) & (priorities < np.inf)
        )
        if len(kept) > self.count:
            kept = kept[np.argsort(priorities[kept], kind="stable")[: self.count]]
        numbers = np.full(len(kept), tile.number)
        offer = Sample(tile.block.pixels[kept], numbers, places[kept], priorities[kept])
        number, cutoff = self.probed
        cutoff = cutoff if number == tile.number else math.inf
        return offer, examine(tile.cube, tile.window, tile.block, cutoff) if self.screen else None


def draw(
    scene: Scene, task: str, count: int, priority: Priority, screen: bool = False
) -> tuple[Sample, dict[int, Screening | InputError]]:
    """The `count` valid pixels of lowest priority, in one pass that is called `task`.

    With `screen`, also returns for each cube's number the verdict on it, or its refusal.
    """
    sieve = _Sieve(priority, count, screen)
    parts: list[Sample] = []
    verdicts: dict[int, Screening | InputError] = {}
    givers: set[int] = set()

    def gather(number: int, outcomes: Iterator[tuple[Window, _Sieved]]) -> None:
        examination = Examination(scene.cubes[number])
        for _, (offer, findings) in outcomes:
            if findings:
                examination.add(findings)
                sieve.probed = (number, examination.cutoff)
            if len(offer):
                givers.add(number)
            if len(offer) or not parts:
                parts.append(offer)
            if sum(map(len, parts)) > 1.5 * count:
                parts[:] = [Sample.lowest(parts, count)]
                sieve.cutoff = parts[0].priorities[-1]
        if screen:  # at once, so that a batch holds only one cube's probe
            try:
                verdicts[number] = examination.conclude()
            except InputError as error:
                verdicts[number] = error

    scene.sweep(task, sieve, gather)
    scene.require_cubes()
    if givers <= scene.cubes.keys():
        return Sample.lowest(parts, count), verdicts
    parts.clear()  # a cube failed midway, and its pixels may have displaced others
    return draw(scene, task, count, priority, screen)
