"""The loops that every value of a cube goes through. Each pixel is judged while it is in cache.

They count, or choose between values, where they could take a minimum: only that vectorises.
"""

import numpy as np

from cssnmf_cli.io.cube.block import FILL, NODATA, NOT_FINITE, SATURATED
from cssnmf_cli.model.jit import kernel

# No measurement is this large in any unit; the fills of float files (3.4e38, 9.97e36) are.
_HUGE = np.float32(1e30)


@kernel
def judge_pixels(
    stored: np.ndarray,
    pixels: np.ndarray,
    reasons: np.ndarray,
    nodata: np.float32,
    flat_fills: np.ndarray,
    gains: np.ndarray,
    offsets: np.ndarray,
    floors: np.ndarray,
    ceilings: np.ndarray,
    always_within: bool,
    missing_by_band: np.ndarray,
) -> tuple[int, int]:
    """Make `stored` into physical `pixels`, or zero with a reason. `offsets` may be empty.

    A pixel with one value in all bands is a fill if that is at most `flat_fills[0]`, or equals
    `flat_fills[1]`; above `flat_fills[2]` it is then saturated. With `always_within`, no stored
    value but `nodata` can be out of bounds.

    Returns how many pixels lack only some bands, which are added to
    `missing_by_band`, and the most neighbouring bands that are equal in any valid pixel.
    """
    bands, incomplete, most_ties = pixels.shape[1], 0, 0
    lowest, highest = np.maximum(floors, -_HUGE), np.minimum(ceilings, _HUGE)
    for index in range(len(pixels)):
        raw, row = stored[index], pixels[index]
        first, ties, declared, outside = np.float32(raw[0]), np.int32(0), np.int32(0), np.int32(0)
        for band in range(bands - 1):
            ties = np.int32(ties + (raw[band + 1] == raw[band]))
        for band in range(bands):
            value = np.float32(raw[band])
            declared = np.int32(declared + (value == nodata))
            row[band] = (np.float32(np.nan) if value == nodata else value) * gains[band]
        if not reasons[index] and ties == bands - 1:
            if declared:
                reasons[index] = NODATA
            elif np.isfinite(first) and (first <= flat_fills[0] or first == flat_fills[1]):
                reasons[index] = SATURATED if first > flat_fills[2] else FILL
        if reasons[index]:
            row[:] = 0
            continue
        for band in range(len(offsets)):
            row[band] += offsets[band]
        for band in range(0 if always_within and not declared else bands):
            outside = np.int32(
                outside + 1 - ((row[band] > lowest[band]) & (row[band] < highest[band]))
            )
        if not outside:
            most_ties = max(most_ties, int(ties))
            continue
        reason = NODATA if declared else SATURATED
        for band in range(bands):
            value = row[band]
            if not np.isfinite(value):
                reason = min(reason, NOT_FINITE)
            elif value <= lowest[band] or value >= _HUGE:
                reason = min(reason, FILL)
            missing_by_band[band] += outside < bands and not lowest[band] < value < highest[band]
            row[band] = 0
        reasons[index] = reason
        incomplete += outside < bands
    return incomplete, most_ties


@kernel
def find_ends(
    pixels: np.ndarray, valid: np.ndarray, values: np.ndarray, counts: np.ndarray
) -> None:
    """Update the ends of each band with the valid pixels.

    `values` (4, bands) are the highest and the next, then the same of the negated pixels; `counts`
    (2, bands) are how many pixels have each highest.
    """
    for index in range(len(pixels)):
        row = pixels[index]
        for side in range(2 * valid[index]):
            sign, near = np.float32(1 - 2 * side), np.int32(0)
            ends, nexts, count = values[2 * side], values[2 * side + 1], counts[side]
            for band in range(len(row)):
                near = np.int32(near + (sign * row[band] > nexts[band]))
            for band in range(len(row) if near else 0):
                value, end, then = sign * row[band], ends[band], nexts[band]
                lesser = end if value > end else value
                nexts[band] = lesser if (lesser > then) & (value != end) else then
                count[band] = 1 if value > end else count[band] + (value == end)
                ends[band] = value if value > end else end


@kernel
def find_negatives(pixels: np.ndarray, by_band: np.ndarray, lowest: np.ndarray) -> None:
    """Count the negative values, and keep the lowest distinct ones in `lowest`, zeros at first."""
    for index in range(len(pixels)):
        row, bound, lower = pixels[index], lowest[-1], False
        for band in range(len(row)):
            lower |= row[band] < bound
        for band in range(len(row)):
            by_band[band] += row[band] < 0
        for band in range(len(row) * lower):
            value, at = row[band], 0
            if value < lowest[-1]:
                while lowest[at] < value:
                    at += 1
                if lowest[at] != value:
                    for later in range(len(lowest) - 1, at, -1):
                        lowest[later] = lowest[later - 1]
                    lowest[at] = value
