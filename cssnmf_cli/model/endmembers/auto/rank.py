"""Choosing the number of materials.

Endmembers are added one at a time. The evidence that the r-th is a material is

    E_r = max(log(f_(r-1) / f_r), 0) * min(h_r / alike, apart)^1.5 * c_r^0.5 / evidence,

where f_r is the misfit of loss.py, h_r the least angle from an endmember to the others' cone, and
c_r, at most one, the share of the scene that the new one dominates over `_COMMON`. `alike`, `apart`
and `evidence` are in constants.py. The rank is the R that maximises

    sum over r <= R of (E_r - d),    with the demand d = 1.

Real materials nest, so a stricter and a laxer demand bound the plausible ranks.

That measures differences in degrees, as suits materials that vary. Those that do not can be told
apart at any angle above the noise, and then the singular values give the rank: see signal.py, and
`at_gaps` in subspace.py.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from cssnmf_cli.model.abundances.least_squares.cone import cone_fit, heights
from cssnmf_cli.model.endmembers.auto.constants import Constants
from cssnmf_cli.model.endmembers.auto.groups import Groups
from cssnmf_cli.model.endmembers.auto.loss import Loss
from cssnmf_cli.model.endmembers.auto.purity import Purity
from cssnmf_cli.model.endmembers.auto.search import exchanged, gaps, with_one_more
from cssnmf_cli.model.endmembers.auto.signal import Signal
from cssnmf_cli.model.endmembers.auto.subspace import Subspace, at_gaps
from cssnmf_cli.model.endmembers.extraction import RankChoice
from cssnmf_cli.model.linalg import unit_columns
from cssnmf_cli.progress import Progress, Step

# The demands for the lowest and the highest plausible rank, over that for the chosen one.
_STRICT, _LAX = 1.5, 1 / 8
# The convex model is solved for the first of these ranks, and again for the next if it is passed.
_CEILINGS = (10, 20, 42)
_RANKS_BEYOND = 2
# How far the plausible ranks may reach above the chosen one.
_REACH = {"clear": 1, "fair": 2, "unclear": 4}
# A material that dominates this share of the scene is common.
_COMMON = 0.05
#: No variant of a material is this far from every mixture, however few its pixels.
FOREIGN = math.radians(30)
# How many times the next endmembers' evidence the last one's is, if the rank is clear or fair.
_CLEAR, _FAIR = 8, 1.5
# The powers in E_r, which were fitted. The hint, for the plausible ranks, minds rarity less.
_DISTINCT_POWER, _COMMON_POWER, _HINT_POWER = 1.5, 0.5, 0.25
# The least fall in the logarithm of the misfit that a faint material makes in clean data.
_FAINT = 0.1


@dataclass(frozen=True)
class Stage:
    """The unit endmembers W at one rank, and what speaks for the last one being a material.

    Attributes
    ----------
    gain
        The fall in the logarithm of the misfit.
    evidence
        E_r. Its c_r is smaller if the new endmember's pixels disagree.
    hint
        The same, with rarity held less against it.
    area, angle
        The new one's pure pixels, and its angle to every mixture of the endmembers before it.
    """

    W: np.ndarray
    gain: float = math.inf
    evidence: float = math.inf
    hint: float = math.inf
    area: float = 0.0
    angle: float = 0.0


def next_stage(loss: Loss, before: np.ndarray, turns: int | None) -> Stage:
    """One more endmember than `before`, after so many `turns` of exchanges."""
    constants, groups = loss.purity.constants, loss.groups
    W = exchanged(loss, with_one_more(loss, before), turns)[0].W
    gain = math.log(loss.misfit(before) / loss.misfit(W))
    distinct = min(heights(W).min() / math.radians(constants.alike), constants.apart)
    strength = max(gain, 0) * float(distinct) ** _DISTINCT_POWER / constants.evidence

    new = np.argmax(gaps(W, before))
    pure = loss.members(W)[new] * groups.area
    angle = math.acos(math.sqrt(min(cone_fit(before, W[:, [new]])[1][0], 1)))
    scatter = np.average(groups.scatter, weights=pure)
    dominated = groups.area[cone_fit(W, loss.points.Y)[0].argmax(axis=0) == new].sum()
    common = min(float(dominated / groups.area.sum() / scatter**2 / _COMMON), 1)
    if angle > FOREIGN and pure.sum() / scatter >= 2 * constants.support:
        common = 1
    evidence, hint = strength * common**_COMMON_POWER, strength * common**_HINT_POWER
    return Stage(W, gain, evidence, hint, pure.sum(), angle)


def choose_rank(
    groups: Groups,
    signal: Signal,
    candidates: Callable[[int], np.ndarray],
    constants: Constants,
    progress: Progress,
) -> RankChoice:
    """The rank, how clear it is, and the error at each rank up to a little beyond it.

    `candidates` gives the groups that may become endmembers at a rank.
    """
    most = max(1, min(groups.span, len(groups), _CEILINGS[-1]))
    subspaces = at_gaps(groups.pixels, min(most, _CEILINGS[1]), constants.support)
    gap = max(subspaces, default=0)
    stages: list[Stage] = []
    errors: list[float] = []
    for stage, error in _grow(groups, candidates, constants, most):
        stages.append(stage)
        errors.append(error)
        goal, clarity = _verdict(stages)
        # Directions that end well above the noise are likely all materials, however many.
        if signal.margin > constants.apart or signal.directions <= max(2 * goal, _CEILINGS[0]):
            goal = max(goal, signal.directions)
        goal = max(goal, gap)
        # Among many materials, one more may gain little although much is left unexplained.
        if groups.spread_beyond(len(stages)) > math.radians(constants.alike) / 2:
            goal = 2 * goal + _RANKS_BEYOND
        goal = min(goal + max(_REACH[clarity], _RANKS_BEYOND), most)
        progress(Step("Choosing the rank", len(stages), max(goal, len(stages))))
        if len(stages) >= goal:
            break
    rank, clarity = _verdict(stages)
    if clarity == "clear" and rank not in subspaces:  # it takes two independent signs
        clarity = "fair"
    lowest = max(_best([each.evidence for each in stages], _STRICT), min(rank, 2))
    highest = _best([each.hint for each in stages], _LAX)
    highest = min(max(highest, rank), rank + _REACH[clarity])
    if _is_clean(stages, signal.directions):
        # Noise can bury all but a few directions of a material's variation. Those end gradually.
        sure = signal.margin > constants.apart or signal.directions == rank
        clarity = "clear" if sure else "fair"
        lowest = signal.directions if sure else min(rank, signal.directions)
        rank = highest = signal.directions
    # One direction beyond a rank that has a gap too is likely a material's variation.
    if gap > rank + (rank > 2 and rank in subspaces):
        rank, clarity, lowest, highest = gap, "fair", max(rank, gap - _REACH["fair"]), gap + 1
    elif 0 < gap < rank and _adds_no_direction(stages[rank - 1].W, subspaces[gap], constants):
        rank, clarity, lowest, highest = gap, "fair", gap, gap + 1
    lowest, highest = min(lowest, gap) if gap > 2 else lowest, max(min(highest, most), gap, rank)
    runner_up = rank - 1 if lowest < rank else rank + 1 if highest > rank else None
    ranks = list(range(1, len(stages) + 1))
    return RankChoice(rank, runner_up, clarity, ranks, errors, (lowest, highest))


def _adds_no_direction(W: np.ndarray, subspace: Subspace, constants: Constants) -> bool:
    """Whether the endmembers W span no more than a subspace that leaves only noise.

    Without pure pixels a simplex has its corners cut off, and each cut gives several more. A rare
    material may be missing from the subspace too, but it has a direction of its own.
    """
    further = np.linalg.svd(W, compute_uv=False)[subspace.rank]
    return subspace.is_white and further < constants.apart * subspace.noise * math.sqrt(len(W))


def _verdict(stages: list[Stage]) -> tuple[int, str]:
    """The rank, and how far its last endmember's evidence leads that of any further one."""
    evidence = [each.evidence for each in stages]
    rank = _best(evidence, 1)
    last = evidence[rank - 1] if rank > 2 else 1.0  # the first two always gain much
    hint = max((each.hint for each in stages[rank:]), default=0)
    if last > _CLEAR * hint and _best(evidence, _STRICT) == rank:
        return rank, "clear"
    return rank, "fair" if last > _FAIR * max(evidence[rank:], default=0) else "unclear"


