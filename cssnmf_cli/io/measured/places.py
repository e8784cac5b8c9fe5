"""Measured fractions, and the pixels of a cube that each measurement describes."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from affine import Affine
from rasterio.crs import CRS

from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.notices import warn

#: A pixel is compared only if the reference covers this share of it. The rest could be anything,
#: so this bounds the error of its measured fractions by 0.05.
COVERED = 0.95
# Of a reference that covers more pixels, an even draw is held, which bounds the memory.
_MOST_PIXELS = 4_000_000


@dataclass(frozen=True, eq=False)
class Target:
    """The grid of a cube, or of its maps.

    Attributes
    ----------
    labels
        What a table may call the cube. Messages use the first.
    corner, binning
        The row and column of the cube's file at which the grid starts, from 0, and how many of
        the file's pixels lie along the side of one of its own.
    """

    labels: tuple[str, ...]
    rows: int
    columns: int
    crs: CRS | None = None
    transform: Affine | None = None
    sample_names: tuple[str, ...] = ()
    corner: tuple[int, int] = (0, 0)
    binning: int = 1

    @property
    def size(self) -> int:
        return self.rows * self.columns

    def pixel_at(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The row-major index of the pixel at each position on the grid; -1 outside it."""
        inside = (rows >= 0) & (rows < self.rows) & (columns >= 0) & (columns < self.columns)
        row, column = (np.where(inside, each, 0).astype(np.int64) for each in (rows, columns))
        return np.where(inside, row * self.columns + column, -1)


@dataclass(frozen=True, eq=False)
class Places:
    """The measurements that lie in one cube.

    Attributes
    ----------
    fractions : (places, materials)
        NaN where a material was not measured.
    pixels, owners : (any number,)
        The row-major index of each pixel of a place, and the index of that place.
    entries : (places,)
        The index of each place's row or feature in the file. None if the file is a map.
    """

    fractions: np.ndarray
    pixels: np.ndarray
    owners: np.ndarray
    entries: np.ndarray | None = None

    @classmethod
    def of_pixels(
        cls, fractions: np.ndarray, pixels: np.ndarray, entries: np.ndarray | None = None
    ) -> "Places":
        """Places of one pixel each."""
        return cls(fractions, pixels, np.arange(len(pixels)), entries)

    def means(
        self,
        columns: int,
        windows: Iterable[Window],
        read: Callable[[Window, np.ndarray], np.ndarray],
    ) -> tuple[np.ndarray, np.ndarray]:
        """The indices of the places that have data, and the mean of `read` over each one.

        `read` gives (pixels, values) at some indices within a window, with NaN for no data. It
        is called only for those of the `windows` that hold a place. The grid has `columns`.
        """
        order = np.argsort(self.pixels, kind="stable")
        (row, column), owners = np.divmod(self.pixels[order], columns), self.owners[order]
        counts, sums = np.zeros(len(self.fractions)), np.zeros((len(self.fractions), 0))
        for window in windows:
            near = slice(*np.searchsorted(row, [window.row, window.row + window.rows]))
            across = column[near] - window.column
            inside = (across >= 0) & (across < window.columns)
            if not inside.any():
                continue
            values = read(window, ((row[near] - window.row) * window.columns + across)[inside])
            valid = np.isfinite(values).all(axis=1)
            if not sums.shape[1]:
                sums = np.zeros((len(counts), values.shape[1]))
            np.add.at(sums, owners[near][inside][valid], values[valid])
            np.add.at(counts, owners[near][inside][valid], 1)
        found = np.flatnonzero(counts)
        return found, sums[found] / counts[found, None]


@dataclass(frozen=True, eq=False)
class Measured:
    """A file of measured fractions, placed on some cubes.

    Attributes
    ----------
    places
        For each cube in turn. Their fractions have a column for every material of the result.
    entries
        What a message calls each row or feature. It is empty if the file is a map.
    are_classes
        Whether the file names classes, and not amounts.
    """

    files: tuple[Path, ...]
    places: list[Places]
    entries: list[str] = field(default_factory=list)
    are_classes: bool = False


def covered_pixels(
    path: Path,
    target: Target,
    windows: list[Window],
    shares: Callable[[Window], tuple[np.ndarray, np.ndarray]],
    materials: int,
) -> Places:
    """A place for each pixel that a map covers.

    `shares` gives a window's fractions (pixels, materials), and the covered share of each pixel.
    """
    fractions, pixels = [np.empty((0, materials), np.float32)], [np.empty(0, np.int64)]
    step = -(-sum(window.size for window in windows) // _MOST_PIXELS)
    draws = np.random.default_rng(0)
    for window in windows:
        values, covered = shares(window)
        kept = (covered >= COVERED - 1e-6) & (draws.integers(step, size=window.size) == 0)
        fractions.append(values[kept].astype(np.float32))
        pixels.append(window.pixel_indices(target.columns)[kept])
    if step > 1:
        warn(f"{path}: it covers so many pixels that only one in {step}, at random, is used.")
    return Places.of_pixels(np.vstack(fractions), np.concatenate(pixels))
