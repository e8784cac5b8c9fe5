"""A small picture of an image of any size, gathered window by window."""

import math

import numpy as np

from cssnmf_cli.io.base.windows import Window

# A picture takes at most a byte a value, and base64 adds a third: two thirds of a page's 5 MB.
_VALUES_PER_PAGE = 2_500_000
_MOST_PIXELS = 250_000


def pixel_budget(channels: int) -> int:
    """How many pixels a picture may have, on a page whose pictures have this many channels."""
    return max(1, min(_MOST_PIXELS, _VALUES_PER_PAGE // channels))


def upper_limit(values: np.ndarray) -> float:
    """A value that only outliers pass, to two digits."""
    finite = values[np.isfinite(values)]
    return float(f"{np.percentile(finite, 99.5):.2g}") if finite.size else 0.0


class Overview:
    """Every `step`-th row and column of an image, with the least step that fits `max_pixels`.

    Attributes
    ----------
    values : (rows, columns, depth) float32
        NaN where nothing has been added.
    """

    def __init__(self, rows: int, columns: int, depth: int, max_pixels: int) -> None:
        step = max(1, math.isqrt(rows * columns // max_pixels), max(rows, columns) // max_pixels)
        while -(-rows // step) * -(-columns // step) > max_pixels:
            step += 1
        self.step = step
        self.values = np.full((-(-rows // step), -(-columns // step), depth), np.nan, np.float32)

    def add(self, window: Window, values: np.ndarray) -> None:
        """Take the pixels that are on the grid from the window's row-major `values`."""
        if found := window.on_grid(self.step):
            self.values[found[0].slices] = values.reshape(window.rows, window.columns, -1)[found[1]]
