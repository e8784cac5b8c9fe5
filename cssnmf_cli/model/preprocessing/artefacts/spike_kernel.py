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
    basis: np.ndarray,
    by_band: np.ndarray,
) -> int:
    """Despike `pixels`, add each spike to `by_band`, and return how many pixels had one."""
    bands, despiked = pixels.shape[1], 0
    places, fills = np.empty(2 * bands, np.int64), np.empty(2 * bands)
    for index in range(len(pixels)):
        row = pixels[index]
        rises = int(row[0] - min(row[1], row[2]) > heights[0])
        for band in range(bands - 1):
            rises += row[band + 1] - row[band] > heights[band + 1]
        if not rises:
            continue
        peaks = found = 0
        # A literal would have `_peak_at` compiled twice.
        band = np.int64(0)  # type: ignore[assignment]
        while band < bands:
            width, is_spike, level = _peak_at(row, band, heights[band], noise)
            peaks += width > 0
            for at in range(band, band + width * is_spike):
                places[found], fills[found] = at, level
                found += 1
            band += max(width, 1)
        if not found:
            continue
        squares, lowest = 0.0, np.inf
        for band in range(bands):
            squares += np.float64(row[band]) ** 2
        for each in range(found):
            squares -= np.float64(row[places[each]]) ** 2
            lowest = min(lowest, row[places[each]] - fills[each])
        if peaks > _MOST_SPIKES or lowest**2 * bands < share**2 * squares:
            continue
        despiked += 1
        for each in range(found):
            row[places[each]] = fills[each]
            by_band[places[each]] += each == 0 or places[each] != places[each - 1] + 1
        _refit(row, places[:found], basis)
    return despiked


@kernel_part
def _peak_at(row: np.ndarray, band: int, height: float, noise: float) -> tuple[int, bool, float]:
    """The width of a narrow peak that starts here or 0, if it is a spike, and the level beside."""
    last = len(row) - 1
    for width in (2, 1):
        end = band + width - 1
        if end > last:
            continue
        left, right = band - 1 if band else end + 1, end + 1 if end < last else band - 1
        rise = min(row[band], row[end]) - max(row[left], row[right])
        if rise > height:
            outer_left = left - 1 if 0 < left < band else left
            outer_right = right + 1 if end < right < last else right
            # A slope cancels out, but the flank of the next peak must not hide a shoulder.
            least = -_SHOULDER * rise
            shoulders = max(row[left] - row[outer_left], least) + max(
                row[right] - row[outer_right], least
            )
            level = (row[left] + row[right]) / 2
            return width, shoulders < 2 * _SHOULDER * rise + 6 * noise, level
    return 0, False, 0.0


@kernel_part
def _refit(row: np.ndarray, places: np.ndarray, basis: np.ndarray) -> None:
    """Move the values at `places` to what the other bands predict."""
    weights = np.zeros(len(basis))
    for direction in range(len(basis)):
        for band in range(len(row)):
            weights[direction] += basis[direction, band] * row[band]
    for _ in range(_REFITS if len(basis) else 0):
        for band in places:
            change = -np.float64(row[band])
            for direction in range(len(basis)):
                change += weights[direction] * basis[direction, band]
            row[band] += change
            for direction in range(len(basis)):
                weights[direction] += change * basis[direction, band]
