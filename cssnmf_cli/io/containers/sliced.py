"""A cube in an array that a library reads by slices: HDF5, netCDF, Zarr, the pages of a TIFF."""

import math
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from cssnmf_cli.io.base.cache import RecentCache
from cssnmf_cli.io.base.failures import reading, unpacking
from cssnmf_cli.io.base.request import BAND, COLUMN, ROW
from cssnmf_cli.io.base.source import BlockStore, CubeLayout, Store, take_bands
from cssnmf_cli.io.base.windows import BlockGrid, Window, cover
from cssnmf_cli.io.containers.arrays import Arrangement
from cssnmf_cli.io.containers.raw import INTERLEAVES, RawArray, Scratch

Index = tuple[slice | int, ...]
_UNPACKED = RecentCache(2)
_UNPACKED_AT_ONCE = 2**23  # values


@dataclass(frozen=True, eq=False)
class SlicedArray:
    """An array in a file. `read` is cheap to pickle; `chunks` is the unit that it decodes."""

    shape: tuple[int, ...]
    dtype: np.dtype
    read: Callable[[Index], np.ndarray]
    chunks: tuple[int, ...] | None = None

    def values(self) -> np.ndarray:
        """All of it."""
        return np.asarray(self.read((slice(None),) * len(self.shape)))

    def at(self, axis: int, position: int) -> "SlicedArray":
        """The slice at `position` along `axis`, which it then lacks."""
        shape, chunks = (
            each and each[:axis] + each[axis + 1 :] for each in (self.shape, self.chunks)
        )
        return SlicedArray(shape or (), self.dtype, _At(self.read, axis, position), chunks)

    def transpose(self, order: Sequence[int]) -> "SlicedArray":
        """As NumPy's, for an array that is then read only by slices."""
        shape, chunks = (
            each and tuple(each[at] for at in order) for each in (self.shape, self.chunks)
        )
        return SlicedArray(shape or (), self.dtype, _Transposed(self.read, tuple(order)), chunks)


@dataclass(frozen=True)
class _Transposed:
    read: Callable[[Index], np.ndarray]
    order: tuple[int, ...]

    def __call__(self, index: Index) -> np.ndarray:
        return self.read(tuple(index[at] for at in np.argsort(self.order))).transpose(self.order)


@dataclass(frozen=True)
class _At:
    read: Callable[[Index], np.ndarray]
    axis: int
    position: int

    def __call__(self, index: Index) -> np.ndarray:
        return self.read((*index[: self.axis], self.position, *index[self.axis :]))


