"""From a camera's counts to reflectance or absorbance, after decoding."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cssnmf_cli.io.cube.block import DEAD_DETECTOR, NOT_POSITIVE, Block
from cssnmf_cli.model.preprocessing.transforms import flat_fielded, to_absorbance


@dataclass(frozen=True, eq=False)
class Reference:
    """A white or a dark. `frame()` is float32 (the cube's columns or 1, all the file's bands)."""

    files: tuple[Path, ...]
    frame: Callable[[], np.ndarray]


@dataclass(frozen=True, eq=False)
class Calibration:
    """(measured - dark) / (white - dark), each if given, and then -log10 for `absorbance`.

    The references span the whole cube, of which the part in use starts at `first_column`.
    """

    white: Reference | None = None
    dark: Reference | None = None
    absorbance: bool = False
    first_column: int = 0

    @property
    def files(self) -> tuple[Path, ...]:
        return tuple(file for each in (self.white, self.dark) if each for file in each.files)

    def of(self, measured: np.ndarray, columns: np.ndarray, band_numbers: np.ndarray) -> np.ndarray:
        """Calibrate (..., columns, bands) into a new array, with NaN where there is no answer."""
        values = self._corrected(measured, columns, band_numbers)
        return to_absorbance(values) if self.absorbance else values

    def apply(self, block: Block, columns: np.ndarray, band_numbers: np.ndarray) -> None:
        """Calibrate the block of a window with these columns, and leave out what cannot be."""
        rows = block.measured.reshape(-1, len(columns), len(band_numbers))
        block.pixels = self._corrected(rows, columns, band_numbers).reshape(block.measured.shape)
        if not np.isfinite(block.pixels).all():
            block.leave_out_gaps(~np.isfinite(block.pixels), DEAD_DETECTOR)
        if self.absorbance:
            block.leave_out_gaps(block.pixels <= 0, NOT_POSITIVE)
            to_absorbance(block.pixels)
        block.pixels[~block.valid] = 0

    def _corrected(
        self, measured: np.ndarray, columns: np.ndarray, bands: np.ndarray
    ) -> np.ndarray:
        def here(reference: Reference) -> np.ndarray:
            frame = reference.frame()
            return (frame if len(frame) == 1 else frame[columns + self.first_column])[:, bands - 1]

        white, dark = (here(each) if each else None for each in (self.white, self.dark))
        return flat_fielded(measured, white, dark)
