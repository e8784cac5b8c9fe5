"""Drawing pixels from a scene: keep those of lowest priority, whatever the tiles are."""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.io.cube.decoding import Block
from cssnmf_cli.scene.sweep import Scene, Tile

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
        whole = cls.joined(parts)
        return whole.take(np.lexsort((whole.places, whole.numbers, whole.priorities))[:count])


def uniform_priority(seed: int, numbers: tuple[int, ...]) -> Priority:
    """A seeded hash of each pixel's place and of its cube's position in `numbers`."""
    return functools.partial(_hashed, seed, numbers)


def column_major_priority(stride: int) -> Priority:
    """Every `stride`-th pixel, in the order of MATLAB's flattened matrix."""
    return functools.partial(_column_major, stride)


def _hashed(seed: int, numbers: tuple[int, ...], tile: Tile) -> np.ndarray:
    start = np.random.SeedSequence([seed, numbers.index(tile.number)]).generate_state(1, np.uint64)
    # SplitMix64, which gives any term of its sequence at once.
    state = start + tile.places.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    state = (state ^ (state >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> 27)) * np.uint64(0x94D049BB133111EB)
    return ((state ^ (state >> 31)) >> 11) * 2.0**-53


def _column_major(stride: int, tile: Tile) -> np.ndarray:
    rows, columns = np.divmod(tile.places, tile.cube.columns)
    index = columns * tile.cube.rows + rows
    return np.where(index % stride == 0, index, np.inf)


@dataclass
class _Sieve:
    """The work on a tile. `cutoff` falls as the pass goes on, so later tiles send back little."""

    priority: Priority
    count: int
    measure: Callable[[Block], Any] | None
    cutoff: float = math.inf

    def __call__(self, tile: Tile) -> tuple[Sample, Any]:
        priorities, places = self.priority(tile), tile.places
        kept = np.flatnonzero(
            tile.block.valid & (priorities <= self.cutoff) & (priorities < np.inf)
        )
        if len(kept) > self.count:
            kept = kept[np.argsort(priorities[kept], kind="stable")[: self.count]]
        numbers = np.full(len(kept), tile.number)
        offer = Sample(tile.block.pixels[kept], numbers, places[kept], priorities[kept])
        return offer, self.measure(tile.block) if self.measure else None


def draw(
    scene: Scene,
    task: str,
    count: int,
    priority: Priority,
    measure: Callable[[Block], Any] | None = None,
) -> tuple[Sample, dict[int, Any]]:
    """The `count` valid pixels of lowest priority, in one pass that is called `task`.

    Also returns, for each cube's number, the sum of `measure` over its blocks.
    """
    sieve = _Sieve(priority, count, measure)
    parts: list[Sample] = []
    measures: dict[int, Any] = {}
    givers: set[int] = set()

    def gather(number: int, outcomes: Iterator[tuple[Window, tuple[Sample, Any]]]) -> None:
        for _, (offer, measured) in outcomes:
            if measure:
                measures[number] = measures[number] + measured if number in measures else measured
            if len(offer):
                givers.add(number)
            if len(offer) or not parts:
                parts.append(offer)
            if sum(map(len, parts)) > 1.5 * count:
                parts[:] = [Sample.lowest(parts, count)]
                sieve.cutoff = parts[0].priorities[-1]

    scene.sweep(task, sieve, gather)
    scene.require_cubes()
    if givers <= scene.cubes.keys():
        return Sample.lowest(parts, count), {n: measures[n] for n in measures if n in scene.cubes}
    parts.clear()  # a cube failed midway, and its pixels may have displaced others
    return draw(scene, task, count, priority, measure)
