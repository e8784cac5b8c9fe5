"""Which materials a pixel holds, how much of each, and how sure that is.

A pixel arrives as unconstrained weights x with a covariance T. Leaving a material out is
conditioning on its weight being zero, which the sweep operator (Goodnight, 1979) does or undoes in
r^2 steps. Every sweep leaves the evidence for each material's presence ready to be read off, so
the search goes one material at a time and never over all subsets.

Material j is kept if its odds of presence exceed one. With its weight measured at u standard
deviations s, and a flat prior for that weight between 0 and the mean weight b of the others,

    odds = prior odds x (s / b) x Phi(u) / phi(u),

where Phi and phi are the normal distribution and its density. The weights of the materials that
are kept, over their sum, are the fractions.

A few materials are too few to vectorise over, so each value here is that of several pixels at once
(lanes.py). Only the lower triangle of T is kept.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import erfcx

from cssnmf_cli.model.jit import kernel, kernel_part
from cssnmf_cli.model.lanes import (
    LANES,
    Lanes,
    in_any,
    in_lanes,
    look_up,
    root,
    single,
    spread,
    square,
    store,
    where,
)

_REACH, _STEPS = 8, 64
_U = np.arange(-_REACH * _STEPS, _REACH * _STEPS + 2) / _STEPS
# For a weight measured at u standard deviations: the likelihood of "any positive weight" against
# "none", and then that weight's mean and mean square, in standard deviations.
_EVIDENCE = np.sqrt(np.pi / 2) * erfcx(-_U / np.sqrt(2))
_MEAN = _U + 1 / _EVIDENCE
_MEAN_SQUARE = 1 + _U * _MEAN
_EVIDENCE, _MEAN, _MEAN_SQUARE = np.array([_EVIDENCE, _MEAN, _MEAN_SQUARE], np.float32)
# The usual variance counts as this many bands beside those of the pixel's own residual.
_USUAL_BANDS = 2.0
# No quantity between 0 and 1 has a greater standard deviation.
LARGEST_SD = 0.5
# The rows of the working array, each with an entry for every material. The first five are results.
_FRACTION, _SD, _COMMON, _CHANCE, _SCORE, _X, _PRESENT, _EXITS, _ROW = range(9)


class Room(NamedTuple):
    """The working memory of `fit_subsets`, for r materials and k coordinates."""

    coordinates: np.ndarray
    T: np.ndarray
    work: np.ndarray

    @classmethod
    def empty(cls, r: int, k: int) -> "Room":
        return cls(*(np.zeros((*shape, LANES)) for shape in ([k + 1], [r, r], [_ROW + 1, r])))


@kernel_part
def _start(
    y: Lanes,
    energy: Lanes,
    misfit: Lanes,
    T: Lanes,
    work: Lanes,
    to_weights: np.ndarray,
    lengths: np.ndarray,
    covariances: np.ndarray,
    residuals: np.ndarray,
    spare_bands: int,
    inflation: float,
) -> Lanes:
    """Set the unconstrained weights of the pixel `y`, and their covariance.

    They are in units of the weights' sum, which is returned, so that float32 holds them whatever
    the cube's units are.
    """
    r, shared = len(T), len(covariances) == 1
    # The positive weights, cut to the pixel's length, say whose variation it holds.
    cut = spread(0.0)
    for j in range(r):
        weight = spread(0.0)
        for d in range(to_weights.shape[1]):
            weight += to_weights[j, d] * y[d]
        work[_X, j] = work[_SCORE, j] = weight
        cut += max(weight, 0.0) * lengths[j]
    cut = where(cut > 0, root(energy) / cut, 0.0)
    total = spread(0.0)
    expected = energy * residuals[r]
    for j in range(r):
        weight = cut * max(work[_X, j], 0.0)
        work[_SD, j], work[_PRESENT, j], work[_EXITS, j] = square(weight), not shared, 0.0
        total += weight
        expected += square(weight) * residuals[j]
    scale = (_USUAL_BANDS + spare_bands * misfit / expected) / (_USUAL_BANDS + spare_bands)
    scale *= inflation / square(total)
    scale, unit = 1 / (scale * expected) if shared else scale, 1 / total

    for i in range(r):
        work[_X, i] *= unit
        for d in range(i + 1):
            entry = covariances[-1, i, d] * (spread(1.0) if shared else energy)
            for j in range(len(covariances) - 1):
                entry += covariances[j, i, d] * work[_SD, j]
            T[i, d] = entry * scale
    for i in range(r * shared):
        weight = spread(0.0)
        for d in range(r):
            weight -= covariances[0, i, d] * work[_SCORE, d]
        work[_X, i] = weight * scale * unit
    return total


@kernel_part
def _weigh(
    x: Lanes, entry: Lanes, present: Lanes, scale: float, total: Lanes, number: Lanes
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """For the weight `x` with this diagonal `entry` of T: u, s, u's place in the tables, and s / b.

    The last is squared. A weight could be anywhere up to the mean b of the others, so one that is
    far less certain than that leaves the prior odds as they are. Where rounding has left no
    variance, s is NaN.
    """
    variance = scale * where(present > 0, entry, -entry)
    inverse = 1 / root(variance)
    u, sd = x * inverse, where(present > 0, variance, scale) * inverse
    relative = square(sd * max(number - present, 1.0))
    place = where(u > -_REACH, (min(u, _REACH) + _REACH) * _STEPS, 0.0)
    return u, sd, place, relative / (square(total) + np.pi / 2 * relative)


@kernel_part
def _sweep(T: Lanes, work: Lanes, chosen: Lanes) -> Lanes:
    """Take the `chosen` material out, or put it back. Returns the change in their number.

    With row j of T taken out as t, and t_j then set to that change, it is T -= t t' / T_jj.
    """
    pivot = spread(np.inf)  # a pixel that has chosen none stays as it is
    weight = spread(0.0)
    change = spread(0.0)
    for j in range(len(T)):
        work[_ROW, j] = 0.0
    for j in range(len(T)):
        ours = chosen == j
        if not in_any(ours):
            continue
        pivot, weight = where(ours, T[j, j], pivot), where(ours, work[_X, j], weight)
        for i in range(len(T)):
            entry = T[max(i, j), min(i, j)]
            work[_ROW, i] = where(ours, entry, work[_ROW, i])
            T[max(i, j), min(i, j)] = where(ours, 0.0, entry)
        present = work[_PRESENT, j]
        step = where(ours, 1 - 2 * present, 0.0)
        work[_ROW, j], work[_X, j] = where(ours, step, work[_ROW, j]), where(ours, 0.0, work[_X, j])
        work[_EXITS, j] += where(ours, present, 0.0)
        work[_PRESENT, j] = present + step
        change += step
    pivot = 1 / pivot
    for i in range(len(T)):
        factor = work[_ROW, i] * pivot
        work[_X, i] -= factor * weight
        for d in range(i + 1):
            T[i, d] -= factor * work[_ROW, d]
    return change


@kernel_part
def _search(T: Lanes, work: Lanes, total: Lanes, priors: np.ndarray) -> Lanes:
    """Sweep until no material is likelier in than out, or out than in. Returns how many are in.

    First the most negative weight goes, then the least likely. Then the strongest enters. The odds
    can lead in a circle, so a material that has left twice stays out.
    """
    number, one = single(work[_PRESENT, 0]) * len(T), single(spread(1.0))
    for _ in range(4 * len(T) + 2):
        chosen, urgency = -one, single(where(total > 0, 0.0, np.inf))
        for j in range(len(T)):
            x, present = single(work[_X, j]), single(work[_PRESENT, j])
            u, _, place, leeway = _weigh(x, single(T[j, j]), present, 1.0, one, number)
            squared_odds = square(priors[j] * look_up(_EVIDENCE, place)) * leeway
            held, size = present > 0, min(1e6, abs(u))
            unlikely = held & (number > 1) & (u < _REACH) & (squared_odds < 1)
            wanted = ((squared_odds > 1.000002) & (single(work[_EXITS, j]) < 2)) | (number == 0)
            need = where(~held & (u > 0) & wanted, size, 0.0)
            need = where(unlikely, 3e6 - 1e6 * squared_odds, need)
            need = where(held & (x <= 0), 4e6 * (1 + size), need)
            chosen, urgency = where(need > urgency, j, chosen), max(urgency, need)
        if not in_any(chosen > -1):
            break
        number += single(_sweep(T, work, chosen))
    return number


@kernel_part
def _outside_cone(y: Lanes, T: Lanes, work: Lanes, inverse: np.ndarray, gram: np.ndarray) -> Lanes:
    """The squared distance from `y` to the nearest mixture of all, or NaN if it was not found.

    From the unconstrained fit, a sweep changes that distance by x_j^2 / T_jj. It is the least when
    no weight is negative and none would gain by entering.
    """
    for i in range(len(gram)):
        weight = spread(0.0)
        for d in range(len(gram)):
            weight += inverse[i, d] * y[d]
            T[i, d] = gram[i, d]
        work[_X, i], work[_PRESENT, i] = weight, 1.0
    distance = spread(0.0)
    chosen = spread(0.0)
    for _ in range(3 * len(gram)):
        chosen, change = spread(-1.0), spread(0.0)
        for j in range(len(T)):
            step = where(work[_X, j] * T[j, j] < 0, square(work[_X, j]) / T[j, j], 0.0)
            better = abs(step) > abs(change)
            chosen, change = where(better, j, chosen), where(better, step, change)
        if not in_any(chosen > -1):
            break
        _sweep(T, work, single(chosen))
        distance += change
    return where(chosen > -1, np.nan, max(distance, 0.0))


@kernel_part
def _errors_within(
    T: Lanes, work: Lanes, widening: float, number: Lanes, brightness_variances: np.ndarray
) -> Lanes:
    """With these materials: the weights' covariance and brightness, carried to the fractions.

    Returns the sum of the weights. `_SD` receives variances, and `_ROW` each row of T, summed over
    the materials that are present.
    """
    total = spread(0.0)
    whole = spread(0.0)
    brightness = spread(0.0)
    for j in range(len(T)):
        work[_FRACTION, j] = work[_PRESENT, j] * max(work[_X, j], 0.0)
        total += work[_FRACTION, j]
    for j in range(len(T)):
        row = spread(0.0)
        for i in range(len(T)):
            row += work[_PRESENT, i] * T[max(i, j), min(i, j)]
        work[_ROW, j] = row
        work[_FRACTION, j] /= total
        whole += work[_PRESENT, j] * row
        brightness += square(work[_FRACTION, j]) * brightness_variances[j]
    scale = widening / square(total)
    for j in range(len(T)):
        share = work[_FRACTION, j]
        value = scale * (T[j, j] - 2 * share * work[_ROW, j] + square(share) * whole)
        value += square(share) * (brightness + brightness_variances[j] * (1 - 2 * share))
        value = where((value > 0) & (work[_PRESENT, j] > 0) & (number > 1), value, 0.0)
        work[_SD, j], work[_COMMON, j] = value, root(value)
    return total


@kernel_part
def _errors_between(
    T: Lanes, work: Lanes, widening: float, total: Lanes, number: Lanes, priors: np.ndarray
) -> None:
    """With one material more or fewer: how likely that is, and how far the fractions would move."""
    for j in range(len(T)):
        share, present = single(work[_FRACTION, j]), single(work[_PRESENT, j])
        x, entry = single(work[_X, j]), single(T[j, j])
        u, sd, place, leeway = _weigh(x, entry, present, widening, total, number)
        held, relative = present > 0, sd / total
        weighed = (relative > 0) & (relative < np.inf) & ~(held & (number == 1))
        doubtful = weighed & ~(held & (u > _REACH))
        odds = priors[j] * root(leeway) * look_up(_EVIDENCE, place)
        chance = odds / (1 + odds)
        work[_CHANCE, j], work[_SCORE, j] = where(doubtful, chance, present), where(weighed, u, 0.0)
        # If it could stand in for others unnoticed, it is rare only by the search's choice.
        gain = max(chance, square(square(relative) / (square(relative) + 1)) / 2)
        mean = gain * min(look_up(_MEAN, place) * relative, 1 / 2)
        mean = where(doubtful, where(held, (1 - chance) * share, mean), 0.0)
        second = gain * min(look_up(_MEAN_SQUARE, place) * square(relative), 1 / 3)
        second = where(doubtful, where(held, (1 - chance) * square(share), second), 0.0)
        slope = where(held & (mean > 0), 1 / T[j, j], 1.0)
        gained = work[_ROW, j] * slope + 1 - present
        for i in range(len(T)):
            move = spread(1.0) if i == j else work[_PRESENT, i] * T[max(i, j), min(i, j)] * slope
            move -= work[_FRACTION, i] * gained
            work[_SD, i] += square(move) * second
            work[_COMMON, i] += abs(move) * mean
    for j in range(len(T)):
        work[_SD, j] = min(root(work[_SD, j]), LARGEST_SD)
        work[_COMMON, j] = min(work[_COMMON, j], work[_SD, j])


@kernel_part
def _compare(y: Lanes, work: Lanes, endmembers: np.ndarray) -> tuple[Lanes, Lanes]:
    """The brightness that takes the mixture closest to `y`, and the squared distance left."""
    along = spread(0.0)
    length = spread(0.0)
    for d in range(len(endmembers)):
        mixed = spread(0.0)
        for j in range(endmembers.shape[1]):
            mixed += endmembers[d, j] * work[_FRACTION, j]
        work[_ROW, d] = mixed
        along += mixed * y[d]
        length += square(mixed)
    brightness = where(along > 0, along / length, 0.0)
    gap = spread(0.0)
    for d in range(len(endmembers)):
        gap += square(y[d] - brightness * work[_ROW, d])
    return brightness, gap


@kernel
def fit_subsets(
    room: Room,
    coordinates: np.ndarray,
    outside: np.ndarray,
    spare_bands: int,
    to_weights: np.ndarray,
    endmembers: np.ndarray,
    lengths: np.ndarray,
    inverse: np.ndarray,
    gram: np.ndarray,
    covariances: np.ndarray,
    residuals: np.ndarray,
    brightness_variances: np.ndarray,
    priors: np.ndarray,
    favoured: np.ndarray,
    inflation: float,
    widening: float,
    maps: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Fit each pixel, given by its `coordinates` (n, k) and its squared length `outside` them.

    There must be LANES pixels at least.
    The r columns of `endmembers` lie in the first coordinates, and `to_weights` is (r, k).
    `inverse` is theirs, and `gram` that of their Gram matrix. Both are empty if those are unsure.
    `residuals` (r + 1) and `covariances` (r + 1, r, r) are those of each material at unit weight,
    then of the noise in a pixel of unit length. Given one matrix alone, it is minus the inverse of
    a covariance for a unit residual, which all pixels share: they start empty, and skip r sweeps.

    `priors` are the odds of each material's presence, and `favoured` those that decide it. The
    covariances are multiplied by `inflation` for that decision, and by `widening` too after it.

    `maps` (5 r, n) receives fractions, their standard deviations, the part of those that pixels
    may have in common, the chance of presence, and each weight in standard deviations. `sums`
    (3, n) receives the brightness, the squared residual, and that of NNLS or NaN.
    """
    (n, k), r = coordinates.shape, len(to_weights)
    y, T, work = in_lanes(room.coordinates), in_lanes(room.T), in_lanes(room.work)
    flat_sd = np.sqrt((r - 1) / (r + 1)) / r
    for start in range(0, n, LANES):
        first = min(start, n - LANES)
        for lane in range(LANES):
            for d in range(k):
                room.coordinates[d, lane] = coordinates[first + lane, d]
            room.coordinates[k, lane] = outside[first + lane]
        misfit = energy = y[k]
        for d in range(k - 1, -1, -1):
            energy += square(y[d])
            misfit = energy if d >= len(endmembers) else misfit

        store(sums, 2, first, misfit + _outside_cone(y, T, work, inverse, gram))
        total = _start(
            y,
            energy,
            misfit,
            T,
            work,
            to_weights,
            lengths,
            covariances,
            residuals,
            spare_bands,
            inflation,
        )
        number = _search(T, work, total, favoured)
        kept = _errors_within(T, work, widening, number, brightness_variances)
        total = where(total > 0, kept, 0.0)
        _errors_between(T, work, widening, single(total), number, priors)
        brightness, gap = _compare(y, work, endmembers)

        # Where nothing fits, any fractions are as likely as any others.
        store(sums, 0, first, where(total > 0, brightness, 0.0))
        store(sums, 1, first, where(total > 0, misfit + gap, energy))
        for layer, flat in enumerate((1 / r, flat_sd, flat_sd, 1 / r, 0.0)):
            for j in range(r):
                store(maps, layer * r + j, first, where(total > 0, work[layer, j], flat))
