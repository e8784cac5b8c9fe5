"""Keeping the pixels of lowest priority in a stream of windows, whatever the windows are."""

import math
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np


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
    def offered(
        cls,
        pixels: np.ndarray,
        number: int,
        places: np.ndarray,
        priorities: np.ndarray,
        wanted: np.ndarray,
        count: int,
    ) -> Self:
        """Of one window's `wanted` pixels, at most the `count` of lowest priority."""
        kept = np.flatnonzero(wanted)
        if len(kept) > count:
            kept = kept[np.argsort(priorities[kept], kind="stable")[:count]]
        return cls(pixels[kept], np.full(len(kept), number), places[kept], priorities[kept])


class Lowest:
    """The `count` pixels of lowest priority so far. None above `cutoff` can still be among them."""

    def __init__(self, count: int) -> None:
        self.count, self.cutoff = count, math.inf
        self._parts: list[Sample] = []
        self._held = 0

    def add(self, offer: Sample) -> None:
        if len(offer) or not self._parts:
            self._parts.append(offer)
            self._held += len(offer)
        if self._held > 1.5 * self.count:
            keys, rows = self._ranked()
            for index, own in enumerate(rows):
                self._parts[index] = self._parts[index].take(own >= 0)
            self._parts = [each for each in self._parts if len(each)] or self._parts[:1]
            self._held, self.cutoff = self.count, float(keys.priorities[-1])

    def sample(self) -> Sample:
        """The pixels, in the order of their priority."""
        keys, rows = self._ranked()
        # Part by part: with many bands, one more copy of the pixels would be most of the memory.
        pixels = np.empty((len(keys), self._parts[0].pixels.shape[1]), np.float32)
        for part, own in zip(self._parts, rows, strict=True):
            pixels[own[own >= 0]] = part.pixels[own >= 0]
        return replace(keys, pixels=pixels)

    def _ranked(self) -> tuple[Sample, list[np.ndarray]]:
        """The sample without its values, and for each part its pixels' rows in that, or -1."""
        keys = Sample.joined([replace(part, pixels=part.pixels[:, :0]) for part in self._parts])
        order = np.lexsort((keys.places, keys.numbers, keys.priorities))[: self.count]
        rows = np.full(len(keys), -1)
        rows[order] = np.arange(len(order))
        return keys.take(order), np.split(rows, np.cumsum([len(p) for p in self._parts[:-1]]))


def hashed(numbers: np.ndarray, start: np.ndarray | np.uint64) -> np.ndarray:
    """Values from 0 to 1: these terms of the SplitMix64 sequence, which gives any term at once."""
    state = start + numbers.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    state = (state ^ (state >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> 27)) * np.uint64(0x94D049BB133111EB)
    return ((state ^ (state >> 31)) >> 11) * 2.0**-53
