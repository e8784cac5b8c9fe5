"""The pixels of one window, and why some of them are left out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

#: Why a pixel is left out. One that has several reasons is counted under the first.
PIXEL_REASONS = {
    "mask": "outside the mask",
    "excluded": "in --exclude-mask",
    "clipped": "outside the region",
    "nodata": "declared as no data",
    "not_finite": "NaN or infinite",
    "fill": "with an undeclared fill value",
    "saturated": "saturated, or flagged by one high value",
    "fill_spectrum": "copies of a fill spectrum",
    "dead_detector": "from a detector whose white is not above its dark",
    "not_positive": "at or below zero, which has no absorbance",
    "background": "empty background that holds only noise",
}
(
    MASK,
    EXCLUDED,
    CLIPPED,
    NODATA,
    NOT_FINITE,
    FILL,
    SATURATED,
    FILL_SPECTRUM,
    DEAD_DETECTOR,
    NOT_POSITIVE,
    BACKGROUND,
) = range(1, len(PIXEL_REASONS) + 1)
# These are counted even where they are zero.
_ALWAYS_LISTED = ("mask", "nodata", "not_finite", "fill")


@dataclass(eq=False)
class Block:
    """The pixels of one window, in row-major order. Only `Cube.read` changes one.

    Attributes
    ----------
    pixels : (n, bands in use) float32, C-contiguous
        In physical units; zero where not valid.
    reasons : (n,) uint8
        0 for a valid pixel, else the 1-based place of its reason in `PIXEL_REASONS`.
    measured
        `pixels` before any calibration; the same array if there is none.
    incomplete, missing_by_band
        How many pixels lack a value in only some bands, and how many of these lack each band.
    most_ties
        The most pairs of neighbouring bands that are equal in a valid pixel, as stored.
    mended, spikes_by_band
        How many pixels had spikes, and how many spikes each band had.
    """

    pixels: np.ndarray
    reasons: np.ndarray
    measured: np.ndarray
    incomplete: int
    missing_by_band: np.ndarray
    most_ties: int
    mended: int
    spikes_by_band: np.ndarray

    @cached_property
    def valid(self) -> np.ndarray:
        """(n,) bool."""
        return self.reasons == 0

    @property
    def left_out(self) -> dict[str, int]:
        """The number of pixels that are not valid, for each key of `PIXEL_REASONS` that applies."""
        counts = np.bincount(self.reasons, minlength=len(PIXEL_REASONS) + 1)[1:].tolist()
        pairs = zip(PIXEL_REASONS, counts, strict=True)
        return {reason: count for reason, count in pairs if count or reason in _ALWAYS_LISTED}

    def leave_out(self, which: np.ndarray, reason: int) -> None:
        """Leave out the pixels where `which` is true, unless they are left out already."""
        which = which & self.valid
        self.reasons[which], self.valid[which] = reason, False
        self.pixels[which] = self.measured[which] = 0

    def leave_out_gaps(self, missing: np.ndarray, reason: int) -> None:
        """Leave out the valid pixels that lack a band, by `missing` (n, bands)."""
        which = missing.any(axis=1) & self.valid
        partly = missing[which]
        partly = partly[~partly.all(axis=1)]
        self.incomplete += len(partly)
        self.missing_by_band += partly.sum(axis=0)
        self.leave_out(which, reason)
