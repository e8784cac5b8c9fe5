"""A cube in an HDF5 dataset."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.bands import to_nanometres
from cssnmf_cli.io.base.failures import reading
from cssnmf_cli.io.base.source import BlockStore, take_bands
from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.io.containers.arrays import Arrangement
from cssnmf_cli.io.containers.raw import BAND, COLUMN, ROW, RawArray


@contextmanager
def open_hdf5_file(path: Path) -> Iterator[h5py.File]:
    """Open a file to read, with h5py's many kinds of failure turned into an InputError."""
    with (
        reading(path, KeyError, ValueError, TypeError, IndexError, RuntimeError),
        h5py.File(path, "r") as file,
    ):
        yield file


def list_datasets(group: h5py.Group) -> dict[str, h5py.Dataset]:
    """Every dataset below `group`, by its path."""
    names: list[str] = []
    group.visit(names.append)
    return {name: group[name] for name in names if isinstance(group[name], h5py.Dataset)}


def check_stored(dataset: h5py.Dataset, path: Path) -> None:
    """Refuse a dataset that was declared but never filled, which HDF5 would read as zeros."""
    if dataset.size and not dataset.is_virtual and not dataset.id.get_storage_size():
        size = " x ".join(map(str, dataset.shape))
        raise InputError(f"{path}: `{dataset.name}` claims {size} values, but holds none.")


def number_attribute(dataset: h5py.Dataset, key: str) -> float | None:
    """A numeric attribute, whether it is stored bare or as an array of one."""
    return float(np.ravel(dataset.attrs[key])[0]) if key in dataset.attrs else None


def as_text(value: object) -> str:
    """A string, whether it is stored as bytes or text, bare or as an array of one."""
    first = np.ravel(np.asarray(value))[0]
    return first.decode("utf-8", "replace") if isinstance(first, bytes) else str(first)


def read_wavelengths(
    centres: h5py.Dataset | None, widths: h5py.Dataset | None, bands: int, path: Path
) -> tuple[np.ndarray | None, np.ndarray | None]:
    """Band centres and widths in nanometres, if the datasets describe that many bands."""
    if centres is None or centres.size != bands:
        return None, None
    units = as_text(centres.attrs.get("units", centres.attrs.get("Units", "")))
    fwhm = widths[()] if widths is not None and widths.size == bands else None
    return to_nanometres(centres[()], fwhm, units, path)


class Hdf5Store(BlockStore):
    """A 3-D dataset, or a matrix one of whose axes runs through the pixels."""

    def __init__(self, path: Path, name: str, arrangement: Arrangement) -> None:
        self.path, self.name, self.arrangement = path.absolute(), name, arrangement
        axes = arrangement.axes
        with open_hdf5_file(path) as file:
            dataset = file[name]
            check_stored(dataset, path)
            self.dtype, chunks = dataset.dtype, dataset.chunks
            self.is_matrix = dataset.ndim == 2
        block = RawArray(arrangement.shape, self.dtype, axes).block
        if chunks and not self.is_matrix:
            block = (chunks[axes.index(ROW)], chunks[axes.index(COLUMN)])
        elif chunks and arrangement.bands > 1:
            # Chunks do not end where lines do: with several to a block, few are decoded twice.
            lines = math.ceil(4 * chunks[axes[0] == BAND] / max(block))
            by_rows = axes.index(ROW) < axes.index(COLUMN)
            block = (lines, block[1]) if by_rows else (block[0], lines)
        super().__init__(arrangement.layout(self.dtype, path), block)

    def decode(self, window: Window, bands: np.ndarray) -> np.ndarray:
        axes, shape = self.arrangement.axes, self.arrangement.shape
        spans = (*window.slices, slice(int(bands[0]), int(bands[-1]) + 1))
        with open_hdf5_file(self.path) as file:
            dataset = file[self.name]
            if not self.is_matrix:
                stored = dataset[tuple(spans[axis] for axis in axes)]
            elif shape[BAND] == 1:
                stored = dataset[()].reshape([shape[axis] for axis in axes])
                stored = stored[tuple(spans[axis] for axis in axes)]
            else:
                stored = self._lines(dataset, spans)
        return take_bands(stored.transpose(np.argsort(axes)), bands - bands[0])

    def _lines(self, matrix: h5py.Dataset, spans: tuple[slice, ...]) -> np.ndarray:
        """Read the whole lines of pixels that a window touches, and cut the window from them."""
        axes = self.arrangement.axes
        slow, fast = (axis for axis in axes if axis != BAND)
        length = self.arrangement.shape[fast]
        pixels = slice(spans[slow].start * length, spans[slow].stop * length)
        if axes[0] == BAND:
            values = matrix[spans[BAND], pixels]
            return values.reshape(len(values), -1, length)[:, :, spans[fast]]
        values = matrix[pixels, spans[BAND]]
        return values.reshape(-1, length, values.shape[1])[:, spans[fast]]
