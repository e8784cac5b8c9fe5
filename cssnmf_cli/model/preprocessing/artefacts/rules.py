"""What was found in a sample, as rules that are cheap to apply to every pixel."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cssnmf_cli.model.preprocessing.artefacts.background import Background
from cssnmf_cli.model.preprocessing.artefacts.spikes import Spikes


@dataclass(frozen=True, eq=False)
class Rules:
    """The artefacts of one cube. Arrays run over the bands in use.

    Attributes
    ----------
    floors, ceilings
        A value at or beyond its band's is a fill, or saturated. These are before any calibration.
    fill_spectra : (k, bands)
        A pixel that equals one of them is a fill. These are before any calibration too.
    """

    floors: np.ndarray | None = None
    ceilings: np.ndarray | None = None
    fill_spectra: np.ndarray | None = None
    background: Background | None = None
    spikes: Spikes | None = None

    @property
    def judge_whole_spectra(self) -> bool:
        """Whether a rule looks at several bands at once, so that losing one can change it."""
        return bool(self.fill_spectra is not None or self.background or self.spikes)

    def select(self, keep: np.ndarray) -> Self:
        """The rules for the bands where `keep` is true."""
        floors, ceilings, fill_spectra = (
            None if values is None else values[..., keep]
            for values in (self.floors, self.ceilings, self.fill_spectra)
        )
        spikes = self.spikes and self.spikes.select(keep)
        return replace(
            self, floors=floors, ceilings=ceilings, fill_spectra=fill_spectra, spikes=spikes
        )

    def require_bands(self, count: int) -> None:
        """Raise ValueError unless the rules are for so many bands. Kernels check no bounds."""
        arrays = [self.floors, self.ceilings, self.fill_spectra]
        arrays += [self.spikes.heights, self.spikes.basis] if self.spikes else []
        if any(each is not None and each.shape[-1:] != (count,) for each in arrays):
            raise ValueError("its rules are for other bands")

    def repeats_a_fill(self, pixels: np.ndarray) -> np.ndarray:
        """Whether each of the pixels (n, bands) is one of `fill_spectra`."""
        found = np.zeros(len(pixels), bool)
        for spectrum in () if self.fill_spectra is None else self.fill_spectra:
            alike = np.flatnonzero(pixels[:, 0] == spectrum[0])
            found[alike] |= (pixels[alike] == spectrum).all(axis=1)
        return found
