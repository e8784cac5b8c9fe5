"""The solver and the abundances, timed inside one process."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.optimize
from threadpoolctl import threadpool_info, threadpool_limits

from benchmarks.scenes import mixture, public
from cssnmf_cli.model.abundances.least_squares.fit import fit
from cssnmf_cli.model.settings import SolverSettings
from cssnmf_cli.model.solver.fast_gradient import solve
from cssnmf_cli.pipeline.presets import PRESETS

_SIDE = 10_000
_BANDS = 200
_ITERATIONS, _TURNS = 40, 5


def _fastest(work: Callable[[], object], repeats: int) -> float:
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - began)
    return min(seconds)


def product() -> tuple[float, str]:
    """The seconds of one float64 product of Jasper's size, on all cores, and BLAS's kernel."""
    A, B = np.random.default_rng(0).random((2, _SIDE, _SIDE))
    blas = next(each for each in threadpool_info() if each["user_api"] == "blas")
    return _fastest(lambda: A @ B, 1), f"{blas['internal_api']} {blas.get('architecture', '')}"


def iterations() -> tuple[float, float]:
    """The median seconds of an iteration of the Jasper preset, on one thread and on two.

    The two take turns, since the speed of a shared machine drifts.
    """
    M = public("jasper").pixels.T
    settings = replace(PRESETS["jasper"].method.over(SolverSettings()), iterations=_ITERATIONS)

    def durations(threads: int) -> np.ndarray:
        ends: list[float] = []
        with threadpool_limits(1):
            solve(
                M / M.max(),
                4,
                settings,
                threads=threads,
                progress=lambda step: ends.append(time.perf_counter()),
            )
        return np.diff(ends)

    one, two = np.median([[durations(1), durations(2)] for _ in range(_TURNS)], axis=(0, 2))
    return one, two


def abundances(rank: int, threads: int) -> list[object]:
    """Speed over SciPy's NNLS and PySptools' FCLS, and the worst excess of our squared residual."""
    from pysptools.abundance_maps.amaps import FCLS

    case = mixture(rank, 30, 0, count=100_000)
    pixels = np.ascontiguousarray(case.pixels[:, :_BANDS])
    W = case.reference[:, :_BANDS].T.astype(float)
    peers = {
        False: (10_000, lambda part: np.array([scipy.optimize.nnls(W, each)[0] for each in part])),
        True: (1_000, lambda part: FCLS(part, W.T)),
    }
    row: list[object] = [rank]
    for sum_to_one, (count, peer) in peers.items():
        part = pixels[:count].astype(float)

        def ours(sum_to_one: bool = sum_to_one) -> np.ndarray:
            return fit(W, pixels.T, sum_to_one=sum_to_one, threads=threads)[0].T

        with threadpool_limits(1):
            rate = len(pixels) / _fastest(ours, 5)
            their_rate = count / _fastest(lambda peer=peer, part=part: peer(part), 3)
        own, theirs = (np.square(part - H[:count] @ W.T).sum(axis=1) for H in (ours(), peer(part)))
        row += [f"{rate / 1e6:.1f}", round(rate / their_rate), f"{(own / theirs).max() - 1:.0e}"]
    return row
