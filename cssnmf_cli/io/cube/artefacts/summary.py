"""What screening keeps of a pass: a summary of all the pixels, and some of them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cssnmf_cli.io.base.lowest import Sample, hashed
from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.io.cube.block import PIXEL_REASONS, Block
from cssnmf_cli.io.cube.cube import Cube
from cssnmf_cli.io.cube.decoding import NEVER_FLAT_BANDS
from cssnmf_cli.io.cube.pixel_kernels import find_ends, find_negatives
from cssnmf_cli.model.preprocessing.artefacts.flags import Ends

_LOWEST_KEPT = 8
# A fill lies this many times further below zero than any measured value.
_FILL_GAP = 3
_MOST_PROBED, _FEWEST_PROBED = 8192, 512


@dataclass(frozen=True, eq=False)
class Summary:
    """What some windows hold. `a + b` is the summary of both; the order does not matter.

    `upper` and `lower` are the ends of the valid pixels' bands, and `lowest` their few lowest
    distinct negative values, all before any calibration. `negatives` counts by band, and `least`
    is the lowest of them, after it. The other fields gather those of `Block`.
    """

    valid: int
    left_out: dict[str, int]
    incomplete: int
    missing_by_band: np.ndarray
    most_ties: int
    despiked: int
    spikes_by_band: np.ndarray
    upper: Ends
    lower: Ends
    lowest: np.ndarray
    negatives: np.ndarray
    least: float

    def __add__(self, other: Self) -> Self:
        ours, theirs = self.left_out, other.left_out
        return type(self)(
            self.valid + other.valid,
            {r: ours.get(r, 0) + theirs.get(r, 0) for r in PIXEL_REASONS if r in ours | theirs},
            self.incomplete + other.incomplete,
            self.missing_by_band + other.missing_by_band,
            max(self.most_ties, other.most_ties),
            self.despiked + other.despiked,
            self.spikes_by_band + other.spikes_by_band,
            self.upper + other.upper,
            self.lower + other.lower,
            np.union1d(self.lowest, other.lowest)[:_LOWEST_KEPT],
            self.negatives + other.negatives,
            min(self.least, other.least),
        )

    @property
    def high(self) -> np.ndarray:
        return self.upper.value

    @property
    def low(self) -> np.ndarray:
        return -self.lower.value

    def empty_bands(self) -> np.ndarray:
        """The bands to give up, rather than all the pixels that lack them."""
        with_data = self.valid + self.incomplete
        mostly = 2 * self.missing_by_band > with_data
        if 2 * mostly.sum() > len(mostly):  # then it is those pixels that are empty, not the bands
            return mostly & (self.missing_by_band == with_data)
        return mostly

    def fill_ceiling(self) -> float | None:
        """The highest of the negative values that are as large as the signal and stand apart."""
        lowest = self.lowest.astype(float)
        if len(lowest) < _LOWEST_KEPT:
            lowest = np.append(lowest, 0)
        apart = lowest[:-1] < _FILL_GAP * lowest[1:]
        fills = lowest[:-1][apart & (lowest[:-1] < _far_below_zero(self.high))]
        return float(fills[-1]) if len(fills) else None

    def select(self, keep: np.ndarray) -> Self | None:
        """The summary in the bands where `keep` is true, or None if only a new pass can tell."""
        low, dropped = self.low[keep], int(np.count_nonzero(~keep))
        lowest, least = self.lowest, self.least
        if self.negatives.any() and least != self.low.min():  # it is calibrated
            return None
        if self.low[~keep].min() <= (lowest[-1] if len(lowest) else -np.inf):
            if low.min() < _far_below_zero(self.high[keep]):
                return None
            lowest = np.unique(low[low < 0])[:1]
            least = float(lowest.min(initial=0))
        may_turn_flat = self.most_ties + 2 * dropped >= len(keep) - 1
        if may_turn_flat or len(low) < NEVER_FLAT_BANDS or self.missing_by_band[~keep].any():
            return None
        return type(self)(
            self.valid,
            self.left_out,
            self.incomplete,
            self.missing_by_band[keep],
            self.most_ties + dropped,
            self.despiked,
            self.spikes_by_band[keep],
            self.upper.select(keep),
            self.lower.select(keep),
            lowest,
            self.negatives[keep],
            least,
        )


def _far_below_zero(high: np.ndarray) -> float:
    return -max(float(np.median(high)), 0) / 2


def summarise(block: Block) -> Summary:
    """The summary of one window."""
    bands = block.pixels.shape[1]
    values, counts = np.full((4, bands), -np.inf, np.float32), np.zeros((2, bands), np.int32)
    find_ends(block.measured, block.valid, values, counts)
    upper, lower = (Ends(values[2 * n], counts[n].astype(int), values[2 * n + 1]) for n in (0, 1))
    negatives, lowest = np.zeros(bands, np.int64), np.zeros(_LOWEST_KEPT, np.float32)
    if lower.value.max() > 0:
        find_negatives(block.measured, negatives, lowest)
    least = lowest
    if block.pixels is not block.measured:
        negatives, least = np.zeros_like(negatives), np.zeros_like(lowest)
        find_negatives(block.pixels, negatives, least)
    return Summary(
        int(np.count_nonzero(block.valid)),
        block.left_out,
        block.incomplete,
        block.missing_by_band,
        block.most_ties,
        block.mended,
        block.spikes_by_band,
        upper,
        lower,
        lowest[lowest < 0],
        negatives,
        float(least[0]),
    )


def probe_size(cube: Cube) -> int:
    """How many pixels a cube's probe has at most: with many bands, half a window's."""
    return min(_MOST_PROBED, max(_FEWEST_PROBED, cube.window_pixels // 2))


def probe_of(cube: Cube, window: Window, block: Block, cutoff: float) -> Sample:
    """A window's part of the probe: valid pixels of the cube, before any calibration.

    They are drawn in pairs of neighbours, by their places alone: the same whatever the windows,
    the seed, the method or the rest of a batch. None has a priority above `cutoff`.
    """
    places = window.pixel_indices(cube.columns)
    priorities = hashed(places // 2, np.uint64(0x5DEECE66D))
    wanted = block.valid & (priorities <= cutoff)
    return Sample.offered(block.measured, 0, places, priorities, wanted, probe_size(cube))
