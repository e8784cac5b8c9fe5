"""Rectangles of pixels, and how to cover an image with them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np


class Window(NamedTuple):
    """`rows` x `columns` pixels, the upper left of which is at (`row`, `column`), 0-based."""

    row: int
    column: int
    rows: int
    columns: int

    @property
    def size(self) -> int:
        """The number of pixels."""
        return self.rows * self.columns

    @property
    def slices(self) -> tuple[slice, slice]:
        """The window as an index into a (rows, columns, ...) array."""
        return slice(self.row, self.row + self.rows), slice(self.column, self.column + self.columns)

    def pixel_indices(self, image_columns: int) -> np.ndarray:
        """Each pixel's row-major index in the whole image, in the window's own order."""
        starts = np.arange(self.row, self.row + self.rows, dtype=np.int64) * image_columns
        return (starts[:, None] + np.arange(self.column, self.column + self.columns)).ravel()

    def within(self, outer: "Window") -> "Window":
        """The same pixels, counted from the corner of `outer`."""
        return self._replace(row=self.row - outer.row, column=self.column - outer.column)

    def overlap(self, other: "Window") -> "Window | None":
        """The pixels that are in both, if any."""
        row, column = max(self.row, other.row), max(self.column, other.column)
        rows = min(self.row + self.rows, other.row + other.rows) - row
        columns = min(self.column + self.columns, other.column + other.columns) - column
        return Window(row, column, rows, columns) if rows > 0 and columns > 0 else None

    def on_grid(self, step: int) -> "tuple[Window, tuple[slice, slice]] | None":
        """The pixels here that are in every `step`-th row and column of the image, if any.

        Returns their window in the smaller image, and their index into this window's array.
        """
        top, left = -self.row % step, -self.column % step
        rows, columns = len(range(top, self.rows, step)), len(range(left, self.columns, step))
        smaller = Window((self.row + top) // step, (self.column + left) // step, rows, columns)
        return (smaller, np.s_[top::step, left::step]) if smaller.size else None

    def split(self, rows: int, columns: int) -> Iterator["Window"]:
        """Parts of at most `rows` x `columns`, row by row."""
        bottom, right = self.row + self.rows, self.column + self.columns
        for row in range(self.row, bottom, rows):
            for column in range(self.column, right, columns):
                yield Window(row, column, min(rows, bottom - row), min(columns, right - column))

    def strips(self, max_pixels: int) -> Iterator["Window"]:
        """Parts of at most `max_pixels` that follow each other in row-major order."""
        return self.split(max(1, max_pixels // self.columns), max_pixels)


class BlockGrid(tuple[int, int]):
    """The rows and columns of blocks, the first of which starts `shift` before the image."""

    shift: tuple[int, int] = (0, 0)

    @classmethod
    def of(cls, block: tuple[int, int], shift: tuple[int, int] | None = None) -> "BlockGrid":
        """With `shift`, or else with the one that `block` has, if it is a grid already."""
        grid = cls(block)
        grid.shift = shift or getattr(block, "shift", (0, 0))
        return grid

    def around(self, window: Window, shape: tuple[int, int]) -> Window:
        """The blocks that `window` touches, as far as they lie in an image of `shape`."""
        (top, bottom), (left, right) = (
            (
                max(span.start - (span.start + shift) % step, 0),
                min(span.stop + -(span.stop + shift) % step, side),
            )
            for span, step, shift, side in zip(window.slices, self, self.shift, shape, strict=True)
        )
        return Window(top, left, bottom - top, right - left)


def cover(rows: int, columns: int, block: tuple[int, int], max_pixels: int) -> Iterator[Window]:
    """Cover an image once, with windows that each hold whole blocks or lie within one."""
    above, before = BlockGrid.of(block).shift
    whole = Window(-above, -before, rows + above, columns + before)
    block_rows, block_columns = min(block[0], whole.rows), min(block[1], whole.columns)
    blocks = max(1, max_pixels // (block_rows * block_columns))
    down = max(1, blocks // -(-whole.columns // block_columns))
    for row, column, height, width in whole.split(down * block_rows, blocks * block_columns):
        top, left = max(row, 0), max(column, 0)
        yield from Window(top, left, row + height - top, column + width - left).strips(max_pixels)
