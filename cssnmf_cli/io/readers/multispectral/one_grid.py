"""Bands of several resolutions or extents, put on one grid."""

import functools
from collections import Counter
from dataclasses import replace

import numpy as np

from cssnmf_cli.io.base.source import CubeLayout, Source, Store
from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.io.containers.joined import FLOAT_NODATA

_TOLERANCE = 0.01  # of a pixel
# The grid of most bands gives way to one at most so much coarser, if that has such a share of them.
_MOST_COARSENING, _LEAST_SHARE = 2.01, 0.25


def pixel_size(layout: CubeLayout) -> float:
    """The side of a pixel, rounded so that equal ones compare so; 1 without a position."""
    return float(f"{abs(layout.transform.determinant) ** 0.5:.4g}") if layout.transform else 1.0


def choose_grid(layouts: list[CubeLayout]) -> CubeLayout:
    """Averaging finer pixels keeps a mixture linear, and repeating coarser ones does not."""
    counts = Counter(map(pixel_size, layouts))
    usual = max(counts, key=lambda size: (counts[size], size))
    size = max(
        each
        for each, count in counts.items()
        if each == usual
        or (each <= usual * _MOST_COARSENING and count >= _LEAST_SHARE * len(layouts))
    )
    fitting = [each for each in layouts if pixel_size(each) == size]
    extents = Counter((each.rows, each.columns, each.transform) for each in fitting)
    return max(fitting, key=lambda each: extents[each.rows, each.columns, each.transform])


def is_on(layout: CubeLayout, grid: CubeLayout) -> bool:
    """Whether the two have the same pixels."""
    if (layout.rows, layout.columns, layout.crs) != (grid.rows, grid.columns, grid.crs):
        return False
    return layout.transform == grid.transform or _whole_ratio(layout, grid) == 1


def resampled(band: Source, grid: CubeLayout) -> Source | None:
    """The band on `grid`; None if it lies elsewhere, or nothing says where it lies."""
    layout, steps = band.layout, _steps(band.layout, grid)
    if steps is None:
        return None
    seen = [
        np.mean(((at := start + step * (np.arange(side) + 0.5)) >= 0) & (at < own))
        for (start, step), side, own in zip(
            steps, (grid.rows, grid.columns), (layout.rows, layout.columns), strict=True
        )
    ]
    if seen[0] * seen[1] < 0.5:
        return None
    ratio = _whole_ratio(layout, grid)
    store = _Resampled(band, grid, steps, ratio or 1)
    placed = replace(layout, rows=grid.rows, columns=grid.columns, transform=grid.transform)
    nodata = FLOAT_NODATA if layout.nodata is None else layout.nodata
    return replace(band, layout=replace(placed, dtype="float32", nodata=nodata), store=store)


def _steps(layout: CubeLayout, grid: CubeLayout) -> list[tuple[float, float]] | None:
    """Down and across: where the grid starts, and its step, in the band's own pixels."""
    if not layout.transform or not grid.transform or layout.crs != grid.crs:
        return None
    own, wanted = (np.reshape(each.transform[:], (3, 3)) for each in (layout, grid))  # type: ignore[index]
    (across, skew, left), (shear, down, top) = np.linalg.solve(own, wanted)[:2].tolist()
    is_parallel = abs(skew) * grid.rows < _TOLERANCE and abs(shear) * grid.columns < _TOLERANCE
    return [(top, down), (left, across)] if is_parallel else None


def _whole_ratio(layout: CubeLayout, grid: CubeLayout) -> int | None:
    """How many of the band's pixels make one of the grid's each way, if their edges coincide."""
    steps = _steps(layout, grid)
    if steps is None or (ratio := round(steps[0][1])) < 1:
        return None
    sides = (grid.rows, grid.columns)
    errors = (
        abs(start) + abs(step - ratio) * side
        for (start, step), side in zip(steps, sides, strict=True)
    )
    return ratio if max(errors) < _TOLERANCE * ratio else None


class _Resampled(Store):
    """The mean of `ratio` x `ratio` pixels; with a ratio of 1, the pixel at each cell's centre."""

    def __init__(
        self, band: Source, grid: CubeLayout, steps: list[tuple[float, float]], ratio: int
    ) -> None:
        self._store, self._layout, self._steps, self._ratio = band.store, band.layout, steps, ratio
        rows, columns = getattr(band.store, "chunk", band.store.block)
        # A coarser band's blocks are cheap to decode again, and would make the cube's too large.
        down, across = (max(abs(step), 1) for _, step in steps)
        self.block = (max(1, round(rows / down)), max(1, round(columns / across)))

    def read(self, window: Window, bands: np.ndarray) -> np.ndarray:
        layout, ratio = self._layout, self._ratio
        places = [
            np.floor(
                start + step * (np.arange(span.start * ratio, span.stop * ratio) + 0.5) / ratio
            ).astype(int)
            for span, (start, step) in zip(window.slices, self._steps, strict=True)
        ]
        rows, columns = (
            np.clip(at, 0, side - 1)
            for at, side in zip(places, (layout.rows, layout.columns), strict=True)
        )
        top, left = int(rows.min()), int(columns.min())
        box = Window(top, left, int(rows.max()) + 1 - top, int(columns.max()) + 1 - left)
        stored, present = self._store.decode(box, bands)[..., 0], self._store.present(box)
        values = stored.astype(np.float32)
        if layout.nodata is not None:
            values[stored == layout.nodata] = np.nan
        if present is not None:
            values[~present] = np.nan
        values = values[rows - top][:, columns - left]
        values[rows != places[0]] = values[:, columns != places[1]] = np.nan
        if ratio > 1:
            parts = (values[i::ratio, j::ratio] for i in range(ratio) for j in range(ratio))
            values = functools.reduce(np.add, parts) / ratio**2
        values[np.isnan(values)] = FLOAT_NODATA if layout.nodata is None else layout.nodata
        return values[..., None]
