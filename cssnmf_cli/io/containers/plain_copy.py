"""A scratch copy of a compressed cube, so that a run's later passes need not decode it again."""

import threading
from collections.abc import Iterable

import numpy as np

from cssnmf_cli.io.base.source import Source, Store, take_bands
from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.io.containers.raw import RawArray, Scratch

# Values that are transposed at a time, so that they stay in the processor's cache.
_PIECE_VALUES = 2**17


class PlainCopy(Store):
    """Reads like the store of `source`, and keeps those `bands` of the `windows` that cover it.

    Once it has them all, it reads the copy. If that cannot be written, it goes on with the file.
    """

    def __init__(self, source: Source, bands: np.ndarray, windows: Iterable[Window]) -> None:
        layout, self._packed, self._bands = source.layout, source.store, bands
        self.block, self._missing = source.store.block, set(windows)
        self.array = RawArray((layout.rows, layout.columns, len(bands)), np.dtype(layout.dtype))
        self._scratch: Scratch | None = None
        self._has_failed, self._lock = False, threading.Lock()

    def read(self, window: Window, bands: np.ndarray) -> np.ndarray:
        if self._has_failed or not np.isin(bands, self._bands).all():
            return self._packed.read(window, bands)
        wanted = np.searchsorted(self._bands, bands)
        if self._scratch and not self._missing:
            return self._scratch.read(window, wanted)
        values = _by_pixel(self._packed.read(window, self._bands))
        with self._lock:
            try:
                self._scratch = self._scratch or Scratch(self.array)
                self._scratch.write(window, values)
                self._missing.discard(window)
            except OSError:
                self._scratch, self._has_failed = None, True
        return take_bands(values, wanted)


def _by_pixel(stored: np.ndarray) -> np.ndarray:
    """(rows, columns, bands) in that order in memory."""
    if stored.strides[2] == stored.itemsize:
        return stored
    values = np.empty(stored.shape, stored.dtype)
    for part in Window(0, 0, *stored.shape[:2]).strips(max(1, _PIECE_VALUES // stored.shape[2])):
        values[part.slices] = stored[part.slices].copy(order="K")
    return values
