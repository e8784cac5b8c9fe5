"""The image that the x and y of a table's rows lie on."""

from dataclasses import dataclass

import numpy as np
from affine import Affine

# A sparser grid is one that scattered points merely happen to lie on.
_LEAST_FILLED = 0.05


@dataclass(frozen=True, eq=False)
class PixelGrid:
    """`lines` is (rows, columns): the table's row for each pixel, or -1."""

    lines: np.ndarray
    transform: Affine | None = None


def pixel_grid(y: np.ndarray, x: np.ndarray, kind: str) -> PixelGrid | None:
    """North is up, unless x and y only count pixels. None unless each point has its own cell."""
    down, across = _cells(y), _cells(x)
    if down is None or across is None:
        return None
    (rows, south, height), (columns, west, width) = down, across
    shape = (int(rows.max()) + 1, int(columns.max()) + 1)
    if len(y) < _LEAST_FILLED * shape[0] * shape[1]:
        return None
    lines = np.full(shape, -1)
    lines[rows, columns] = np.arange(len(y))
    if np.count_nonzero(lines >= 0) < len(y):
        return None
    width, height = width or height or 1.0, height or width or 1.0
    if kind == "image" or (kind != "degrees" and width == height == 1 and {south, west} <= {0, 1}):
        # Whoever lists the highest y first counts from the bottom.
        is_falling = kind != "image" and (np.diff(y) <= 0).all()
        return PixelGrid(lines[::-1] if is_falling else lines)
    north = south + (shape[0] - 0.5) * height
    return PixelGrid(lines[::-1], Affine(width, 0, west - width / 2, 0, -height, north))


def _cells(values: np.ndarray) -> tuple[np.ndarray, float, float] | None:
    """Each value's place on an even scale, with the scale's first value and its step."""
    if not np.isfinite(values).all():
        return None
    distinct, which = np.unique(values, return_inverse=True)
    gaps = np.diff(distinct)
    if not len(gaps):
        return which, float(distinct[0]), 0.0
    # A stage's positions jitter about the grid, and then the small gaps are no steps.
    for guess in np.median(gaps[gaps > gaps.max() / 4]), np.median(gaps[gaps < 1.5 * gaps.min()]):
        steps = np.round(gaps / guess)
        if (
            steps.sum() > len(values) / _LEAST_FILLED
            or gaps[steps == 0].max(initial=0) > guess / 10
        ):
            continue
        places = np.concatenate([[0], np.cumsum(steps)]).astype(int)
        step, first = np.polyfit(places, distinct - distinct[0], 1)
        if np.abs(distinct[0] + first + step * places - distinct).max() < 0.1 * step:
            return places[which], round(float(distinct[0] + first), 9), float(f"{step:.10g}")
    return None
