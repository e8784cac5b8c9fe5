"""Choosing r endmembers among the candidates.

Clustering splits a large class before it gives a small one a cluster. So endmembers are exchanged
for candidates, and an exchange is kept if the loss falls.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cssnmf_cli.model.endmembers.auto.loss import Loss
from cssnmf_cli.progress import Progress, Step

#: Rounds of averaging after which endmembers are taken to be at rest.
SETTLING = 12
# Rounds for a first look at a trial.
_GLANCE = 3
# At a high rank, where each turn is dear, not every endmember gets a second one.
_MOST_TURNS = 40
_OFFERS = 2
_MOST_REMOVALS = 6
_FINALISTS = 6
#: A smaller fall in the loss is the same endmembers, averaged a little differently.
LEAST_GAIN = 0.002


class Trial(NamedTuple):
    loss: float
    W: np.ndarray


def finalists(loss: Loss, starts: Sequence[np.ndarray], progress: Progress) -> list[Trial]:
    """The best endmembers that exchanges reach from the `starts`, then the best that differ."""
    trials: list[Trial] = []
    for done, start in enumerate(starts):
        progress(Step("Choosing endmembers", done, len(starts)))
        trials += exchanged(loss, start)
    progress(Step("Choosing endmembers", len(starts), len(starts)))
    distinct: list[np.ndarray] = []
    near = math.radians(loss.purity.constants.alike) / 2
    for trial in _ranked(trials):
        if len(distinct) < _FINALISTS and all(gaps(trial.W, W).max() > near for W in distinct):
            distinct.append(trial.W)
    return _ranked(_tried(loss, W) for W in distinct)


def gaps(W: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The angle from each endmember of W to the nearest of `other`."""
    return np.arccos((W.T @ other).max(axis=1).clip(-1, 1))


def exchanged(loss: Loss, W: np.ndarray, turns: int | None = None) -> list[Trial]:
    """The best set that exchanging one endmember at a time makes of W, then all that were tried."""
    r = W.shape[1]
    trials = [best := _tried(loss, W)]
    unchanged = 0
    for turn in range((turns or max(r + 1, _MOST_TURNS)) if r > 1 else 0):
        t = turn % (r + 1)
        starts = _additions(loss, best.W) if t == 0 else _replacements(loss, best.W, t - 1)
        unchanged += 1
        for trial in [_tried(loss, start, _GLANCE) for start in starts]:
            if trial.loss < best.loss - LEAST_GAIN:  # a mixture that looks pure may yet drift off
                trial = _tried(loss, trial.W)
                if trial.loss < best.loss - LEAST_GAIN:
                    best, unchanged = trial, 0
            trials.append(trial)
        if unchanged > r:
            break
    return [best, *trials]


def with_one_more(loss: Loss, W: np.ndarray) -> np.ndarray:
    """W and the candidate that serves best beside it, which comes last."""
    offers = loss.offers(W, _OFFERS)
    return _ranked(_tried(loss, np.column_stack([W, offer])) for offer in offers)[0].W


def with_one_fewer(loss: Loss, W: np.ndarray) -> Trial:
    """W without the endmember that is missed least, once the others have made up for it."""
    return _ranked(_tried(loss, np.delete(W, t, 1)) for t in _least_needed(loss, W))[0]


def _least_needed(loss: Loss, W: np.ndarray) -> list[int]:
    """The few endmembers, but for the newest, that the others would best stand in for."""
    return np.argsort(loss.needs(W)[:-1])[:_MOST_REMOVALS].tolist()


def _tried(loss: Loss, W: np.ndarray, rounds: int = SETTLING) -> Trial:
    W = loss.settled(W, rounds)
    return Trial(loss(W), W)


def _ranked(trials: Iterable[Trial]) -> list[Trial]:
    return sorted(trials, key=lambda trial: trial.loss)


def _replacements(loss: Loss, W: np.ndarray, t: int) -> Iterator[np.ndarray]:
    """W with other candidates in place of endmember t."""
    rest = np.delete(W, t, 1)
    for offer in loss.offers(rest, _OFFERS):
        yield np.insert(rest, t, offer, 1)


def _additions(loss: Loss, W: np.ndarray) -> Iterator[np.ndarray]:
    """W with a candidate added, and then the least useful endmember gone.

    The others first make room for it, so one that stands between two materials can split.
    """
    for offer in loss.offers(W, _OFFERS):
        more = loss.settled(np.column_stack([W, offer]), _GLANCE)
        yield min((np.delete(more, t, 1) for t in _least_needed(loss, more)), key=loss)
