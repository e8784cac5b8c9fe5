"""The tiles of a TIFF and of its overviews, compressed wherever their pixels are made."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
from isal import isal_zlib

from cssnmf_cli.io.base.windows import Window

# A line of tiles is what a task makes in one go, and what waits in memory for its last pixels.
_LINE_PIXELS, _LINE_BYTES = 2**18, 2**26
_TILE_BYTES = 8 * 2**20
# Finer overviews would add a third to the work, and a GIS reads so few pixels quickly anyway.
_FIRST_STEP = 4
_OVERVIEWS_FROM, _LAST_OVERVIEW = 2048, 256
_FIRST_BYTES = 16

#: A level (0 is the image, then each overview) and a tile's row-major index in it.
TileKey = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Encoded:
    """A window's values: its `whole` tiles compressed, and its `parts` of others as they are."""

    whole: dict[TileKey, bytes] = field(default_factory=dict)
    parts: list[tuple[TileKey, Window, np.ndarray]] = field(default_factory=list)


@dataclass(frozen=True)
class Level:
    """Every `step`-th row and column of the image, in tiles of `tile` rows and columns."""

    step: int
    rows: int
    columns: int
    tile: tuple[int, int]

    @property
    def across(self) -> int:
        return -(-self.columns // self.tile[1])

    @property
    def count(self) -> int:
        return -(-self.rows // self.tile[0]) * self.across

    def window(self, index: int) -> Window:
        """The pixels of a tile, without its padding."""
        (height, width), (down, along) = self.tile, divmod(index, self.across)
        row, column = down * height, along * width
        return Window(row, column, min(height, self.rows - row), min(width, self.columns - column))

    def touched(self, window: Window) -> list[int]:
        """The tiles that hold a pixel of `window`."""
        downs, alongs = (
            range(span.start // side, -(-span.stop // side))
            for span, side in zip(window.slices, self.tile, strict=True)
        )
        return [down * self.across + along for down in downs for along in alongs]


@dataclass(frozen=True)
class TileGrid:
    """How an image is cut up. It depends on the image alone, and is cheap to pickle."""

    levels: tuple[Level, ...]
    bands: int
    dtype: np.dtype

    @classmethod
    def of(cls, rows: int, columns: int, bands: int, dtype: str, overviews: bool = False) -> Self:
        stored = np.dtype(dtype).newbyteorder("<")
        pixel_bytes = bands * stored.itemsize
        steps = [1]
        if overviews and max(rows, columns) >= _OVERVIEWS_FROM and min(rows, columns) > 1:
            steps.append(_FIRST_STEP)
            while max(rows, columns) > _LAST_OVERVIEW * steps[-1]:
                steps.append(2 * steps[-1])
        levels = []
        for step in steps:
            down, across = -(-rows // step), -(-columns // step)
            tile = _side(down, across, pixel_bytes), _side(across, down, pixel_bytes)
            levels.append(Level(step, down, across, tile))
        return cls(tuple(levels), bands, stored)

    def encode(self, window: Window, values: np.ndarray) -> Encoded:
        """`values` are (pixels, bands) in row-major order, or (pixels,)."""
        image, encoded = values.reshape(window.rows, window.columns, -1), Encoded()
        for number, level in enumerate(self.levels):
            if not (found := window.on_grid(level.step)):
                continue
            here, picked = found[0], image[found[1]]
            for index in level.touched(here):
                tile = level.window(index)
                shared = tile.overlap(here)
                assert shared
                part = picked[shared.within(here).slices]
                if shared == tile:
                    encoded.whole[number, index] = self.compress(number, part)
                else:
                    encoded.parts.append(((number, index), shared.within(tile), part.copy()))
        return encoded

    def compress(self, level: int, values: np.ndarray) -> bytes:
        """A tile's (rows, columns, bands), padded with zeros and deflated."""
        tile = np.zeros((*self.levels[level].tile, self.bands), self.dtype)
        tile[: values.shape[0], : values.shape[1]] = values
        return _deflated(tile.data.cast("B"))


def _deflated(data: memoryview) -> bytes:
    """By ISA-L, which is six times as fast as zlib, and as small.

    At the first byte of a long input, its fast loop hashes an address by mistake, so equal tiles
    would now and then get different bytes. A short first block keeps that loop from that byte.
    """
    stream = isal_zlib.compressobj(1)
    start = stream.compress(data[:_FIRST_BYTES]) + stream.flush(isal_zlib.Z_SYNC_FLUSH)
    return b"".join([start, stream.compress(data[_FIRST_BYTES:]), stream.flush()])


def _side(length: int, other: int, pixel_bytes: int) -> int:
    """The tile's extent along `length` pixels, in an image that has `other` the other way."""
    side = 256
    while side > 64 and side * other > _LINE_PIXELS:
        side //= 2
    while side > 16 and (
        side * other * pixel_bytes > _LINE_BYTES or side * side * pixel_bytes > _TILE_BYTES
    ):
        side //= 2
    return min(side, -(-length // 16) * 16)
