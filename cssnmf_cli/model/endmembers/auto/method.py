"""The automatic method. Nothing outside this folder imports any other of its files."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from cssnmf_cli.model.choices import Choices
from cssnmf_cli.model.endmembers.auto.constants import Constants
from cssnmf_cli.model.endmembers.auto.convex import Proposal, propose_by_convex_model
from cssnmf_cli.model.endmembers.auto.corners import with_corners_checked
from cssnmf_cli.model.endmembers.auto.groups import Groups
from cssnmf_cli.model.endmembers.auto.novelty import Novelty
from cssnmf_cli.model.endmembers.auto.pixels import DIRECTIONS, Pixels
from cssnmf_cli.model.endmembers.auto.purity import Classifier as Classifier
from cssnmf_cli.model.endmembers.auto.rank import choose_rank
from cssnmf_cli.model.endmembers.auto.recipe import extract_at_rank
from cssnmf_cli.model.endmembers.auto.signal import Signal, signal_above_noise
from cssnmf_cli.model.endmembers.auto.subspace import Subspace
from cssnmf_cli.model.endmembers.extraction import Extraction, RankChoice
from cssnmf_cli.model.settings import MethodSettings
from cssnmf_cli.model.spa import require_span
from cssnmf_cli.progress import Progress


@dataclass(frozen=True, eq=False)
class AutomaticMethod:
    """The method, with what it is told about the matrix M (m, n) that it will be given.

    It draws nothing at random, and the order of M's columns does not matter.

    Attributes
    ----------
    weights : (n,), optional
        How many pixels each column stands for.
    spectral
        Whether the rows are bands, whose noise is a sensor's.
    keep_outliers
        Whether lone pixels take part too.
    sample
        How many groups the convex model sees, in place of the constant.
    propose
        What marks the pure groups. The scoreboard puts SPA here, to show the convex model's worth.
    """

    weights: np.ndarray | None = None
    spectral: bool = True
    keep_outliers: bool = False
    sample: int | None = None
    constants: Constants = field(default_factory=Constants)
    propose: Callable[..., Proposal] = propose_by_convex_model

    def novelty(self, M: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """A picklable measure of how unlike the sample M a pixel is: one for an ordinary pixel."""
        return Novelty.of(M)

    def choose_rank(self, M: np.ndarray, threads: int, progress: Progress) -> RankChoice:
        """The number of materials, for another method's use."""
        return self._rank(M, self._groups(M, 0), threads, progress)

    def extract(
        self, M: np.ndarray, settings: MethodSettings, threads: int, progress: Progress
    ) -> Extraction:
        """The endmembers of M, and their number unless `settings` give it."""
        r, choice = settings.rank, None
        groups = self._groups(M, r or 0)
        if r is None:
            choice = self._rank(M, groups, threads, progress)
            r = choice.rank
        require_span(min(groups.span, len(groups)), r)
        proposal = self.propose(groups, r, settings, self._solving, threads, progress)
        found = extract_at_rank(M, groups, proposal, settings, self.constants, progress)
        (subspace,) = Subspace.at_each(groups.pixels, range(r, r + 1))
        found = with_corners_checked(M, found, subspace, settings, progress)
        outliers = int(np.count_nonzero(M.any(axis=0)) - groups.pixels.copies.sum())
        choices = found.choices | Choices(
            extrapolate=settings.extrapolate or "auto", outliers=outliers
        )
        return replace(found, rank_choice=choice, choices=choices)

    @property
    def _solving(self) -> Constants:
        return replace(self.constants, sample=self.sample or self.constants.sample)

    def _groups(self, M: np.ndarray, r: int) -> Groups:
        constants = self.constants
        directions = max(DIRECTIONS, r + constants.spare_directions)
        pixels = Pixels.of(M, self.weights, directions)
        count = max(constants.sample, self.sample or 0, 2 * r)
        return Groups.of(pixels, count, constants, self.keep_outliers)

    def _rank(self, M: np.ndarray, groups: Groups, threads: int, progress: Progress) -> RankChoice:
        def candidates(r: int) -> np.ndarray:
            settings = MethodSettings()
            return self.propose(groups, r, settings, self._solving, threads, progress).candidates

        support = self.constants.support
        signal = signal_above_noise(M, groups.pixels, support) if self.spectral else Signal()
        return choose_rank(groups, signal, candidates, self.constants, progress)
