"""A rectangle of another store, as a store of its own."""

from typing import TYPE_CHECKING

import numpy as np

from cssnmf_cli.io.base.source import CubeLayout, Store
from cssnmf_cli.io.base.windows import Window, cover

if TYPE_CHECKING:
    from affine import Affine

_PIECE_VALUES = 2**22


class RegionStore(Store):
    """The pixels in `part` of the store `whole`, whose layout is `layout`."""

    def __init__(self, whole: Store, layout: CubeLayout, part: Window) -> None:
        self._whole, self._layout, self._part, self.block = whole, layout, part, whole.block
        self.is_packed = whole.is_packed

    def windows(self, max_pixels: int) -> list[Window]:
        """Windows that cover the part once, and keep to the edges of the file's blocks."""
        sides = (self._layout.rows, self._layout.columns)
        # A block as long as the file has no edge to keep to.
        top, left = (
            start % step if step < side else 0
            for start, step, side in zip(self._part[:2], self.block, sides, strict=True)
        )
        inner = Window(top, left, self._part.rows, self._part.columns)
        padded = cover(top + inner.rows, left + inner.columns, self.block, max_pixels)
        return [found.within(inner) for each in padded if (found := each.overlap(inner))]

    def read(self, window: Window, bands: np.ndarray) -> np.ndarray:
        wanted = self._in_file(window)
        first, *others = self._pieces(wanted)
        values = self._whole.read(first, bands)
        if not others:
            return values
        stored = np.empty_like(values, shape=(wanted.rows, wanted.columns, len(bands)))
        stored[first.within(wanted).slices] = values
        for piece in others:
            stored[piece.within(wanted).slices] = self._whole.read(piece, bands)
        return stored

    def _pieces(self, wanted: Window) -> list[Window]:
        """A narrow window may cut through many long blocks: too many to decode at once."""
        rows, columns = self.block
        blocks = max(1, _PIECE_VALUES // (rows * columns * self._layout.bands))
        if rows > columns:
            rows, columns = self._layout.rows, blocks * columns
        else:
            rows, columns = blocks * rows, self._layout.columns
        top, left = wanted.row % rows, wanted.column % columns
        hull = Window(
            wanted.row - top, wanted.column - left, wanted.rows + top, wanted.columns + left
        )
        return [found for each in hull.split(rows, columns) if (found := each.overlap(wanted))]

    def present(self, window: Window) -> np.ndarray | None:
        return self._whole.present(self._in_file(window))

    def _in_file(self, window: Window) -> Window:
        return window._replace(
            row=window.row + self._part.row, column=window.column + self._part.column
        )


def starting_at(transform: "Affine | None", row: int, column: int) -> "Affine":
    """The position of the grid whose first pixel is that one. None stands for pixel coordinates."""
    from affine import Affine

    a, b, c, d, e, f = transform[:6] if transform else (1, 0, 0, 0, 1, 0)
    return Affine(a, b, c + a * column + b * row, d, e, f + d * column + e * row)
