"""From the pool to the spectra that may become endmembers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cssnmf_cli.model.linalg import unit_columns
from cssnmf_cli.model.settings import MethodSettings
from cssnmf_cli.model.spa import corners_of
from cssnmf_cli.model.untuned.constants import Constants
from cssnmf_cli.model.untuned.convex import PurePixels, find_pure_pixels
from cssnmf_cli.model.untuned.pool import Pool
from cssnmf_cli.model.untuned.purity import Points
from cssnmf_cli.model.untuned.sample import even_sample
from cssnmf_cli.progress import Progress

# Beyond this, more judges change no verdict, and their table against the candidates grows large.
_LARGEST_JURY = 8000


@dataclass(frozen=True)
class Candidates:
    """A sample in its leading directions V (m, k), and the unit `spectra` (k, c) on offer.

    Attributes
    ----------
    brightness : (c,)
    clustered : (k, r)
        The means of Algorithm 2's clusters.
    pure
        The outcome of the convex model, which saw a part of the sample.
    """

    sample: Pool
    V: np.ndarray
    points: Points
    spectra: np.ndarray
    brightness: np.ndarray
    clustered: np.ndarray
    pure: PurePixels

    @cached_property
    def distances(self) -> np.ndarray:
        """The squared angle (c, n) from each candidate to each pixel."""
        return (self.points.norms - (self.spectra.T @ self.points.Y) ** 2).astype(np.float32)


def find_candidates(
    pool: Pool,
    r: int,
    settings: MethodSettings,
    constants: Constants,
    rng: np.random.Generator,
    threads: int,
    progress: Progress,
) -> Candidates:
    """Sample the pool, and let the convex model mark the pure pixels for a rank of r."""
    size = max(constants.sample, r)
    judges = max(size, min(round(constants.jury * size), _LARGEST_JURY))
    sample = even_sample(pool, r, judges, constants, rng)
    solved = even_sample(sample, r, size, constants, rng)
    pure = find_pure_pixels(solved, r, settings, constants, rng, threads, progress)
    seats = np.searchsorted(sample.columns, solved.columns)

    V = sample.directions(r + constants.spare_directions)
    points = Points.of(V, sample.U)
    Y, weights = points.Y, sample.mean_weights
    # Noise can hide from the convex model a corner that stands out by only a little.
    kept = np.union1d(seats[pure.kept], corners_of(Y * sample.brightness, len(Y)))
    # A candidate is a kept pixel with its nearest few, which is less noisy than it alone.
    few = min(constants.support, max(1, len(sample) // len(Y)))
    cosines = unit_columns(Y[:, kept]).T @ unit_columns(Y)
    nearest = np.sort(np.argpartition(-cosines, few - 1, axis=1)[:, :few], axis=1)
    spectra = unit_columns(Y[:, nearest].sum(axis=2))
    means = [Y[:, seats[own]] @ weights[seats[own]] for own in pure.clusters]
    clustered = unit_columns(np.column_stack(means))
    brightness = sample.brightness[nearest].mean(axis=1)
    return Candidates(sample, V, points, spectra, brightness, clustered, pure)
