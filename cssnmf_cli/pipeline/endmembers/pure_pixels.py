"""The pixels that each endmember is the average of: their map, and their statistics."""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.model.jit import kernel
from cssnmf_cli.passes.sweep import Scene, Tile
from cssnmf_cli.pipeline.abundances.fitting import scale_pixels
from cssnmf_cli.pipeline.abundances.mapping import PURE_PIXELS, map_writer
from cssnmf_cli.pipeline.materials import Materials


def redraw(
    scene: Scene,
    materials: Materials,
    classify: Callable[[np.ndarray], np.ndarray],
    relabel: np.ndarray,
    folders: Sequence[Path],
) -> Materials:
    """Make each endmember the mean of its pure pixels in the whole scene, and map those.

    `relabel` turns the labels of `classify` into those of `materials`.
    """
    by_cube: list[np.ndarray] = []

    def gather(number: int, outcomes: Iterator[tuple[Window, tuple[np.ndarray, ...]]]) -> None:
        total = np.zeros((3, *materials.spectra.shape))
        with map_writer(
            folders[number] / PURE_PIXELS, "pure_pixels", scene.cubes[number]
        ) as writer:
            for window, (labels, moments) in outcomes:
                writer.write(window, labels)
                total += moments
        by_cube.append(total)

    work = functools.partial(_label_tile, classify, relabel, materials.spectra)
    scene.sweep("Averaging pure pixels", work, gather)
    scene.require_cubes()
    counts, sums, squares = np.sum(by_cube, axis=0)
    shift = sums / np.maximum(counts, 1)
    spectra = (materials.spectra + shift).astype(np.float32)
    spread = np.sqrt(np.maximum(squares / np.maximum(counts, 1) - shift**2, 0))
    return replace(
        materials,
        spectra=spectra,
        spread=spread.astype(np.float32),
        counts=counts[:, 0].astype(np.int64),
        factors=1 / scale_pixels(spectra, materials.scaling)[1]
        if materials.scaling != "max"
        else materials.factors,
    )


def _label_tile(
    classify: Callable[[np.ndarray], np.ndarray],
    relabel: np.ndarray,
    centres: np.ndarray,
    tile: Tile,
) -> tuple[np.ndarray, np.ndarray]:
    """The tile's labels and, for each endmember, the count, sum and sum of squares of its pixels.

    The sums are taken about `centres`, so that a small spread is not lost in rounding.
    """
    pixels, valid = tile.block.pixels, tile.block.valid
    labels, moments = np.zeros(len(pixels), np.uint8), np.zeros((3, *centres.shape))
    if valid.any():
        labels[valid] = relabel[classify((pixels if valid.all() else pixels[valid]).T)]
    moments[0] = np.bincount(labels, minlength=len(centres) + 1)[1:, None]
    add_moments(pixels, labels, centres.astype(np.float64), moments[1], moments[2])
    return labels, moments


@kernel
def add_moments(
    pixels: np.ndarray,
    labels: np.ndarray,
    centres: np.ndarray,
    sums: np.ndarray,
    squares: np.ndarray,
) -> None:
    """Add each labelled pixel's offset from its centre, and the square of that."""
    for index in range(len(pixels)):
        if labels[index]:
            row, own = pixels[index], labels[index] - 1
            for band in range(len(row)):
                sums[own, band] += row[band] - centres[own, band]
            for band in range(len(row)):
                squares[own, band] += (row[band] - centres[own, band]) ** 2
