"""Endmembers as the means of all their pure pixels, where the whole scene is at hand."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.model.material import Material, PurePixels, spectra_of
from cssnmf_cli.passes.sweep import Scene, Tile
from cssnmf_cli.pipeline.pure_labels import PureLabels


def averaged_over(
    scene: Scene, materials: Sequence[Material], pure: PureLabels
) -> tuple[Material, ...]:
    """Each material with the mean and the spread of its pure pixels in the whole scene."""
    centres = spectra_of(materials).astype(np.float64)
    moments = np.zeros((3, *centres.shape))

    def gather(number: int, outcomes: Iterator[tuple[Window, np.ndarray]]) -> None:
        np.add(moments, sum(each for _, each in outcomes), out=moments)

    scene.sweep("Averaging pure pixels", functools.partial(_moments, pure, centres), gather)
    counts, means = moments[0, :, 0], moments / np.maximum(moments[0], 1)
    shifts, squares = means[1], means[2]
    spreads = np.sqrt(np.maximum(squares - shifts**2, 0)).astype(np.float32)
    spectra = (centres + shifts).astype(np.float32)
    return tuple(
        replace(each, spectrum=spectrum, pure=PurePixels(int(count), spread, each.examples))
        for each, spectrum, count, spread in zip(materials, spectra, counts, spreads, strict=True)
    )


def _moments(pure: PureLabels, centres: np.ndarray, tile: Tile) -> np.ndarray:
    """The count, sum and sum of squares of each material's pixels, as (3, rank, bands).

    The sums are taken about `centres`, so that a small spread is not lost in rounding.
    """
    labels, moments = pure(tile), np.zeros((3, *centres.shape))
    for index, centre in enumerate(centres):
        offsets = tile.pixels[labels == index + 1] - centre
        moments[0, index] = len(offsets)
        moments[1:, index] = offsets.sum(axis=0), np.einsum("ij,ij->j", offsets, offsets)
    return moments
