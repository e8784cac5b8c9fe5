"""Choosing r endmembers among the candidates.

Clustering splits a large class before it gives a small one a cluster. So endmembers are exchanged
for candidates, and the refined result is kept whenever the jury prefers it.
"""

import math
from collections.abc import Iterator

import numpy as np

from cssnmf_cli.model.spa import corners_of
from cssnmf_cli.model.untuned.jury import Jury
from cssnmf_cli.progress import Progress, Step

_SWEEPS = 4
# At a high rank, where each turn is dear, there are fewer sweeps.
_TURNS = 48
_REPLACEMENTS = 2
_MOST_ADDITIONS = 10
# A smaller gain than this share is the same endmembers, refined a little further.
_LEAST_GAIN = 0.005
# A loss is known from the sample to about this share.
_CLOSE = 0.1
_FINALISTS = 4


def finalists(jury: Jury, progress: Progress) -> list[np.ndarray]:
    """The best endmembers, then a few other sets that the sample can hardly tell from them.

    There are two starts: the clusters, and the candidates' corners.
    """
    field = jury.field
    r = field.clustered.shape[1]
    corners = field.spectra[:, corners_of(field.spectra * field.brightness, r)]
    starts = [start for start in (field.clustered, corners) if start.shape[1] == r]
    tried: list[tuple[float, np.ndarray]] = []
    winners = []
    for done, start in enumerate(starts):
        progress(Step("Choosing endmembers", done, len(starts)))
        winners.append(_improved(jury, start, tried))
    progress(Step("Choosing endmembers", len(starts), len(starts)))

    best = [min(winners, key=jury.loss)]
    close, alike = (1 + _CLOSE) * jury.loss(best[0]), math.radians(jury.purity.constants.alike)
    for loss, W in sorted(tried, key=lambda pair: pair[0]):
        if loss > close or len(best) == _FINALISTS:
            break
        if all(_widest_gap(W, other) > alike for other in best):
            best.append(W)
    return best


def _widest_gap(W: np.ndarray, other: np.ndarray) -> float:
    """The largest angle from an endmember of either set to the nearest of the other."""
    cosines = W.T @ other
    return math.acos(min(cosines.max(axis=0).min(), cosines.max(axis=1).min(), 1))


def _improved(jury: Jury, W: np.ndarray, tried: list[tuple[float, np.ndarray]]) -> np.ndarray:
    """W after every exchange of one endmember that lowers the loss. All are added to `tried`."""
    r = W.shape[1]
    W = jury.settled(W)
    least, unchanged = jury.loss(W), 0
    tried.append((least, W))
    for turn in range(max(r + 1, min(_SWEEPS * (r + 1), _TURNS)) if r > 1 else 0):
        t = turn % (r + 1)
        unchanged += 1
        for trial in _replacements(jury, W, t) if t < r else _additions(jury, W):
            trial = jury.refined(trial)
            if (loss := jury.loss(trial)) < (1 - _LEAST_GAIN) * least:
                trial = jury.settled(trial)
                loss = jury.loss(trial)
            tried.append((loss, trial))
            if loss < (1 - _LEAST_GAIN) * least:
                W, least, unchanged = trial, loss, int(t < r)
        if unchanged > r:
            break
    return W


def _replacements(jury: Jury, W: np.ndarray, t: int) -> Iterator[np.ndarray]:
    """W with other candidates in place of endmember t."""
    rest = np.delete(W, t, 1)
    for offer in jury.offers(rest, _REPLACEMENTS):
        yield np.insert(rest, t, offer, 1)


def _additions(jury: Jury, W: np.ndarray) -> Iterator[np.ndarray]:
    """W with a candidate added, and then the least useful endmember gone.

    The others first make room for it, so one that stands between two materials can split.
    """
    r = W.shape[1]
    for offer in jury.offers(W, min(r, _MOST_ADDITIONS)):
        more = jury.refined(np.column_stack([W, offer]))
        yield min((np.delete(more, t, 1) for t in range(r)), key=jury.loss)
