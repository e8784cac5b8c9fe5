"""Which pixels are pure, in a form from which any tile of pure_pixels.tif can be drawn."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from cssnmf_cli.io.base.lowest import Sample
from cssnmf_cli.model.endmembers.auto.method import Classifier
from cssnmf_cli.model.merging import relabelling
from cssnmf_cli.passes.sweep import Tile

# More than the pixels of any cube, so that a cube's number and a place make one key.
_CUBE_STEP = 2**37


def _none() -> np.ndarray:
    return np.zeros(0, np.int64)


@dataclass(frozen=True, eq=False)
class PureLabels:
    """Labels count the materials from 1, and 0 is a pixel that is not pure.

    Attributes
    ----------
    keys, labels
        The pixels that are listed one by one, in rising order, and the label of each.
    classify, relabel
        The rule for all other pixels, if there is one, and the label for each of its answers.
    """

    keys: np.ndarray = field(default_factory=_none)
    labels: np.ndarray = field(default_factory=_none)
    classify: Classifier | None = None
    relabel: np.ndarray = field(default_factory=_none)

    def with_sets(self, sets: Sequence[Sample], first_label: int) -> Self:
        """With the pixels of `sets`, which are labelled in turn, whatever labels they had."""
        keys = np.concatenate([_none(), *(s.numbers * _CUBE_STEP + s.places for s in sets)])
        labels = np.repeat(first_label + np.arange(len(sets)), [len(each) for each in sets])
        kept = ~np.isin(self.keys, keys)
        keys, labels = np.append(self.keys[kept], keys), np.append(self.labels[kept], labels)
        order = np.argsort(keys, kind="stable")
        return replace(self, keys=keys[order], labels=labels[order])

    def reordered(self, order: Sequence[int]) -> Self:
        """For the materials at the indices `order`."""
        table = relabelling([[index] for index in order])
        return replace(self, labels=table[self.labels], relabel=table[self.relabel])

    def __call__(self, tile: Tile) -> np.ndarray:
        """The label of each pixel of the tile. One that is in several sets gets the last."""
        pixels, valid, window = tile.pixels, tile.block.valid, tile.window
        listed = np.zeros(window.size, np.uint8)
        if len(self.keys):
            keys = tile.number * _CUBE_STEP + tile.places
            first, past = np.searchsorted(self.keys, [keys[0], keys[-1] + 1])
            at = np.searchsorted(keys, self.keys[first:past])
            inside = keys[at] == self.keys[first:past]
            np.maximum.at(listed, at[inside], self.labels[first:past][inside])
        if self.classify is None or not valid.any():
            return listed
        ruled = np.zeros_like(listed)
        ruled[valid] = self.relabel[self.classify((pixels if valid.all() else pixels[valid]).T)]
        return np.where(listed, listed, ruled)
