"""The convex model's part: which groups are pure, and how they cluster."""

from dataclasses import asdict, dataclass, field
from typing import cast

import numpy as np

from cssnmf_cli.model.choices import Choices
from cssnmf_cli.model.endmembers.auto.constants import Constants
from cssnmf_cli.model.endmembers.auto.grouping import spread_centres
from cssnmf_cli.model.endmembers.auto.groups import Groups
from cssnmf_cli.model.endmembers.auto.pixels import SMALLEST_ANGLE
from cssnmf_cli.model.linalg import singular_directions
from cssnmf_cli.model.selection.pure_sets import check_threshold, pure_sets
from cssnmf_cli.model.settings import MethodSettings, SelectionSettings, SolverSettings
from cssnmf_cli.model.solver.fast_gradient import History, solve
from cssnmf_cli.model.spa import corners_of
from cssnmf_cli.progress import Progress

# Spectral clustering is cubic in the rows kept, and more would add nothing to a first guess.
_MOST_KEPT = 500


@dataclass(frozen=True)
class Proposal:
    """Indices of groups: all that may become endmembers, and r clusters to start from."""

    candidates: np.ndarray
    clusters: list[np.ndarray]
    choices: Choices = field(default_factory=Choices)
    history: History | None = None


def propose_by_convex_model(
    groups: Groups,
    r: int,
    settings: MethodSettings,
    constants: Constants,
    threads: int,
    progress: Progress,
) -> Proposal:
    """Run Algorithms 1 and 2 on the groups' means, with their r leading directions evened out.

    A linear map keeps pure pixels pure. This one lets a weak direction count as much as a strong
    one, makes the solve converge in a hundred steps, and gives mu the same meaning on every scene.
    """
    solved, size = np.arange(len(groups)), max(constants.sample, r)
    if size < len(groups):
        solved = np.sort(spread_centres(groups.Y.T, groups.brightness, size)[0])
    scaling = settings.scaling or "sqrt"
    w = groups.tolerance**-0.5 if scaling == "sqrt" else groups.brightness ** (scaling != "l1")
    w, M = w[solved], groups.Y[:, solved]
    M = M * (w / np.abs(groups.pixels.V @ M).sum(axis=0))
    V, energies = singular_directions(M)
    k = min(len(energies), r + constants.spare_directions)
    solver = settings.over(
        SolverSettings(constants.iterations, constants.mu, "fixed", components=k)
    )
    level = max(energies[r - 1], SMALLEST_ANGLE**2 * energies[0])
    M = (V / np.sqrt(np.maximum(energies, level)))[:, : solver.components].T @ M
    solution = solve(M, r, solver, w=w, threads=threads, progress=progress)

    count = max(r, min(round(constants.kept * len(solved)), _MOST_KEPT))
    defaults = SelectionSettings(None if settings.threshold else count, clustering="normalized")
    selection = settings.over(defaults)
    clusters = pure_sets(solution.X, r, selection, np.random.default_rng(0))
    check_threshold(solution.X, r, selection)
    heavy = np.concatenate(clusters)
    # A heavy row is pure in a material that mixes often. A large diagonal, 1/p in a class of p, is
    # pure in a rare one. A large class that seldom mixes has neither, but it makes a corner of MX.
    rare = np.argsort(-solution.X.diagonal(), kind="stable")[:count]
    corners = corners_of(M.astype(np.float32) @ solution.X, k)
    builders = solution.X[:, corners].argmax(axis=0)
    choices = asdict(solver) | asdict(selection) | {"scaling": scaling, "sample": len(solved)}
    choices["threshold"] = settings.threshold
    candidates = solved[np.unique(np.concatenate([heavy, rare, builders]))]
    clusters = [solved[own] for own in clusters]
    return Proposal(candidates, clusters, cast(Choices, choices), solution.history)
