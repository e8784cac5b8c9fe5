"""Cubes that lie in a file as a plain array, read and written by windows without mapping it."""

import itertools
import math
import tempfile
import threading
import weakref
from collections.abc import Iterator
from dataclasses import dataclass
from io import RawIOBase
from pathlib import Path
from typing import cast

import numpy as np

from cssnmf_cli.io.base.failures import reading
from cssnmf_cli.io.base.request import BAND, COLUMN, ROW, Axes
from cssnmf_cli.io.base.source import Store, take_bands
from cssnmf_cli.io.base.windows import Window

INTERLEAVES: dict[str, Axes] = {
    "bsq": (BAND, ROW, COLUMN),
    "bil": (ROW, BAND, COLUMN),
    "bip": (ROW, COLUMN, BAND),
}


@dataclass(frozen=True)
class RawArray:
    """Where a (rows, columns, bands) array lies in a file: `axes` go from slowest to fastest."""

    shape: tuple[int, int, int]
    dtype: np.dtype
    axes: Axes = INTERLEAVES["bip"]
    offset: int = 0

    @property
    def end(self) -> int:
        """The size of a file that ends with the array."""
        return self.offset + math.prod(self.shape) * self.dtype.itemsize

    @property
    def block(self) -> tuple[int, int]:
        """One line of pixels, in the direction in which they are stored."""
        by_rows = self.axes.index(ROW) < self.axes.index(COLUMN)
        return (1, self.shape[COLUMN]) if by_rows else (self.shape[ROW], 1)

    def read(self, file: RawIOBase, window: Window, bands: np.ndarray) -> np.ndarray:
        """The window's (rows, columns, bands), laid out in memory as in the file."""
        stored = np.empty(self._stored_shape(window), self.dtype)
        for position, run in self._runs(window, stored):
            file.seek(position)
            while run.nbytes:
                count = file.readinto(run)
                if not count:
                    raise OSError("it ends before its last pixel")
                run = run[count:]
        return take_bands(stored.transpose(np.argsort(self.axes)), bands)

    def write(self, file: RawIOBase, window: Window, values: np.ndarray) -> None:
        """Store the window's `values`, (pixels, bands) in row-major order."""
        cube = values.reshape(window.rows, window.columns, self.shape[BAND])
        stored = np.ascontiguousarray(cube.transpose(self.axes), self.dtype)
        for position, run in self._runs(window, stored):
            file.seek(position)
            write_all(file, run)

    def _stored_shape(self, window: Window) -> list[int]:
        return [(window.rows, window.columns, self.shape[BAND])[axis] for axis in self.axes]

    def _runs(self, window: Window, stored: np.ndarray) -> Iterator[tuple[int, memoryview]]:
        """Each stretch of the window that is unbroken in the file: its position and its bytes."""
        sides = [self.shape[axis] for axis in self.axes]
        corner = [(window.row, window.column, 0)[axis] for axis in self.axes]
        strides = [math.prod(sides[axis + 1 :]) * self.dtype.itemsize for axis in range(3)]
        start = self.offset + sum(at * stride for at, stride in zip(corner, strides, strict=True))
        outer = max((axis for axis in range(3) if stored.shape[axis] != sides[axis]), default=0)
        steps = [range(0, stored.shape[a] * strides[a], strides[a]) for a in range(outer)]
        runs = stored.reshape(math.prod(stored.shape[:outer]), -1).view(np.uint8)
        for step, run in zip(itertools.product(*steps), runs, strict=True):
            yield start + sum(step), run.data


class RawStore(Store):
    """A plain array in a file."""

    def __init__(self, path: Path, array: RawArray) -> None:
        self.path, self.array, self.block = path.absolute(), array, array.block

    def read(self, window: Window, bands: np.ndarray) -> np.ndarray:
        with reading(self.path), self.path.open("rb", buffering=0) as file:
            return self.array.read(file, window, bands)


class Scratch:
    """A plain array in a file with no name, which is gone when this object or the process is."""

    def __init__(self, array: RawArray, folder: Path | None = None) -> None:
        self.array = array
        self.file = cast(RawIOBase, tempfile.TemporaryFile(buffering=0, dir=folder))  # noqa: SIM115
        self.close = weakref.finalize(self, self.file.close)
        self._lock = threading.Lock()

    def read(self, window: Window, bands: np.ndarray) -> np.ndarray:
        """As `RawArray.read`."""
        with self._lock:
            return self.array.read(self.file, window, bands)

    def write(self, window: Window, values: np.ndarray) -> None:
        """As `RawArray.write`."""
        with self._lock:
            self.array.write(self.file, window, values)


def write_all(file: RawIOBase, data: memoryview) -> None:
    """Write all of `data`: an unbuffered file may take only a part at a time."""
    while data.nbytes:
        data = data[file.write(data) :]
