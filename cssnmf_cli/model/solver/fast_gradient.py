"""Algorithm 1: the fast gradient method on min |M - MX|_F^2 + mu |diag(X)|_2^2 over Omega.

Omega holds the X >= 0 with X(i,i) <= 1 and w_i X(i,j) <= w_j X(i,i), where w has the l1 norms of
M's columns. The paper prints X(j,j) there; its code and its results use X(i,i).
"""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.model.abundances.least_squares.fit import squared_residual
from cssnmf_cli.model.linalg import singular_directions
from cssnmf_cli.model.settings import SolverSettings
from cssnmf_cli.model.solver.controller import MuController
from cssnmf_cli.model.solver.iterate import Iterates
from cssnmf_cli.model.solver.memory import require_memory_for_solve
from cssnmf_cli.model.spa import spa
from cssnmf_cli.progress import Progress, Step, silent

_FIRST_ALPHA = 0.05
_STOPPING_WINDOW = 10
_ROUNDING = 1e-7


@dataclass(frozen=True)
class History:
    """mu, tr(X) and |M - MX|_F after each iteration."""

    mu: list[float]
    trace: list[float]
    residual: list[float]


@dataclass(frozen=True)
class Solution:
    """X (n, n) in float32, the mu that the solve began with, and its course."""

    X: np.ndarray
    first_mu: float
    history: History


def solve(
    M: np.ndarray,
    r: int,
    settings: SolverSettings,
    *,
    trace_weights: np.ndarray | None = None,
    w: np.ndarray | None = None,
    threads: int = 1,
    progress: Progress = silent,
) -> Solution:
    """Run Algorithm 1 on M (m, n).

    Parameters
    ----------
    r
        The rank. It only sets the default mu and target.
    trace_weights : (n,), optional
        Solve FGNSR's model instead: 0.5 |M - MX|_F^2 + mu trace_weights' diag(X).
    w : (n,), optional
        The weights of Omega, for an M that is given in a basis other than its bands.
    """
    require_memory_for_solve(M.shape[1])
    M = np.asarray(M, np.float64)
    mu = first_mu = (_spa_error(M, r) + 1e-3) / r if settings.mu is None else settings.mu
    controller = _controller(M, r, settings)
    U, energies = singular_directions(M)
    if not energies[0] > 0:
        raise InputError("every spectrum is zero")
    k = settings.components or len(energies)
    # The kernel sees M over its largest singular value, so float32 suits any units.
    unit, dropped = float(energies[0]), float(energies[k:].sum())
    w = np.abs(M).sum(axis=0) if w is None else w

    with ThreadPoolExecutor(max(1, threads - 1)) as pool:
        X = Iterates(U[:, :k].T @ M / math.sqrt(unit), w, threads, pool)
        p = None if trace_weights is None else X.arranged(trace_weights)
        history = History([], [], [])
        alpha, beta = _FIRST_ALPHA, 0.0
        merit, restarted, earlier_diagonal = math.inf, False, X.diagonal
        for iteration in range(1, settings.iterations + 1):
            if p is None:
                step = unit / (unit + mu) if settings.step == "with-mu" else 1.0
                X.step(beta, step, mu / unit * X.extrapolated_diagonal(beta))
            else:
                X.step(beta, 1.0, mu / unit * p)
            trace = float(X.diagonal.sum(dtype=np.float64))
            residual = math.sqrt(unit * X.squared_residual + dropped)

            # The authors restart on the trace's penalty, not on the objective: their figures
            # depend on it. With a fixed mu the objective itself gives faster convergence.
            if p is not None:
                penalty = mu * float(p.astype(np.float64) @ X.diagonal)
            elif controller is None:
                penalty = 0.5 * mu * float(np.square(X.diagonal, dtype=np.float64).sum())
            else:
                penalty = mu * trace
            merit, previous_merit = 0.5 * residual**2 + penalty, merit
            # With a fixed mu, a restart on float32 rounding alone would stall the convergence.
            rounding = 0 if controller else _ROUNDING * math.sqrt(unit) * residual
            restarted = merit > previous_merit + rounding and not restarted
            alpha, beta = (_FIRST_ALPHA, 0.0) if restarted else _momentum(alpha)

            every = settings.update_every
            if controller and (iteration % every == 0 if every else restarted):
                norm = float(np.linalg.norm(X.diagonal))
                statistics = {"trace": trace, "diagonal": norm, "residual": residual}
                mu = controller.next_mu(mu, statistics[settings.control])

            history.mu.append(mu)
            history.trace.append(trace)
            history.residual.append(residual)
            detail = f"mu {mu:.3g}, trace {trace:.2f}"
            progress(Step("Solving", iteration, settings.iterations, detail))
            if settings.tolerance and iteration % _STOPPING_WINDOW == 0:
                moved = np.linalg.norm(X.diagonal - earlier_diagonal)
                if moved <= settings.tolerance * np.linalg.norm(X.diagonal):
                    progress(Step("Solving", iteration, iteration, detail))
                    break
                earlier_diagonal = X.diagonal
        return Solution(X.finish(), first_mu, history)


def _momentum(alpha: float) -> tuple[float, float]:
    """Nesterov's next alpha, and the extrapolation beta that goes with it."""
    following = (math.sqrt(alpha**4 + 4 * alpha**2) - alpha**2) / 2
    return following, alpha * (1 - alpha) / (alpha**2 + following)


def _spa_error(M: np.ndarray, r: int) -> float:
    return squared_residual(M[:, spa(M, r)], M)


def _controller(M: np.ndarray, r: int, settings: SolverSettings) -> MuController | None:
    if settings.control == "fixed":
        return None
    target = settings.target
    if target is None and settings.control == "diagonal":
        raise InputError("steering mu by the diagonal's norm needs a target: give one")
    if target is None:
        target = r / 2 + 1 if settings.control == "trace" else math.sqrt(_spa_error(M, r))
    return MuController(target, rises_with_mu=settings.control == "residual")
