"""The methods that the paper compares with: SPA, smoothed SPA and FGNSR."""

from dataclasses import asdict
from typing import cast

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.model.abundances.least_squares.fit import fit
from cssnmf_cli.model.choices import Choices
from cssnmf_cli.model.endmembers.extraction import Extraction
from cssnmf_cli.model.linalg import rescale
from cssnmf_cli.model.selection.pure_sets import aggregate
from cssnmf_cli.model.settings import Aggregate, MethodSettings, SolverSettings
from cssnmf_cli.model.solver.fast_gradient import solve
from cssnmf_cli.model.spa import spa
from cssnmf_cli.progress import Progress, Step

_PAPER_NEIGHBOURS = range(10, 1000, 50)
# FGNSR's trace weights differ from 1 by up to this, so that one of two equal columns wins.
_TIE_BREAK = 0.005


def extract_spa(
    M: np.ndarray,
    r: int,
    settings: MethodSettings,
    rng: np.random.Generator,
    threads: int,
    progress: Progress,
) -> Extraction:
    """The r columns of M (m, n) that the successive projection algorithm picks."""
    scaling = settings.scaling or "max"
    M = rescale(M.astype(np.float64), scaling)
    chosen = spa(M, r)
    return Extraction(M[:, chosen], list(chosen[:, None]), scaling, {"scaling": scaling})


def extract_sspa(
    M: np.ndarray,
    r: int,
    settings: MethodSettings,
    rng: np.random.Generator,
    threads: int,
    progress: Progress,
) -> Extraction:
    """Smoothed SPA (Nadisic, Gillis and Kervazo), by default with the median.

    Without `settings.neighbours`, the count of least NNLS residual is taken. Sets may overlap.
    """
    scaling, how = settings.scaling or "max", settings.aggregate or "median"
    M = rescale(M.astype(np.float64), scaling)
    n, neighbours = M.shape[1], settings.neighbours
    if neighbours is not None and not 1 <= neighbours <= n:
        raise InputError(f"cannot average {neighbours} neighbours: give 1 to {n}, the pixels used")
    spa(M, r)  # refuses a rank that the spectra do not span
    if neighbours is None:
        counts, residuals = _neighbour_counts(n, r), []
        for done, count in enumerate(counts, 1):
            residuals.append(fit(_smoothed_spa(M, r, count, how)[0], M, threads=threads)[1].sum())
            progress(Step("Choosing the neighbour count", done, len(counts)))
        neighbours = counts[int(np.argmin(residuals))]
    W, sets = _smoothed_spa(M, r, neighbours, how)
    choices = Choices(scaling=scaling, neighbours=neighbours, aggregate=how)
    return Extraction(W, sets, scaling, choices)


def extract_fgnsr(
    M: np.ndarray,
    r: int,
    settings: MethodSettings,
    rng: np.random.Generator,
    threads: int,
    progress: Progress,
) -> Extraction:
    """FGNSR (Gillis and Luce): Algorithm 1 with the trace as penalty, then SPA on the rows of X."""
    scaling, solver = settings.scaling or "l1", settings.over(SolverSettings())
    M = rescale(M.astype(np.float64), scaling)
    weights = 1 + _TIE_BREAK * (2 * rng.random(int(M.shape[1])) - 1)
    solution = solve(M, r, solver, trace_weights=weights, threads=threads, progress=progress)
    used = np.flatnonzero(solution.X.diagonal())
    try:
        chosen = used[spa(solution.X[used].T, r)] if len(used) else None
    except InputError:
        chosen = None
    if chosen is None:
        raise InputError(f"FGNSR kept too few pixels for {r} endmembers: lower mu or the rank")
    choices = asdict(solver) | {"mu": solution.first_mu, "scaling": scaling}
    del choices["step"]
    return Extraction(
        M[:, chosen], list(chosen[:, None]), scaling, cast(Choices, choices), solution.history
    )


def _neighbour_counts(n: int, r: int) -> list[int]:
    """The paper's grid or, where r such sets would not fit in n columns, one as fine that does."""
    if r * _PAPER_NEIGHBOURS[-1] <= n:
        return list(_PAPER_NEIGHBOURS)
    return np.unique(np.linspace(1, n // r, len(_PAPER_NEIGHBOURS)).round().astype(int)).tolist()


def _smoothed_spa(
    M: np.ndarray, r: int, neighbours: int, how: Aggregate
) -> tuple[np.ndarray, list[np.ndarray]]:
    """At each of SPA's steps, aggregate the columns that lie farthest along its direction."""
    remaining = np.einsum("ij,ij->j", M, M)
    W, basis, sets = np.empty((len(M), r)), np.zeros((len(M), 0)), []
    for t in range(r):
        farthest = M[:, np.argmax(remaining)]
        reach = (farthest - basis @ (basis.T @ farthest)) @ M
        sets.append(np.sort(np.argsort(-reach, kind="stable")[:neighbours]))
        W[:, [t]] = aggregate(M, sets[-1:], how)
        basis = np.linalg.qr(W[:, : t + 1]).Q
        remaining -= (basis[:, -1] @ M) ** 2
    return W, sets
