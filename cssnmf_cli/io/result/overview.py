"""A small picture of an image of any size, gathered window by window."""

import math

import numpy as np

from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.io.cube.cube import Cube

# A picture takes at most a byte a value, and base64 adds a third: two thirds of a page's 5 MB.
_VALUES_PER_PAGE = 2_500_000
_MOST_PIXELS = 250_000
#: Of a batch, a page draws no more cubes than this.
MOST_CUBES_DRAWN = 6
_SPECTRA_VALUES_PER_PAGE = 2**24
_MOST_VALUES_TO_READ = 2**26


def pixel_budget(channels: int) -> int:
    """How many pixels a picture may have, on a page whose pictures have this many channels."""
    return max(1, min(_MOST_PIXELS, _VALUES_PER_PAGE // channels))


def upper_limit(values: np.ndarray) -> float:
    """A value that only outliers pass, to two digits."""
    finite = values[np.isfinite(values)]
    return float(f"{np.percentile(finite, 99.5):.2g}") if finite.size else 0.0


def overview_step(rows: int, columns: int, max_pixels: int) -> int:
    """The least step between rows and between columns that leaves at most `max_pixels`."""
    step = max(1, math.isqrt(rows * columns // max_pixels), max(rows, columns) // max_pixels)
    while -(-rows // step) * -(-columns // step) > max_pixels:
        step += 1
    return step


class Overview:
    """Every `step`-th row and column of an image, with the least step that fits `max_pixels`.

    Attributes
    ----------
    values : (rows, columns, depth) float32
        NaN where nothing has been added.
    """

    def __init__(self, rows: int, columns: int, depth: int, max_pixels: int) -> None:
        self.step = step = overview_step(rows, columns, max_pixels)
        self.values = np.full((-(-rows // step), -(-columns // step), depth), np.nan, np.float32)

    def add(self, window: Window, values: np.ndarray) -> None:
        """Take the pixels that are on the grid from the window's row-major `values`."""
        if found := window.on_grid(self.step):
            self.values[found[0].slices] = values.reshape(window.rows, window.columns, -1)[found[1]]


def is_read_again(cube: Cube, pixels: int | None = None) -> bool:
    """Whether so many `pixels` of the cube, by default all, are few enough to read for a page."""
    return (pixels or cube.rows * cube.columns) * cube.source_band_count <= _MOST_VALUES_TO_READ


def spectra_budget(cube: Cube, cubes: int) -> int:
    """How many of the cube's spectra a page might hold, in a result of so many `cubes`."""
    values = _SPECTRA_VALUES_PER_PAGE // min(cubes, MOST_CUBES_DRAWN)
    if not is_read_again(cube):  # they then wait in memory, beside all that mapping needs
        values //= 2
    return max(1, min(_MOST_PIXELS, values // len(cube.bands)))


def spectra_overview(cube: Cube, cubes: int) -> Overview:
    """Room for those spectra."""
    return Overview(cube.rows, cube.columns, len(cube.bands), spectra_budget(cube, cubes))
