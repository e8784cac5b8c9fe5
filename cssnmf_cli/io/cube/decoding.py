"""From stored values to physical pixels, and which pixels are valid."""

from dataclasses import dataclass

import numpy as np

from cssnmf_cli.io.base.windows import Window

#: Why a pixel is left out. One that has several reasons is counted under the first.
PIXEL_REASONS = {
    "mask": "outside the mask",
    "nodata": "declared as no data",
    "not_finite": "NaN or infinite",
    "fill": "an undeclared fill value",
}
# No measurement is this large in any unit; the fills of float files (3.4e38, 9.97e36) are.
_HUGE = 1e30
# From this many bands on, a measured spectrum never has the same value in all of them.
_NEVER_FLAT_BANDS = 8
# Values that are converted at a time, so that the transposition stays in the processor's cache.
_PIECE_VALUES = 2**16


@dataclass(frozen=True, eq=False)
class Block:
    """The pixels of one window, in row-major order.

    Attributes
    ----------
    pixels : (n, bands in use) float32, C-contiguous
        In physical units; zero where not valid.
    valid : (n,) bool
    left_out
        The number of pixels that are not valid, for each key of `PIXEL_REASONS`.
    incomplete, missing_by_band
        How many of those lack a value in only some bands, and how many of these lack each band.
    """

    pixels: np.ndarray
    valid: np.ndarray
    left_out: dict[str, int]
    incomplete: int
    missing_by_band: np.ndarray


@dataclass(frozen=True, eq=False)
class Decoding:
    """What stored values mean. `nodata` is a stored value, `fill_ceiling` a physical one."""

    gains: np.ndarray | None = None
    offsets: np.ndarray | None = None
    nodata: float | None = None
    fill_ceiling: float | None = None

    def values(self, stored: np.ndarray) -> np.ndarray:
        """(rows, columns, bands) as physical (pixels, bands), NaN for each nodata value."""
        pixels = self._convert(stored)[0]
        if (nodata := stored_value(self.nodata, stored.dtype)) is not None:
            pixels.reshape(stored.shape)[stored == nodata] = np.nan
        return pixels

    @np.errstate(invalid="ignore")  # a file may hold signalling NaNs
    def block(
        self, stored: np.ndarray, present: np.ndarray | None, unmasked: np.ndarray | None
    ) -> Block:
        """Convert and judge each pixel. `present` is the file's mask, `unmasked` the user's."""
        pixels, low, high = self._convert(stored)
        nodata = stored_value(self.nodata, stored.dtype)
        flat = low == high
        causes = {reason: np.zeros(len(pixels), bool) for reason in PIXEL_REASONS}
        if unmasked is not None:
            causes["mask"] |= ~unmasked.ravel()
        if present is not None:
            causes["nodata"] |= ~present.ravel()
        if nodata is not None:
            causes["nodata"] |= flat & (low == nodata)
        causes["not_finite"] |= ~(np.isfinite(low) & np.isfinite(high))
        causes["fill"] |= flat & _is_fill(low, stored.shape[2])

        # A pixel's range tells whether it may lack a band: only those are searched band by band.
        suspect = ~((low.astype(float) > -_HUGE) & (high.astype(float) < _HUGE))
        if nodata is not None:
            suspect |= (low <= nodata) & (nodata <= high)
        if self.fill_ceiling is not None:
            suspect |= pixels.min(axis=1) <= self.fill_ceiling
        suspects = np.flatnonzero(suspect & ~(causes["mask"] | causes["nodata"] | causes["fill"]))
        values = pixels[suspects]
        missing = ~(np.abs(values) < _HUGE)
        if self.fill_ceiling is not None:
            missing |= values <= self.fill_ceiling
        if nodata is not None:
            declared = stored[np.divmod(suspects, stored.shape[1])] == nodata
            causes["nodata"][suspects] = declared.any(axis=1)
            missing |= declared
        causes["fill"][suspects] = missing.any(axis=1)
        partly = missing[missing.any(axis=1) & ~missing.all(axis=1)]

        valid, left_out = np.ones(len(pixels), bool), {}
        for reason, applies in causes.items():
            left_out[reason] = int(np.count_nonzero(applies & valid))
            valid &= ~applies
        pixels[~valid] = 0
        return Block(pixels, valid, left_out, len(partly), partly.sum(axis=0))

    def _convert(self, stored: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Physical (pixels, bands), and each pixel's lowest and highest stored value."""
        rows, columns, bands = stored.shape
        native = stored.dtype.newbyteorder("=")
        pixels = np.empty(stored.shape, np.float32)
        low, high = np.empty((2, rows, columns), native)
        with np.errstate(over="ignore", invalid="ignore"):
            for part in Window(0, 0, rows, columns).strips(max(1, _PIECE_VALUES // bands)):
                at = part.slices
                piece, converted = stored[at].astype(native, order="K"), pixels[at]
                low[at], high[at] = piece.min(axis=2), piece.max(axis=2)
                converted[...] = piece
                if self.gains is not None:
                    converted *= self.gains
                if self.offsets is not None:
                    converted += self.offsets
        return pixels.reshape(-1, bands), low.ravel(), high.ravel()


def stored_value(value: float | None, dtype: np.dtype) -> np.generic | None:
    """`value` in the stored type, or None if no stored value can equal it."""
    if value is None or np.isnan(value) or dtype.kind == "b":
        return None
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            return dtype.type(value)
    fits = np.iinfo(dtype).min <= value <= np.iinfo(dtype).max and float(value).is_integer()
    return dtype.type(int(value)) if fits else None


def _is_fill(level: np.ndarray, bands: int) -> np.ndarray:
    """Whether a pixel that has `level` in all of its bands is a fill, not a grey surface."""
    if bands >= _NEVER_FLAT_BANDS:
        return np.ones(len(level), bool)
    if level.dtype.kind in "iu":
        return (level <= 0) | (level == np.iinfo(level.dtype).max)
    return level <= 0
