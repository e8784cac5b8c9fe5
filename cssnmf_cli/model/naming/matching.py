"""Name an endmember only if one material of the library matches it well, and clearly best.

A wrong name is worse than none. The limits were chosen on the USGS library, and on the Potsdam and
DLR scenes (benchmarks/names.py).
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cssnmf_cli.model.bands import Bands
from cssnmf_cli.model.material import Candidate, LibraryMatch
from cssnmf_cli.model.naming.features import Features, compressed, cosines
from cssnmf_cli.model.naming.labels import are_related

#: The usual limit, 0.1 radians, up to which spectral angle mapping sees one material.
MAX_ANGLE_DEGREES = 5.73
#: The least correlation of features. Unrelated real spectra reach about 0.6.
LEAST_SCORE = 0.65
# Features whose root mean square is below this may be an instrument's, and must match closely.
_FAINT, _LEAST_SCORE_IF_FAINT = 0.005, 0.9
# Features are plain to see if that is above the first number, or if the largest is above the
# second and is so many times their median, which is noise. A match by shape must then have them.
_STRONG, _DEEP, _ABOVE_NOISE, _LEAST_SCORE_BY_SHAPE = 0.02, 0.03, 8, 0.5
# The best distance is at most this share of every other material's. Many smooth materials are
# alike, so a shape must be further ahead.
_FEATURE_LEAD, _SHAPE_LEAD, _DARK_LEAD = 0.96, 0.6, 0.87
# Noise and stains add the same to every squared distance, so features are also judged by
# (d_2^2 - d_1^2) / d_12^2, where d_12 is between the two spectra. It is 1 at the first of them,
# 0 halfway, and must be at least this.
_LEAST_SIDE = 0.3
# Features whose distances are within this share of each other leave the choice to the shape.
_TIED = 0.87
# A material's distance is 0.7 of its nearest sample's and 0.3 of its second's. The second counts
# as at most 1.3 times the first, so that a material with one sample loses only 9 %.
_SUPPORT, _MOST_LOSS = 0.3, 1.3
# Water is this much darker than the brightest endmember, or than most of a library.
_DARK, _DARK_IN_LIBRARY, _LEAST_SCORE_IF_DARK = 0.1, 0.25, 0.6
_RUNNERS_UP = 3


class _Evidence(NamedTuple):
    """One way to compare. `distances` are to each spectrum; only the `good` ones may name."""

    method: str
    distances: np.ndarray
    good: np.ndarray
    lead: float
    features: np.ndarray | None = None

    def is_clear(self, best: int, distance: float, rivals: list[int], theirs: np.ndarray) -> bool:
        if not self.good[best] or (distance >= self.lead * theirs).any():
            return False
        if self.features is None:
            return True
        apart = np.arccos(cosines(self.features[[best]], self.features[rivals])[0])
        return bool((theirs**2 - distance**2 >= _LEAST_SIDE * apart**2).all())


def matches(
    endmembers: np.ndarray,
    library: np.ndarray,
    bands: Bands,
    names: Sequence[str],
    levels: Sequence[Sequence[str]],
) -> Iterator[tuple[LibraryMatch, list[int]]]:
    """For each of `endmembers` (rank, bands), its match, and its candidates' rows in `library`.

    `levels` label the library's spectra ever more widely, as by material and then by class. An
    endmember takes its label from the first level at which the match is clear.
    """
    angles = np.degrees(np.arccos(cosines(endmembers, library)))
    scores, ours, theirs = None, endmembers, None
    if measure := Features.of(bands):
        ours, theirs = measure(endmembers), compressed(measure(library))
        scores = cosines(compressed(ours), theirs)
    brightness = np.linalg.norm(endmembers, axis=1)
    for k, spectrum in enumerate(endmembers):
        own = None if scores is None else scores[k]
        if brightness[k] < _DARK * brightness.max() and angles[k].min() > MAX_ANGLE_DEGREES:
            ways = [_among_the_dark(spectrum, library)]
        else:
            ways = _ways(angles[k], own, ours[k], theirs)
        way, labels, accepted = _decided(ways, levels)
        rows = _ranked(way.distances, labels)[0][: _RUNNERS_UP + 1]
        best, *others = (
            (labels[at], float(angles[k, at]), None if own is None else float(own[at]), names[at])
            for at in rows
        )
        marks = measure.main_features(spectrum)[0] if measure and way.method == "features" else []
        yield (
            LibraryMatch(
                *best,
                accepted=accepted,
                runners_up=[Candidate(*each) for each in others],
                method=way.method,
                features=measure.positions[marks].tolist() if measure else [],
            ),
            rows,
        )


def _ways(
    angles: np.ndarray, scores: np.ndarray | None, ours: np.ndarray, theirs: np.ndarray | None
) -> list[_Evidence]:
    """The comparisons to try, the more telling one first."""
    shape = _Evidence("shape", angles, angles <= MAX_ANGLE_DEGREES, _SHAPE_LEAD)
    if scores is None:
        return [shape]
    good = scores >= (LEAST_SCORE if ours.std() > _FAINT else _LEAST_SCORE_IF_FAINT)
    features = _Evidence("features", np.arccos(scores), good, _FEATURE_LEAD, theirs)
    if good.any():  # then the shape only chooses among those whose features are as good
        is_tied = _TIED * features.distances <= features.distances.min()
        return [features, shape._replace(good=shape.good & is_tied)]
    sizes = np.abs(ours)
    if ours.std() > _STRONG or sizes.max() > max(_DEEP, _ABOVE_NOISE * float(np.median(sizes))):
        return [features, shape._replace(good=shape.good & (scores >= _LEAST_SCORE_BY_SHAPE))]
    return [shape]


def _among_the_dark(spectrum: np.ndarray, library: np.ndarray) -> _Evidence:
    """Near zero, the error of an atmospheric correction decides the angle, so the mean is removed.

    Only the library's dark spectra can match, and the one that does must also be nearest in angle.
    """
    brightness = np.linalg.norm(library, axis=1)
    is_dark = brightness < _DARK_IN_LIBRARY * np.median(brightness)
    centred = (each - each.mean(axis=1, keepdims=True) for each in (spectrum[None], library))
    good = is_dark & (cosines(*centred)[0] >= _LEAST_SCORE_IF_DARK)
    return _Evidence("darkness", np.arccos(cosines(spectrum[None], library)[0]), good, _DARK_LEAD)


def _decided(
    ways: list[_Evidence], levels: Sequence[Sequence[str]]
) -> tuple[_Evidence, Sequence[str], bool]:
    """The first comparison and level that are clear; failing that, those to list candidates by."""
    for labels in levels:
        for way in ways:
            (best, *others), distances = _ranked(way.distances, labels)
            apart = [k for k, at in enumerate(others) if not are_related(labels[best], labels[at])]
            rivals, theirs = [others[k] for k in apart], np.array(distances[1:])[apart]
            if labels[best] and way.is_clear(best, distances[0], rivals, theirs):
                return way, labels, True
    return ways[0], levels[min(1, len(levels) - 1)], False


def _ranked(distances: np.ndarray, labels: Sequence[str]) -> tuple[list[int], list[float]]:
    """Each label's nearest spectrum and its supported distance, the nearest label first."""
    samples: dict[str, list[int]] = {}
    for at in np.argsort(distances, kind="stable").tolist():
        samples.setdefault(labels[at].casefold(), []).append(at)
    supported = {}
    for first, *others in samples.values():
        second = min([_MOST_LOSS * distances[first], *distances[others[:1]]])
        supported[first] = float((1 - _SUPPORT) * distances[first] + _SUPPORT * second)
    order = sorted(supported, key=supported.__getitem__)
    return order, [supported[at] for at in order]
