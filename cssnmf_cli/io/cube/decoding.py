"""From stored values to physical pixels, and which pixels are valid."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.io.cube.block import Block

#: From this many bands on, a measured spectrum never has the same value in all of them.
NEVER_FLAT_BANDS = 8
# Values that are converted at a time, so that the work on them stays in the processor's cache.
_PIECE_VALUES = 2**17
# No integer times a lesser factor reaches the size of a float's fill value.
_ORDINARY_FACTOR = 1e10
_KERNEL_TYPES = tuple(map(np.dtype, (np.int16, np.uint16, np.float32)))
_NONE = np.empty(0, np.float32)


@dataclass(frozen=True, eq=False)
class Decoding:
    """What stored values mean. Arrays are float32 and run over the bands that are read.

    `nodata` is a stored value. A physical value at or beyond its band's entry of `floors` or
    `ceilings` is no measurement. Nor is a pixel with one value in all bands, unless `keeps_flat`;
    in counts that are known to be raw, such a pixel is saturated.
    """

    gains: np.ndarray | None = None
    offsets: np.ndarray | None = None
    nodata: float | None = None
    floors: np.ndarray | None = None
    ceilings: np.ndarray | None = None
    keeps_flat: bool = False
    is_raw: bool = False

    @np.errstate(over="ignore", invalid="ignore")  # a file may hold signalling NaNs
    def values(self, stored: np.ndarray) -> np.ndarray:
        """(rows, columns, bands) as physical (pixels, bands), NaN for each nodata value."""
        pixels = np.empty(stored.shape, np.float32).reshape(-1, stored.shape[2])
        nodata = stored_value(self.nodata, stored.dtype)
        for piece, at in _pieces(stored):
            pixels[at].reshape(piece.shape)[...] = piece
            if nodata is not None:
                pixels[at].reshape(piece.shape)[piece == nodata] = np.nan
            if self.gains is not None:
                pixels[at] *= self.gains
            if self.offsets is not None:
                pixels[at] += self.offsets
        return pixels

    @np.errstate(over="ignore", invalid="ignore")
    def block(self, stored: np.ndarray, reasons: np.ndarray) -> Block:
        """Convert and judge each pixel. `reasons` has those of the masks, and gains the others."""
        from cssnmf_cli.io.cube.pixel_kernels import judge_pixels  # `info` needs no Numba

        bands = stored.shape[2]
        pixels = np.empty((len(reasons), bands), np.float32)
        nodata = stored_value(self.nodata, stored.dtype)
        rounded = np.float32(np.nan if nodata is None else nodata)
        may_collide = nodata is not None and not _is_exact(nodata)
        unbounded = np.full(bands, np.inf, np.float32)
        meaning = (
            rounded,
            self._flat_fills(stored.dtype, bands),
            np.ones(bands, np.float32) if self.gains is None else self.gains,
            _NONE if self.offsets is None else self.offsets,
            -unbounded if self.floors is None else self.floors,
            unbounded if self.ceilings is None else self.ceilings,
            self._is_always_within(stored.dtype),
        )
        incomplete, most_ties = 0, 0
        missing_by_band, no_spikes = np.zeros((2, bands), np.int64)
        for piece, at in _pieces(stored):
            # Each type that the kernel takes is compiled on its own, so it takes only the usual.
            dtype = piece.dtype if piece.dtype in _KERNEL_TYPES else np.float32
            values = np.require(piece, dtype, ["C", "W", "A"])
            if may_collide and (equal := values == rounded).any():
                beside = np.nextafter(rounded, np.float32(0 if rounded else 1))
                values[equal & (piece != nodata)] = beside
            partly, ties = judge_pixels(
                values.reshape(-1, bands), pixels[at], reasons[at], *meaning, missing_by_band
            )
            incomplete, most_ties = incomplete + partly, max(most_ties, ties)
        return Block(pixels, reasons, pixels, incomplete, missing_by_band, most_ties, 0, no_spikes)

    def _is_always_within(self, dtype: np.dtype) -> bool:
        """Whether every value of this type is a measurement, unless it is `nodata`."""
        if dtype.kind not in "iu" or self.floors is not None or self.ceilings is not None:
            return False
        factors = (each for each in (self.gains, self.offsets) if each is not None)
        return all(np.all(np.abs(each) < _ORDINARY_FACTOR) for each in factors)

    def _flat_fills(self, dtype: np.dtype, bands: int) -> np.ndarray:
        """Which pixels with one value are not grey, as `judge_pixels` takes it."""
        highest = np.iinfo(dtype).max if dtype.kind in "iu" else np.nan
        limits = (np.inf if bands >= NEVER_FLAT_BANDS else 0, highest, 0 if self.is_raw else np.inf)
        return np.full(3, np.nan if self.keeps_flat else limits, np.float32)


def stored_value(value: float | None, dtype: np.dtype) -> np.generic | None:
    """`value` in the stored type, or None if no stored value can equal it."""
    if value is None or np.isnan(value) or dtype.kind == "b":
        return None
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            return dtype.type(value)
    fits = np.iinfo(dtype).min <= value <= np.iinfo(dtype).max and float(value).is_integer()
    return dtype.type(int(value)) if fits else None


def _is_exact(value: np.generic) -> bool:
    """Whether no other value of its type becomes the same float32."""
    whole = value.dtype.kind in "iu" and abs(value.item()) < 2**24
    return whole or np.can_cast(value.dtype, np.float32)


def _pieces(stored: np.ndarray) -> Iterator[tuple[np.ndarray, slice]]:
    """(rows, columns, bands) piece by piece, each with its row-major pixels."""
    rows, columns, bands = stored.shape
    is_ready = stored.flags.c_contiguous and stored.dtype in _KERNEL_TYPES
    most = rows * columns if is_ready else _PIECE_VALUES // bands
    for part in Window(0, 0, rows, columns).strips(max(1, most)):
        piece, start = stored[part.slices], part.row * columns + part.column
        if piece.strides[2] != piece.itemsize:  # gathered first, it is transposed in the cache
            piece = piece.copy(order="K")
        yield piece, slice(start, start + part.size)
