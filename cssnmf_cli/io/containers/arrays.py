"""Arrays in memory, and how the axes of any bare array map to rows, columns and bands."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.failures import reading
from cssnmf_cli.io.base.limits import MAX_SPECTRA_BYTES
from cssnmf_cli.io.base.request import BAND, COLUMN, ROW, Axes
from cssnmf_cli.io.base.source import CubeLayout, Store, check_layout, take_bands
from cssnmf_cli.io.base.windows import Window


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
    axes: Axes | None = None,
) -> Arrangement:
    """Read an array of `sides` as a cube: bands last, or first if asked, unless `shape` differs.

    `pixel_axes` is the order in which the array, or a matrix's pixels, run through the image.
    `axes` settles both. In a matrix, the pixels' one axis stands for the rows and the columns.
    """
    size = " x ".join(map(str, sides)) or "one value"
    if len(sides) not in (2, 3):
        raise InputError(
            f"{name}: an array of {size} is not a cube. "
            "It must be rows x columns x bands, or pixels x bands."
        )
    orders: list[Axes] = [(*pixel_axes, BAND), (BAND, *pixel_axes)]
    if axes and len(sides) == 2 and axes[1] == BAND:
        raise InputError(f"{name}: a matrix ({size}) has its bands first or last. Correct --axes.")
    orders = orders[:: -1 if bands_first else 1]
    if len(sides) == 3:
        orders.append((pixel_axes[0], BAND, pixel_axes[1]))
    for order in [axes] if axes else orders:
        if len(sides) == 3:
            rows, columns, bands = (sides[order.index(axis)] for axis in (ROW, COLUMN, BAND))
            if shape is None or tuple(shape) == (rows, columns):
                return Arrangement(rows, columns, bands, order)
            continue
        bands, pixels = sides if order[0] == BAND else sides[::-1]
        if shape is None:
            return Arrangement(pixels, 1, bands, order, is_image=False)
        if min(shape) > 0 and shape[0] * shape[1] == pixels:
            return Arrangement(shape[0], shape[1], bands, order)
    assert shape is not None
    raise InputError(
        f"{name}: an array of {size} does not hold an image of {shape[0]} x {shape[1]} pixels. "
        f"Correct --shape{' or --axes' if axes else ''}."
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


def dense(sparse: Any, variable: str, name: object) -> np.ndarray:
    """The values of one of SciPy's sparse matrices, unless they are too many."""
    if 8 * math.prod(sparse.shape) > MAX_SPECTRA_BYTES:
        limit = MAX_SPECTRA_BYTES // 2**20
        raise InputError(
            f"{name}: the sparse `{variable}` is past the limit of {limit} MiB when full."
        )
    with reading(name, ValueError):
        columns = sparse.tocsc()
        columns.check_format()  # an index that points outside it would be written there
    return columns.toarray()


class ArrayStore(Store):
    """A (rows, columns, bands) array in memory."""

    def __init__(self, values: np.ndarray) -> None:
        self.values, self.block = values, (1, values.shape[1])

    def read(self, window: Window, bands: np.ndarray) -> np.ndarray:
        return take_bands(self.values[window.slices], bands)
