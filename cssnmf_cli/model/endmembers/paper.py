"""CSSNMF as published: Algorithm 1, then Algorithm 2."""

from dataclasses import asdict
from typing import cast

import numpy as np

from cssnmf_cli.model.choices import Choices
from cssnmf_cli.model.endmembers.extraction import Extraction
from cssnmf_cli.model.linalg import rescale
from cssnmf_cli.model.selection.pure_sets import aggregate, check_threshold, pure_sets
from cssnmf_cli.model.settings import MethodSettings, SelectionSettings, SolverSettings
from cssnmf_cli.model.solver.fast_gradient import solve
from cssnmf_cli.progress import Progress


def extract_as_published(
    M: np.ndarray,
    r: int,
    settings: MethodSettings,
    rng: np.random.Generator,
    threads: int,
    progress: Progress,
) -> Extraction:
    """Find r endmembers of M (m, n), with the paper's value for whatever is not set."""
    scaling = settings.scaling or "l1"
    solver, selection = settings.over(SolverSettings()), settings.over(SelectionSettings())
    M = rescale(M.astype(np.float64), scaling)
    solution = solve(M, r, solver, threads=threads, progress=progress)
    sets = pure_sets(solution.X, r, selection, rng)
    if settings.recipe == "paper":  # the synthetic studies name none, and go to any noise
        check_threshold(solution.X, r, selection)
    choices = asdict(solver) | asdict(selection) | {"mu": solution.first_mu, "scaling": scaling}
    W = aggregate(M, sets, selection.aggregate)
    return Extraction(W, sets, scaling, cast(Choices, choices), solution.history)
