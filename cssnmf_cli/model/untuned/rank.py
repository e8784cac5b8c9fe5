"""Choosing the number of materials.

Where pixels are mixtures and noise and nothing else, it is the number of directions above the
noise. In a real scene each material also varies, which gives dozens of such directions. There,
endmembers are added one at a time for as long as each earns its place.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cssnmf_cli.model.extraction import RankChoice
from cssnmf_cli.model.linalg import unit_columns
from cssnmf_cli.model.nnls.cone import heights
from cssnmf_cli.model.settings import MethodSettings
from cssnmf_cli.model.untuned.candidates import Candidates, find_candidates
from cssnmf_cli.model.untuned.constants import Constants
from cssnmf_cli.model.untuned.jury import Jury
from cssnmf_cli.model.untuned.pool import Pool
from cssnmf_cli.model.untuned.purity import Purity
from cssnmf_cli.model.untuned.signal import Signal, signal_above_noise
from cssnmf_cli.progress import Progress, Step

# The convex model is solved for the first of these ranks, and again for the next if it is reached.
_CEILINGS = (10, 20, 40)
_RANKS_BEYOND = 2
_OFFERS = 4
# The pure pixels of a common material are at least this share of the scene.
_COMMON = 0.01
# How many times the needed gain a common, a rare and an indistinct endmember must bring.
_DEMANDS = (1, 3, 6)
_CLEAR, _FAIR = 2.0, 1.2


@dataclass(frozen=True)
class _Stage:
    """The error at a rank, and its last endmember's gain over what was demanded of it."""

    error: float
    evidence: float


def choose_rank(
    pool: Pool,
    spectral: bool,
    constants: Constants,
    rng: np.random.Generator,
    threads: int,
    progress: Progress,
) -> RankChoice:
    """The rank, how clear it is, and the error at each rank up to a little beyond it.

    Only `spectral` data is taken to have a sensor's noise.
    """
    above_noise, margin = signal_above_noise(pool, constants.support) if spectral else Signal()
    possible = max(1, min(pool.span, len(pool) // constants.support))
    # Directions that end well above the noise are likely all materials, however many.
    lowest = min(above_noise, _CEILINGS[-1]) if margin > constants.apart else 0
    for ceiling in (min(each, possible) for each in _CEILINGS if each >= lowest):
        field = find_candidates(pool, ceiling, MethodSettings(), constants, rng, threads, progress)
        most = min(ceiling + _RANKS_BEYOND, possible)
        stages: list[_Stage] = []
        for stage in _grow(pool, field, constants, most):
            stages.append(stage)
            progress(Step("Choosing the rank", len(stages) - 1, most))
            surplus = _surplus(stages)
            # Variability would give far more directions than there are materials that earn a place.
            clean = 0 < above_noise <= min(2 * int(np.sum(surplus >= 0)), possible)
            rank = above_noise if clean else 1 + int(np.argmax(surplus.cumsum()))
            undecided = not clean and len(stages) < above_noise <= most
            if len(stages) >= rank + _RANKS_BEYOND and not undecided:
                break
        if rank <= ceiling:
            break
    progress(Step("Choosing the rank", len(stages), len(stages)))
    runner_up, clarity = (None, "clear") if clean else _doubt(stages, rank)
    ranks = list(range(1, len(stages) + 1))
    return RankChoice(rank, runner_up, clarity, ranks, [stage.error for stage in stages])


def _surplus(stages: list[_Stage]) -> np.ndarray:
    """What each endmember gains beyond its demand. The second is free, since two materials of many
    may fit worse than the mean of all."""
    surplus = np.array([0] + [max(each.evidence, 0) - 1 for each in stages[1:]], float)
    surplus[:2] = np.maximum(surplus[:2], 0)
    return surplus


def _grow(pool: Pool, field: Candidates, constants: Constants, most: int) -> Iterator[_Stage]:
    """The stages from one endmember to `most`, each with the addition of the best evidence."""
    W, evidence = unit_columns(field.points.Y @ field.sample.mean_weights[:, None]), math.inf
    for r in range(1, most + 1):
        jury = Jury(field, Purity.of(pool, r + 1, constants))
        for _ in range(r):
            more, next_evidence = _with_one_more(jury, W) if r < most else (W, 0.0)
            # A newcomer that makes an earlier endmember a mere mixture takes its place.
            rest = np.delete(more, np.argmin(heights(more)), 1) if r < most else W
            if not jury.loss(rest) < math.exp(-_DEMANDS[1] * constants.gain) * jury.loss(W):
                break
            W = jury.settled(rest)
        yield _Stage(jury.relative_error(W), evidence)
        W, evidence = more, next_evidence


def _with_one_more(jury: Jury, W: np.ndarray) -> tuple[np.ndarray, float]:
    trials = [jury.settled(np.column_stack([W, offer])) for offer in jury.offers(W, _OFFERS)]
    return max(((trial, _evidence(jury, W, trial)) for trial in trials), key=lambda pair: pair[1])


def _evidence(jury: Jury, before: np.ndarray, after: np.ndarray) -> float:
    """The gain in log loss from one more endmember, over the gain that its kind must bring."""
    constants, field = jury.purity.constants, jury.field
    apart_before, apart_after = (
        heights(W) / math.radians(constants.alike) for W in (before, after)
    )
    distinct = np.sum(apart_after > 1) > np.sum(apart_before > 1)
    newcomer = np.argmin((before.T @ after).max(axis=0))
    pure = jury.purity.draw(after, field.points)[0][newcomer]
    rare = field.sample.weights[pure].sum() < _COMMON * field.sample.weights.sum()
    demand: float = _DEMANDS[int(rare) if distinct else -1]
    if distinct and not rare:  # among many materials, each gains little, however unlike the rest
        demand *= min(1, 2 / apart_after[apart_after > 1].min())
    # What is left within the variability of exact data is rounding.
    floor = jury.purity.variability**2 / 100
    gain = math.log((max(jury.loss(before), 0) + floor) / (max(jury.loss(after), 0) + floor))
    return gain / (demand * constants.gain)


def _doubt(stages: list[_Stage], rank: int) -> tuple[int | None, str]:
    """The runner-up, and how far the last endmember and the next are from the other verdict."""
    margins = {rank - 1: stages[rank - 1].evidence} if rank > 1 else {}
    if rank < len(stages):
        margins[rank + 1] = 1 / max(stages[rank].evidence, 1e-9)
    if not margins:
        return None, "clear"
    runner_up = min(margins, key=margins.__getitem__)
    margin = margins[runner_up]
    return runner_up, "clear" if margin >= _CLEAR else "fair" if margin >= _FAIR else "unclear"
