"""What is left out of a cube that is mapped without being screened first."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cssnmf_cli.io.cube.block import PIXEL_REASONS, Block
from cssnmf_cli.io.cube.cube import Cube
from cssnmf_cli.io.cube.model_bands import lacks_bands
from cssnmf_cli.io.cube.screening import Account
from cssnmf_cli.model.bands import Bands
from cssnmf_cli.notices import warn

_ASKED_FOR = ("mask", "excluded", "clipped", "nodata")


class Tally(NamedTuple):
    """Counts over some windows. They gather those of `Block`."""

    valid: int
    incomplete: int
    missing_by_band: np.ndarray
    negatives: int
    despiked: int
    left_out: dict[str, int]

    @classmethod
    def of(cls, block: Block) -> "Tally":
        valid = int(np.count_nonzero(block.valid))
        negatives = int(np.count_nonzero(block.pixels < 0)) if block.pixels.min() < 0 else 0
        return cls(
            valid, block.incomplete, block.missing_by_band, negatives, block.mended, block.left_out
        )

    @classmethod
    def joined(cls, parts: Sequence["Tally"]) -> "Tally":
        *counts, reasons = zip(*parts, strict=True)
        left_out: Counter[str] = Counter()
        for each in reasons:
            left_out.update(each)
        ordered = {reason: left_out[reason] for reason in PIXEL_REASONS if reason in left_out}
        return cls._make([*map(sum, counts), ordered])

    def account(self, cube: Cube, wanted: Bands) -> Account:
        """The account of the whole `cube`. Raises InputError if a `wanted` band is empty there."""
        if self.incomplete and not self.valid:
            empty = self.missing_by_band == self.missing_by_band.max()
            raise lacks_bands(cube.name, wanted, empty, "has no data in")
        counts = {reason: count for reason, count in self.left_out.items() if count}
        if not self.valid or counts.keys() - _ASKED_FOR:
            total = cube.rows * cube.columns
            causes = ", ".join(f"{count:,} {PIXEL_REASONS[why]}" for why, count in counts.items())
            warn(
                f"{cube.name}: left out {total - self.valid:,} of {total:,} pixels: {causes}.",
                code="pixels_left_out",
            )
        despiked = {"spikes": self.despiked} if self.despiked else {}
        bands = cube.bands_left_out_by_reason()
        return Account(self.valid, self.left_out, bands, self.negatives, despiked)
