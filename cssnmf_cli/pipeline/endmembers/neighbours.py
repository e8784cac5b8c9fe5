"""A pass that averages each drawn pixel with its neighbours, in an image of few counts."""

import functools
from collections.abc import Iterator

import numpy as np

from cssnmf_cli.io.base.lowest import Sample
from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.io.cube.cube import Cube
from cssnmf_cli.model.endmembers.low_counts import keeps_contrast, neighbourhood_width
from cssnmf_cli.model.preprocessing.transforms import Transform, transformed
from cssnmf_cli.passes.sweep import Scene

_Means = tuple[np.ndarray, np.ndarray]


def with_neighbours(scene: Scene, sample: Sample) -> tuple[int, np.ndarray]:
    """A width w, and the mean of the valid w x w pixels around each of the sample's.

    The width is 1 if the pixels have little noise, or are unlike their neighbours.
    """
    is_image = all(cube.is_image for cube in scene.cubes.values())
    width = neighbourhood_width(sample.pixels) if is_image else 1
    if width == 1:
        return 1, sample.pixels
    means = sample.pixels.copy()

    def gather(number: int, outcomes: Iterator[tuple[Window, _Means]]) -> None:
        for _, (which, values) in outcomes:
            means[which] = values

    work = functools.partial(_means, sample.numbers, sample.places, width // 2, scene.transforms)
    scene.sweep_windows("Averaging neighbouring pixels", work, gather)
    return (width, means) if keeps_contrast(sample.pixels, means) else (1, sample.pixels)


def _means(
    numbers: np.ndarray,
    places: np.ndarray,
    reach: int,
    transforms: tuple[Transform, ...],
    number: int,
    cube: Cube,
    window: Window,
) -> _Means:
    """Which of the drawn pixels are in the window, and the means within `reach` of them."""
    which = np.flatnonzero(
        (numbers == number) & np.isin(places, window.pixel_indices(cube.columns))
    )
    top, left = max(window.row - reach, 0), max(window.column - reach, 0)
    bottom = min(window.row + window.rows + reach, cube.rows)
    right = min(window.column + window.columns + reach, cube.columns)
    block = cube.read(Window(top, left, bottom - top, right - left))
    pixels = transformed(block.pixels, transforms)
    sums, counts = np.zeros((len(which), pixels.shape[1])), np.zeros((len(which), 1))
    for down, across in np.ndindex(2 * reach + 1, 2 * reach + 1):
        rows = places[which] // cube.columns + down - reach
        columns = places[which] % cube.columns + across - reach
        inside = (top <= rows) & (rows < bottom) & (left <= columns) & (columns < right)
        index = np.where(inside, (rows - top) * (right - left) + columns - left, 0)
        used = inside & block.valid[index]
        sums[used] += pixels[index[used]]
        counts[used] += 1
    return which, sums / np.maximum(counts, 1)
