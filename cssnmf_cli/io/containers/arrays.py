"""Arrays in memory, and how the axes of any bare array map to rows, columns and bands."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.source import CubeLayout, Source, Store, check_layout, take_bands
from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.io.containers.raw import BAND, COLUMN, ROW, Axes
from cssnmf_cli.io.cube.options import CubeOptions


@dataclass(frozen=True)
class Arrangement:
    """A stored array seen as a cube: reshaped in C order, its axes are `axes`, slowest first."""

    rows: int
    columns: int
    bands: int
    axes: Axes
    is_image: bool = True

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.rows, self.columns, self.bands

    def layout(self, dtype: np.dtype, name: object) -> CubeLayout:
        """The layout of such a cube, checked against the limits."""
        stored = dtype.name if dtype.kind in "buifc" else "object"
        layout = CubeLayout(*self.shape, stored, is_image=self.is_image)
        check_layout(layout, name)
        return layout

    def view(self, array: np.ndarray) -> np.ndarray:
        """`array` as (rows, columns, bands)."""
        stored = array.reshape([self.shape[axis] for axis in self.axes])
        return stored.transpose(np.argsort(self.axes))


def arrange(
    sides: tuple[int, ...],
    shape: tuple[int, int] | None,
    name: object,
    bands_first: bool = False,
    pixel_axes: tuple[int, int] = (ROW, COLUMN),
) -> Arrangement:
    """Read an array of `sides` as a cube: bands last, or first if asked, unless `shape` differs.

    `pixel_axes` is the order in which the array, or a matrix's pixels, run through the image.
    """
    size = " x ".join(map(str, sides)) or "one value"
    if len(sides) not in (2, 3):
        raise InputError(
            f"{name}: an array of {size} is not a cube. "
            "It must be rows x columns x bands, or pixels x bands."
        )
    for first in bands_first, not bands_first:
        bands, pixels = (sides[0], sides[1:]) if first else (sides[-1], sides[:-1])
        axes = (BAND, *pixel_axes) if first else (*pixel_axes, BAND)
        if len(pixels) == 2:
            rows, columns = (pixels[pixel_axes.index(axis)] for axis in (ROW, COLUMN))
            if shape is None or tuple(shape) == (rows, columns):
                return Arrangement(rows, columns, bands, axes)
        elif shape is None:
            return Arrangement(pixels[0], 1, bands, axes, is_image=False)
        elif min(shape) > 0 and shape[0] * shape[1] == pixels[0]:
            return Arrangement(shape[0], shape[1], bands, axes)
    assert shape is not None
    raise InputError(
        f"{name}: an array of {size} does not hold an image of {shape[0]} x {shape[1]} pixels. "
        "Correct --shape."
    )


def arrange_mask(
    sides: tuple[int, ...],
    shape: tuple[int, int] | None,
    name: object,
    pixel_axes: tuple[int, int] = (ROW, COLUMN),
) -> Arrangement:
    """Read an array as one band: an image, or a vector with an entry for each pixel of `shape`."""
    if shape and max(sides, default=0) == np.prod(sides) == shape[0] * shape[1]:
        return Arrangement(shape[0], shape[1], 1, (*pixel_axes, BAND))
    return arrange((*sides, 1) if len(sides) == 2 else sides, None, name, pixel_axes=pixel_axes)


class ArrayStore(Store):
    """A (rows, columns, bands) array in memory."""

    def __init__(self, values: np.ndarray) -> None:
        self.values, self.block = values, (1, values.shape[1])

    def read(self, window: Window, bands: np.ndarray) -> np.ndarray:
        return take_bands(self.values[window.slices], bands)


def open_array(values: ArrayLike, options: CubeOptions, name: str) -> Source:
    """Wrap an array without copying it. A masked array is copied, with NaN for what it hides."""
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(np.float32), np.nan)
    array = np.asarray(values)
    arrangement = arrange(array.shape, options.shape, name)
    return Source(
        "array", arrangement.layout(array.dtype, name), ArrayStore(arrangement.view(array))
    )
