"""The pixels that shapes mark, held as runs along rows: (row, first column, column past the last).

Runs take room by a shape's outline, not its area, and give the same pixels in any window.
rasterio's `rasterize` would change the filters of `warnings` in every thread that calls it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cssnmf_cli.io.base.windows import Window


@dataclass(frozen=True, eq=False)
class MarkedPixels:
    """Shapes on a cube's grid. It is cheap to pickle.

    Attributes
    ----------
    names
        The distinct names, in the file's order.
    absent
        Those whose shapes hold no pixel of the cube.
    window
        The smallest that holds every marked pixel.
    runs : (count, 4) int
        Each with its label. A later run covers an earlier one.
    """

    names: tuple[str, ...]
    absent: tuple[str, ...]
    window: Window
    runs: np.ndarray

    @classmethod
    def of(cls, names: tuple[str, ...], parts: Sequence[tuple[str, np.ndarray]]) -> "MarkedPixels":
        """From the runs of each polygon, or set of points, with its name."""
        label = {name: number for number, name in enumerate(names, 1)}
        falling = sorted(parts, key=lambda part: (part[1][:, 2] - part[1][:, 1]).sum())[::-1]
        runs = np.vstack([np.c_[each, np.full(len(each), label[name])] for name, each in falling])
        top, left = runs[:, :2].min(axis=0).tolist()
        window = Window(top, left, int(runs[:, 0].max()) + 1 - top, int(runs[:, 2].max()) - left)
        present = {name for name, _ in parts}
        absent = tuple(name for name in names if name not in present)
        return cls(names, absent, window, runs.astype(np.int32))

    def labels(self, window: Window) -> np.ndarray:
        """(rows, columns) int32 for a window of the cube: 0, or the 1-based name of each pixel.

        Where shapes overlap the smaller one has the pixel, as a pond drawn within a field does.
        Of two that are as large, the first in the file has it.
        """
        row, start, stop, _ = self.runs.T
        near = (row >= window.row) & (row < window.row + window.rows)
        near &= (stop > window.column) & (start < window.column + window.columns)
        labels = np.zeros((window.rows, window.columns), np.int32)
        corner = (window.row, window.column, window.column, 0)
        for at, first, past, label in (self.runs[near] - corner).tolist():
            labels[at, max(first, 0) : past] = label
        return labels


def polygon_runs(rings: Sequence[np.ndarray], rows: int, columns: int) -> np.ndarray:
    """The pixels whose centres lie in a polygon, whose closed rings are (column, row).

    A centre on a left or upper edge is inside, so that neighbours share no pixel and leave none.
    """
    starts, ends = (np.vstack([ring[part] for ring in rings]) for part in (np.s_[:-1], np.s_[1:]))
    rises = (ends[:, 1] < starts[:, 1])[:, None]
    upper, lower = np.where(rises, ends, starts), np.where(rises, starts, ends)
    first, past = (_next_centre(each[:, 1], rows) for each in (upper, lower))
    counts = past - first
    edge = np.repeat(np.arange(len(counts)), counts)
    row = np.arange(len(edge)) + np.repeat(first - (counts.cumsum() - counts), counts)
    (x, y), (across, down) = upper[edge].T, (lower - upper)[edge].T
    column = _next_centre(x + (row + 0.5 - y) / down * across, columns)
    order = np.lexsort((column, row))
    runs = np.c_[row[order][::2], column[order].reshape(-1, 2)]
    return runs[runs[:, 2] > runs[:, 1]]


def point_runs(points: np.ndarray, rows: int, columns: int) -> np.ndarray:
    """The pixels that points at (column, row) fall in."""
    within = ((points >= 0) & (points < (columns, rows))).all(axis=1)
    column, row = points[within].astype(np.int64).T
    return np.c_[row, column, column + 1]


def _next_centre(positions: np.ndarray, count: int) -> np.ndarray:
    # The rounding keeps an edge that was drawn through centres on them, after a transform.
    return np.ceil((positions.clip(0, count) - 0.5).round(6)).astype(np.int64)
