"""The search for spikes in every pixel of a window."""

import numpy as np

from cssnmf_cli.model.jit import kernel, kernel_part

# A pixel with more sharp peaks than this has a spectrum of them.
_MOST_SPIKES = 3
# A real peak has shoulders, as the instrument spreads it; those of a spike are below this share.
_SHOULDER = 0.08
_REFITS = 60


@kernel
def replace_spikes(
    pixels: np.ndarray,
    heights: np.ndarray,
    share: float,
    noise: float,
    fills: np.ndarray,
    replaced: np.ndarray,
    despiked: np.ndarray,
) -> None:
    """Level the spikes of `pixels`. Mark them in `replaced`, and their pixels in `despiked`.

    `fills` (bands,) is scratch space.
    """
    bands = pixels.shape[1]
    for index in range(len(pixels)):
        row = pixels[index]
        rises = 0 + (row[0] - min(row[1], row[2]) > heights[0])
        for band in range(bands - 1):
            rises += row[band + 1] - row[band] > heights[band + 1]
        if not rises:
            continue
        peaks, width, is_spike, level = 0, 0, False, 0.0
        squares, lowest = 0.0, np.inf
        for band in range(bands):
            if width <= 0:
                width, is_spike, level = _peak_at(row, band, heights[band], noise)
                peaks += width > 0
            width -= 1
            fills[band] = level if is_spike else np.nan
            if not is_spike:
                squares += np.float64(row[band]) * row[band]
            elif row[band] - level < lowest:
                lowest = row[band] - level
        if (
            lowest == np.inf
            or peaks > _MOST_SPIKES
            or lowest * lowest * bands < share * share * squares
        ):
            continue
        despiked[index] = True
        for band in range(bands):
            if fills[band] == fills[band]:  # not NaN
                row[band], replaced[index, band] = fills[band], True


@kernel_part
def _peak_at(row: np.ndarray, band: int, height: float, noise: float) -> tuple[int, bool, float]:
    """The width of a narrow peak that starts here or 0, if it is a spike, and the level beside."""
    last = len(row) - 1
    for width in range(2, 0, -1):
        end = band + width - 1
        if end > last:
            continue
        left, right = band - 1 if band else end + 1, end + 1 if end < last else band - 1
        rise = min(row[band], row[end]) - max(row[left], row[right])
        if rise > height:
            outer_left = left - 1 if 0 < left < band else left
            outer_right = right + 1 if end < right < last else right
            # A slope cancels out, but the flank of the next peak must not hide a shoulder.
            least = np.float32(-_SHOULDER * rise)
            shoulders = max(row[left] - row[outer_left], least) + max(
                row[right] - row[outer_right], least
            )
            level = (row[left] + row[right]) / 2
            return width, shoulders < 2 * _SHOULDER * rise + 6 * noise, level
    return 0, False, 0.0


@kernel
def refit(rows: np.ndarray, replaced: np.ndarray, basis: np.ndarray) -> None:
    """Move the values that were `replaced` to what the other bands predict."""
    for index in range(len(rows)):
        row, places, weights = rows[index], np.flatnonzero(replaced[index]), np.zeros(len(basis))
        for direction in range(len(basis)):
            for band in range(len(row)):
                weights[direction] += basis[direction, band] * row[band]
        for _ in range(_REFITS):
            for place in places:
                change = -np.float64(row[place])
                for direction in range(len(basis)):
                    change += weights[direction] * basis[direction, place]
                row[place] += change
                for direction in range(len(basis)):
                    weights[direction] += change * basis[direction, place]