def _best(evidence: list[float], demand: float) -> int:
    """The rank at which the evidence, less the demand on each endmember, adds up to the most."""
    surplus = np.array([demand, *evidence[1:]]) - demand
    # The second is free, since two materials of many may fit worse than the mean of all.
    surplus[:2] = np.maximum(surplus[:2], 0)
    return 1 + int(np.argmax(surplus.cumsum()))


def _is_clean(stages: list[Stage], directions: int) -> bool:
    """Whether the misfit stops falling where the directions above the noise end.

    A material's own variation gives directions too, but no corner for an endmember to take.
    """
    if not 0 < directions <= len(stages):
        return False
    beyond = max((stage.gain for stage in stages[directions:][:_RANKS_BEYOND]), default=0.0)
    return stages[directions - 1].gain > max(2 * beyond, _FAINT)


def _grow(
    groups: Groups, candidates: Callable[[int], np.ndarray], constants: Constants, most: int
) -> Iterator[tuple[Stage, float]]:
    """The stages from one endmember to `most`, each with an estimate of |M - WH|_F / |M|_F."""
    spectra, first = unit_columns(groups.Y @ groups.light[:, None]), 1
    for ceiling in sorted({min(each, most) for each in _CEILINGS}):
        Q, offered = groups.directions(ceiling + constants.spare_directions), candidates(ceiling)
        stage, Y = Stage(unit_columns(Q.T @ spectra)), Q.T @ groups.pixels.Y
        for r in range(first, ceiling + 1):
            if r > 1:
                loss = Loss(groups, Q, offered, Purity(groups.spread_beyond(r), constants))
                stage = next_stage(loss, stage.W, None if r <= _CEILINGS[0] else 1)
            explained = np.average(cone_fit(stage.W, Y)[1], weights=groups.pixels.energy)
            yield stage, math.sqrt(max(1 - explained, 0))
        spectra, first = Q @ stage.W, ceiling + 1
