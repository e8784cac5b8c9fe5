"""Choosing r endmembers among the candidates.

Clustering splits a large class before it gives a small one a cluster. So endmembers are exchanged
for candidates, and the refined result is kept whenever the jury prefers it.
"""

from collections.abc import Iterator

import numpy as np

from cssnmf_cli.model.spa import corners_of
from cssnmf_cli.model.untuned.jury import Jury
from cssnmf_cli.progress import Progress, Step

_SWEEPS = 4
_REPLACEMENTS = 2
_MOST_ADDITIONS = 10
# A smaller gain than this share is the same endmembers, refined a little further.
_LEAST_GAIN = 0.005


def best_endmembers(jury: Jury, progress: Progress) -> np.ndarray:
    """The better outcome of two starts: the clusters, and the candidates' corners."""
    field = jury.field
    r = field.clustered.shape[1]
    corners = field.spectra[:, corners_of(field.spectra * field.brightness, r)]
    starts = [start for start in (field.clustered, corners) if start.shape[1] == r]
    outcomes = []
    for done, start in enumerate(starts):
        progress(Step("Choosing endmembers", done, len(starts)))
        outcomes.append(improved(jury, start))
    progress(Step("Choosing endmembers", len(starts), len(starts)))
    return min(outcomes, key=jury.loss)


def improved(jury: Jury, W: np.ndarray) -> np.ndarray:
    """W after every exchange of one endmember that lowers the loss."""
    r = W.shape[1]
    W = jury.settled(W)
    least, unchanged = jury.loss(W), 0
    for turn in range(_SWEEPS * (r + 1) if r > 1 else 0):
        t = turn % (r + 1)
        unchanged += 1
        for trial in _replacements(jury, W, t) if t < r else _additions(jury, W):
            trial = jury.refined(trial)
            if jury.loss(trial) < (1 - _LEAST_GAIN) * least:
                trial = jury.settled(trial)
                if (loss := jury.loss(trial)) < (1 - _LEAST_GAIN) * least:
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
