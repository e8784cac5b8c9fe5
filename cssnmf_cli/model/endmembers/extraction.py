"""What every method of finding endmembers returns."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from cssnmf_cli.model.choices import Choices
from cssnmf_cli.model.diagnostics import Diagnostic
from cssnmf_cli.model.settings import Scaling
from cssnmf_cli.model.solver.fast_gradient import History


@dataclass(frozen=True)
class RankChoice:
    """How the rank was chosen.

    Attributes
    ----------
    rank, runner_up
        The choice, and the next most plausible rank.
    clarity
        "clear", "fair" or "unclear".
    ranks, errors
        The curve: the relative error at each rank that was tried.
    plausible
        The lowest and the highest rank that could be defended.
    """

    rank: int
    runner_up: int | None
    clarity: str
    ranks: list[int]
    errors: list[float]
    plausible: tuple[int, int]


@dataclass(frozen=True)
class Extraction:
    """Endmembers, and the columns of M that they came from.

    Attributes
    ----------
    W : (m, r)
        The endmembers of `rescale(M, scaling)`, which is the matrix that H and the error refer to.
    sets
        For each endmember, the indices of the columns that were aggregated into it.
    choices
        Every setting as resolved, ready for JSON.
    history
        The course of the convex solve, if there was one.
    classify
        If other pixels than M's can be told to be pure: a picklable function from pixels (m, n)
        to labels (n,), 0 for a mixed pixel or else its 1-based endmember.
    relabel
        If some of the endmembers that `classify` knows were left out: each of its labels' new one.
    extrapolated
        The endmembers that lie beyond the pixels, by index, each with its standard error in
        degrees. Their sets are empty.
    """

    W: np.ndarray
    sets: list[np.ndarray]
    scaling: Scaling = "none"
    choices: Choices = field(default_factory=Choices)
    history: History | None = None
    rank_choice: RankChoice | None = None
    classify: Callable[[np.ndarray], np.ndarray] | None = None
    diagnostics: list[Diagnostic] = field(default_factory=list)
    relabel: np.ndarray | None = None
    extrapolated: dict[int, float] = field(default_factory=dict)
