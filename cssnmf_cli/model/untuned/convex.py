"""The convex model's part: which pixels of the sample are pure, and how they group."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from cssnmf_cli.model.linalg import singular_directions, unit_columns
from cssnmf_cli.model.selection import pure_sets
from cssnmf_cli.model.settings import MethodSettings, SelectionSettings, SolverSettings
from cssnmf_cli.model.solver import History, solve
from cssnmf_cli.model.untuned.constants import Constants
from cssnmf_cli.model.untuned.pool import SMALLEST_ANGLE, Pool
from cssnmf_cli.progress import Progress

_BRIGHTNESS_POWER = {"none": 1.0, "max": 1.0, "sqrt": 0.5, "l1": 0.0}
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
    w = sample.brightness ** _BRIGHTNESS_POWER[scaling]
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
    # A heavy row is pure in a common material. A large diagonal, 1/p in a class of p, in a rare one.
    rare = np.argsort(-solution.X.diagonal(), kind="stable")[: len(heavy)]
    choices = asdict(solver) | asdict(selection) | {"scaling": scaling}
    choices["threshold"] = settings.threshold
    return PurePixels(np.union1d(heavy, rare), clusters, choices, solution.history)
