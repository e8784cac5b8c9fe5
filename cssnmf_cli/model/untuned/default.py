"""The default method. Nothing outside this folder imports any other of its files."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from cssnmf_cli.model.extraction import Extraction, RankChoice
from cssnmf_cli.model.settings import MethodSettings
from cssnmf_cli.model.untuned.constants import Constants
from cssnmf_cli.model.untuned.novelty import Novelty
from cssnmf_cli.model.untuned.outliers import without_outliers
from cssnmf_cli.model.untuned.pool import Pool
from cssnmf_cli.model.untuned.rank import choose_rank
from cssnmf_cli.model.untuned.recipe import extract_untuned
from cssnmf_cli.progress import Progress


@dataclass(frozen=True, eq=False)
class Default:
    """The default, with what it is told about the matrix M (m, n) that it will be given.

    Attributes
    ----------
    weights : (n,), optional
        How many pixels each column stands for.
    spectral
        Whether neighbouring rows are alike, as bands are, so that a lone spike is a fault, and
        whether the noise is a sensor's.
    """

    weights: np.ndarray | None = None
    spectral: bool = True
    constants: Constants = field(default_factory=Constants)

    def solving(self, count: int) -> "Default":
        """The same, with `count` pixels in the convex model."""
        return replace(self, constants=replace(self.constants, sample=count))

    def novelty(self, M: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """A picklable measure of how unlike the sample M a pixel is: one for an ordinary pixel."""
        return Novelty.of(M, self.constants)

    def choose_rank(self, M: np.ndarray, seed: int, threads: int, progress: Progress) -> RankChoice:
        """The number of materials, for another method's use."""
        pool = without_outliers(Pool.of(M, self.constants, self.weights), *self._judging)
        return self._rank(pool, seed, threads, progress)

    def extract(
        self, M: np.ndarray, settings: MethodSettings, seed: int, threads: int, progress: Progress
    ) -> Extraction:
        """The endmembers of M, and their number unless `settings` give it."""
        everything = Pool.of(M, self.constants, self.weights)
        pool = without_outliers(everything, *self._judging)
        r, choice = settings.rank, None
        if r is None:
            choice = self._rank(pool, seed, threads, progress)
            r = choice.rank
        # A generator of its own, so that asking for the chosen rank gives the same result.
        rng = np.random.default_rng(seed)
        found = extract_untuned(M, pool, r, settings, self.constants, rng, threads, progress)
        outliers = {"outliers": len(everything) - len(pool)}
        return replace(found, rank_choice=choice, choices=found.choices | outliers)

    @property
    def _judging(self) -> tuple[Constants, bool]:
        return self.constants, self.spectral

    def _rank(self, pool: Pool, seed: int, threads: int, progress: Progress) -> RankChoice:
        rng = np.random.default_rng(seed)
        return choose_rank(pool, self.spectral, self.constants, rng, threads, progress)
