"""Finding the endmembers that are not known, around those that are.

Noisy copies of each known spectrum join the pixels. It is then a corner with pure pixels, even if
the scene has none, and the method finds the other corners as it always does.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from cssnmf_cli.model.diagnostics import renumbered
from cssnmf_cli.model.endmembers.evidence import angles, is_needed
from cssnmf_cli.model.endmembers.extraction import Extraction, RankChoice
from cssnmf_cli.model.linalg import unit_columns

#: From pixels (m, n) and a rank, or None to choose it, to their endmembers.
Finder = Callable[[np.ndarray, int | None], Extraction]

# The usual limit, in radians, up to which spectral angle mapping sees one material.
_SAME_MATERIAL = 0.1
# Enough copies to be a common material, and too few to change what the scene is like.
_COPIES_SHARE, _FEWEST_COPIES = 0.05, 8
# Noise is borrowed from what this many directions leave of some real pixels.
_SIGNAL_DIRECTIONS, _LENDERS = 20, 500
_MOST_RUNS = 3


@dataclass(frozen=True, eq=False)
class Around:
    """The `others`, which may be none, and for each known spectrum its `own` pure columns."""

    others: Extraction
    own: list[np.ndarray]


def extract_around(
    K: np.ndarray, M: np.ndarray, r: int | None, find: Finder, rng: np.random.Generator
) -> Around:
    """The endmembers of M (m, n) beside the known K (m, k). The rank `r` counts both."""
    copies, copied, asked = _noisy_copies(K, M, rng), np.ones(K.shape[1], bool), r
    for _ in range(_MOST_RUNS):
        found = find(np.hstack([M, *(copies[t] for t in np.flatnonzero(copied))]), asked)
        places = _pair(K, found.W)
        rest = [t for t in range(found.W.shape[1]) if t not in places]
        # The scene's own version of a spectrum is then the corner, and needs no copies beside it.
        twice = copied & _found_again(K, found.W[:, rest], M)
        # A spectrum that is a mixture of the others is no corner, and leaves one too many.
        wanted = r if twice.any() or not r else max(r - places.count(None), 1)
        if not twice.any() and wanted == asked:
            break
        copied, asked = copied & ~twice, wanted
    real = [each[each < M.shape[1]] for each in found.sets]
    rest = sorted(
        (t for t in rest if len(real[t]) or t in found.extrapolated), key=lambda t: -len(real[t])
    )
    rest = sorted(rest[: r and r - K.shape[1]])
    own = [real[0][:0] if place is None else real[place] for place in places]
    return Around(_only(found, rest, real, K.shape[1]), own)


def without_strays(M: np.ndarray) -> np.ndarray:
    """The columns of M that are like most of them, in direction and in length."""
    if M.shape[1] < 3:
        return np.arange(M.shape[1])
    lengths = np.linalg.norm(M.astype(float), axis=0)
    apart = angles(np.median(unit_columns(M.astype(float)), axis=1)[:, None], M)[0]
    # Three times the median angle is beyond noise, and beyond all but the tail of variation.
    alike = apart <= 3 * np.median(apart) + 1e-6
    return np.flatnonzero(alike & (lengths <= 3 * np.median(lengths)))


def _noisy_copies(K: np.ndarray, M: np.ndarray, rng: np.random.Generator) -> list[np.ndarray]:
    m, n = M.shape
    count = max(_FEWEST_COPIES, round(_COPIES_SHARE * n))
    some = M[:, rng.permutation(n)[:_LENDERS]].astype(float)
    V = np.linalg.svd(some, full_matrices=False).U[:, : min(_SIGNAL_DIRECTIONS, m // 2, n // 2)]
    noise = some - V @ (V.T @ some)
    # Each copy has noise of its own, as large as a real pixel's.
    blends = rng.normal(size=(K.shape[1], some.shape[1], count)) / np.sqrt(some.shape[1])
    brightness = np.median(np.linalg.norm(some, axis=0))
    return [
        (brightness * spectrum[:, None] + noise @ blend).astype(M.dtype)
        for spectrum, blend in zip(unit_columns(K.astype(float)).T, blends, strict=True)
    ]


def _pair(K: np.ndarray, W: np.ndarray) -> list[int | None]:
    """For each known spectrum, the endmember that is its material.

    That is a mean of copies and pixels, which lie on either side of it: hence twice the limit.
    """
    apart, limit = angles(K, W), 2 * _SAME_MATERIAL
    pairs = dict(zip(*linear_sum_assignment(np.minimum(apart, limit)), strict=True))
    return [
        int(pairs[t]) if t in pairs and apart[t, pairs[t]] < limit else None
        for t in range(K.shape[1])
    ]


def _found_again(K: np.ndarray, rest: np.ndarray, M: np.ndarray) -> np.ndarray:
    """Which known spectra have a look-alike among the `rest`, beside which they add nothing."""
    near = np.any(angles(K, rest) <= _SAME_MATERIAL, axis=1).tolist()
    return np.array(
        [alike and not is_needed(np.hstack([K, rest]), t, M) for t, alike in enumerate(near)]
    )


def _only(found: Extraction, rest: list[int], sets: list[np.ndarray], known: int) -> Extraction:
    """`found` with only the endmembers `rest`. Its ranks count the `known` ones too."""
    labels = np.zeros(len(sets) + 1, np.intp)
    labels[np.add(rest, 1, dtype=np.intp, casting="unsafe")] = np.arange(len(rest)) + 1
    more, choice = known + len(rest) - len(sets), found.rank_choice
    if choice:
        runner_up = choice.runner_up and choice.runner_up + more
        ranks = [rank + more for rank in choice.ranks]
        lowest, highest = (max(rank + more, known) for rank in choice.plausible)
        choice = RankChoice(
            choice.rank + more, runner_up, choice.clarity, ranks, choice.errors, (lowest, highest)
        )
    return replace(
        found,
        W=found.W[:, rest],
        sets=[sets[t] for t in rest],
        relabel=labels,
        extrapolated={rest.index(t): sd for t, sd in found.extrapolated.items() if t in rest},
        rank_choice=choice,
        diagnostics=renumbered(found.diagnostics, rest),
    )
