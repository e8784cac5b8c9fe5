"""The convex model's part: which pixels of the sample are pure, and how they group."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from cssnmf_cli.model.linalg import singular_directions, unit_columns
from cssnmf_cli.model.selection.pure_sets import pure_sets
from cssnmf_cli.model.settings import MethodSettings, SelectionSettings, SolverSettings
from cssnmf_cli.model.solver.fast_gradient import History, solve
from cssnmf_cli.model.spa import corners_of
from cssnmf_cli.model.untuned.constants import Constants
from cssnmf_cli.model.untuned.pool import SMALLEST_ANGLE, Pool
from cssnmf_cli.progress import Progress

# Spectral clustering is cubic in the pixels kept, and more would add nothing to a first guess.
_MOST_KEPT = 2000


@dataclass(frozen=True)
class PurePixels:
    """Indices into the sample: all that X marks as pure, and Algorithm 2's r clusters."""

    kept: np.ndarray
    clusters: list[np.ndarray]
    choices: dict[str, Any]
    history: History


def find_pure_pixels(
    sample: Pool,
    r: int,
    settings: MethodSettings,
    constants: Constants,
    rng: np.random.Generator,
    threads: int,
    progress: Progress,
) -> PurePixels:
    """Run Algorithms 1 and 2 on the sample, with its r leading directions evened out.

    A linear map keeps pure pixels pure. This one lets a weak direction count as much as a strong
    one, makes the solve converge in a hundred steps, and gives mu the same meaning on every scene.
    """
    scaling = settings.scaling or "sqrt"
    w = np.sqrt(sample.trust) if scaling == "sqrt" else sample.brightness ** (scaling != "l1")
    M = unit_columns(sample.U, 1) * w
    V, energies = singular_directions(M)
    k = min(len(energies), r + constants.spare_directions)
    solver = settings.over(
        SolverSettings(constants.iterations, constants.mu, "fixed", components=k)
    )
    level = max(energies[r - 1], SMALLEST_ANGLE**2 * energies[0])
    M = (V / np.sqrt(np.maximum(energies, level)))[:, : solver.components].T @ M
    solution = solve(M, r, solver, w=w, threads=threads, progress=progress)

    count = max(r, min(round(constants.kept * len(sample)), _MOST_KEPT))
    defaults = SelectionSettings(None if settings.threshold else count, clustering="normalized")
    selection = settings.over(defaults)
    clusters = pure_sets(solution.X, r, selection, rng)
    heavy = np.concatenate(clusters)
    # A heavy row is pure in a material that mixes often. A large diagonal, 1/p in a class of p, is
    # pure in a rare one. A large class that seldom mixes has neither, but it makes a corner of MX.
    rare = np.argsort(-solution.X.diagonal(), kind="stable")[: len(heavy)]
    corners = corners_of(M.astype(np.float32) @ solution.X, k)
    builders = np.argsort(-solution.X[:, corners], axis=0, kind="stable")[: constants.support]
    kept = np.unique(np.concatenate([heavy, rare, builders.ravel()]))
    choices = asdict(solver) | asdict(selection) | {"scaling": scaling, "sample": len(sample)}
    choices["threshold"] = settings.threshold
    return PurePixels(kept, clusters, choices, solution.history)