class SlicedStore(BlockStore):
    """A 3-D array, an image, or a matrix one of whose axes runs through the pixels.

    `flipped` says whether the rows, and the columns, are stored in the opposite order.
    """

    def __init__(
        self,
        array: SlicedArray,
        arrangement: Arrangement,
        name: object,
        flipped: tuple[bool, bool] = (False, False),
    ) -> None:
        self.array, self.arrangement, self.flipped = array, arrangement, flipped
        self.dtype, axes, chunks = array.dtype, arrangement.axes, array.chunks
        self.is_packed = chunks is not None
        sides = tuple(arrangement.shape[axis] for axis in axes)
        self._is_image = array.shape == sides or ((*array.shape, 1) == sides and axes[2] == BAND)
        block = RawArray(arrangement.shape, self.dtype, axes).block
        if chunks and self._is_image:
            block = (chunks[axes.index(ROW)], chunks[axes.index(COLUMN)])
            self.bands_at_once = (*chunks, 1)[axes.index(BAND)]
        elif chunks and arrangement.bands > 1:
            self.bands_at_once = chunks[axes[0] != BAND]
            # Chunks do not end where lines do: with several to a block, few are decoded twice.
            lines = math.ceil(4 * chunks[axes[0] == BAND] / max(block))
            by_rows = axes.index(ROW) < axes.index(COLUMN)
            block = (lines, block[1]) if by_rows else (block[0], lines)
            block = block if arrangement.is_image else (chunks[axes[0] == BAND], 1)
        above, left = (
            -side % step if is_flipped and step < side else 0
            for side, step, is_flipped in zip(arrangement.shape, block, flipped, strict=False)
        )
        super().__init__(arrangement.layout(self.dtype, name), BlockGrid.of(block, (above, left)))

    def decode(self, window: Window, bands: np.ndarray) -> np.ndarray:
        axes, shape = self.arrangement.axes, self.arrangement.shape
        spans = [
            slice(side - span.stop, side - span.start) if is_flipped else span
            for span, side, is_flipped in zip(window.slices, shape, self.flipped, strict=False)
        ]
        spans.append(slice(int(bands[0]), int(bands[-1]) + 1))
        index = tuple(spans[axis] for axis in axes)
        if self._is_image:
            stored = np.atleast_3d(self.array.read(index[: len(self.array.shape)]))
        elif shape[BAND] == 1:
            stored = self.array.values().reshape([shape[axis] for axis in axes])[index]
        else:
            stored = self._lines(spans)
        steps = tuple(slice(None, None, -1 if each else 1) for each in self.flipped)
        return take_bands(stored.transpose(np.argsort(axes))[steps], bands - bands[0])

    def _lines(self, spans: list[slice]) -> np.ndarray:
        """Read the whole lines of pixels that a window touches, and cut the window from them."""
        axes = self.arrangement.axes
        slow, fast = (axis for axis in axes if axis != BAND)
        if self.arrangement.shape[slow] == 1:  # one long line: no more of it than is asked for
            wanted = (spans[BAND], spans[fast]) if axes[0] == BAND else (spans[fast], spans[BAND])
            return np.expand_dims(self.array.read(wanted), axes.index(slow))
        length = self.arrangement.shape[fast]
        pixels = slice(spans[slow].start * length, spans[slow].stop * length)
        if axes[0] == BAND:
            values = self.array.read((spans[BAND], pixels))
            return values.reshape(len(values), -1, length)[:, :, spans[fast]]
        values = self.array.read((pixels, spans[BAND]))
        return values.reshape(-1, length, values.shape[1])[:, spans[fast]]


def decoded_once(store: BlockStore, layout: CubeLayout, path: Path) -> Store:
    """`store`, unless a pass would decode its chunks many times: then a plain copy of it."""
    is_costly = store.is_cut and 0 < store.bands_at_once < layout.bands
    return _UnpackedStore(store, layout, path) if is_costly else store


class _UnpackedStore(Store):
    """Chunks that span much of the image, unpacked once a process into a scratch file."""

    def __init__(self, packed: BlockStore, layout: CubeLayout, path: Path) -> None:
        self._packed, self._path, self._key = packed, path, uuid.uuid4()
        shape = (layout.rows, layout.columns, layout.bands)
        self._array = RawArray(shape, np.dtype(layout.dtype), INTERLEAVES["bsq"])
        self.block = self._array.block

    def read(self, window: Window, bands: np.ndarray) -> np.ndarray:
        scratch = _UNPACKED.get(self._key, self._unpack)
        with reading(self._path):
            return scratch.read(window, bands)

    def present(self, window: Window) -> np.ndarray | None:
        return self._packed.present(window)

    def _unpack(self) -> Scratch:
        (rows, columns, count), chunk = self._array.shape, self._packed.chunk
        step, plane = self._packed.bands_at_once, rows * columns * self._array.dtype.itemsize
        pixels = max(math.prod(chunk), _UNPACKED_AT_ONCE // step)
        with unpacking(self._path):
            scratch = Scratch(self._array)
            for first in range(0, count, step):
                bands = np.arange(first, min(first + step, count))
                part = replace(self._array, shape=(rows, columns, len(bands)), offset=first * plane)
                for window in cover(rows, columns, chunk, pixels):
                    part.write(scratch.file, window, self._packed.decode(window, bands))
        return scratch
