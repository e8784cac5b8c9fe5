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

A few materials are too few to vectorise over, so pixels go in blocks: the last axis of every array
is the pixel. Only the lower triangle of T is kept.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import erfcx

from cssnmf_cli.model.jit import kernel, kernel_part

_REACH, _STEPS = 8, 64
_U = np.arange(-_REACH * _STEPS, _REACH * _STEPS + 2) / _STEPS
# For a weight measured at u standard deviations: the likelihood of "any positive weight" against
# "none", and then that weight's mean and mean square, in standard deviations.
_EVIDENCE = np.sqrt(np.pi / 2) * erfcx(-_U / np.sqrt(2))
_MEAN = _U + 1 / _EVIDENCE
_MEAN_SQUARE = 1 + _U * _MEAN
# The usual variance counts as this many bands beside those of the pixel's own residual.
_USUAL_BANDS = 2.0
# No quantity between 0 and 1 has a greater standard deviation.
LARGEST_SD = 0.5
# Whole vectors, so that every pixel is rounded in the same way.
_BLOCK = 64


class Block(NamedTuple):
    """Room for the state of a block of b pixels.

    Attributes
    ----------
    coordinates : (k, b)
    T : (r, r, b)
    x, present : (r, b)
        `present` is 1 or 0.
    u, sd, place, leeway : (r, b)
        A weight in standard deviations, were its material present; that deviation; and its place
        in the tables. The odds of presence are the prior's, times the evidence, times the root of
        `leeway`.
    energy, misfit : (b,)
        The pixel's squared length, and the part of it beyond the endmembers' span.
    scale, total, number : (b,)
        The factor of T, the sum of the weights, and how many are present.
    """

    coordinates: np.ndarray
    T: np.ndarray
    x: np.ndarray
    present: np.ndarray
    u: np.ndarray
    sd: np.ndarray
    place: np.ndarray
    leeway: np.ndarray
    energy: np.ndarray
    misfit: np.ndarray
    scale: np.ndarray
    total: np.ndarray
    number: np.ndarray

    @classmethod
    def empty(cls, r: int, k: int) -> "Block":
        rows, sums = np.zeros((6, r, _BLOCK)), np.zeros((5, _BLOCK))
        return cls(np.zeros((k, _BLOCK)), np.zeros((r, r, _BLOCK)), *rows, *sums)


@kernel_part
def _look_up(table: np.ndarray, place: float) -> float:
    below = np.uint32(place)
    return table[below] + (place - below) * (table[below + np.uint32(1)] - table[below])


@kernel_part
def _product(A: np.ndarray, B: np.ndarray, out: np.ndarray) -> None:
    """A @ B for a block. Not BLAS, whose rounding of a pixel depends on its place."""
    for i in range(len(A)):
        for p in range(_BLOCK):
            out[i, p] = 0.0
        for d in range(A.shape[1]):
            factor = A[i, d]
            for p in range(_BLOCK):
                out[i, p] += factor * B[d, p]


@kernel_part
def _start(
    block: Block,
    spare_bands: int,
    to_weights: np.ndarray,
    lengths: np.ndarray,
    covariances: np.ndarray,
    residuals: np.ndarray,
    inflation: float,
) -> None:
    """The unconstrained weights and their covariance."""
    coordinates, T, x, present, z, squares, _, _, energy, misfit, scale, total, number = block
    r, shared = len(x), len(covariances) == 1
    cut, expected = np.zeros(_BLOCK), np.empty(_BLOCK)
    _product(to_weights, coordinates, z)
    # The positive weights, cut to the pixel's length, say whose variation it holds.
    for j in range(r):
        for p in range(_BLOCK):
            cut[p] += max(z[j, p], 0.0) * lengths[j]
    for p in range(_BLOCK):
        cut[p] = np.sqrt(energy[p]) / cut[p] if cut[p] > 0 else 0.0
        expected[p], total[p], number[p] = energy[p] * residuals[r], 0.0, 0 if shared else r
    for j in range(r):
        for p in range(_BLOCK):
            weight = cut[p] * max(z[j, p], 0.0)
            squares[j, p] = weight * weight
            total[p] += weight
            expected[p] += weight * weight * residuals[j]
        for p in range(_BLOCK):
            present[j, p], x[j, p] = not shared, z[j, p]
    for p in range(_BLOCK):
        size = (_USUAL_BANDS + spare_bands * misfit[p] / expected[p]) / (_USUAL_BANDS + spare_bands)
        scale[p] = size * inflation * (expected[p] if shared else 1.0)

    for i in range(r):
        for d in range(i + 1):
            factor = covariances[-1, i, d]
            for p in range(_BLOCK):
                T[i, d, p] = factor * (1.0 if shared else energy[p])
            for j in range(len(covariances) - 1):
                factor = covariances[j, i, d]
                for p in range(_BLOCK):
                    T[i, d, p] += factor * squares[j, p]
    if shared:
        _product(-covariances[0], z, x)


@kernel_part
def _weigh(block: Block) -> None:
    """Set `u`, `sd`, `place` and `leeway`. Where rounding has left no variance, `sd` is NaN.

    A weight could be anywhere up to the mean of the others. One that is far less certain than that
    leaves the prior odds as they are.
    """
    _, T, x, present, u, sd, place, leeway, _, _, scale, total, number = block
    for j in range(len(x)):
        for p in range(_BLOCK):
            variance = scale[p] * T[j, j, p] * (2 * present[j, p] - 1)
            inverse = 1 / np.sqrt(variance)
            u[j, p] = x[j, p] * inverse
            sd[j, p] = (variance if present[j, p] > 0 else scale[p]) * inverse
        for p in range(_BLOCK):
            relative = (sd[j, p] * max(number[p] - present[j, p], 1.0)) ** 2
            leeway[j, p] = relative / (total[p] ** 2 + np.pi / 2 * relative)
            place[j, p] = (min(u[j, p], _REACH) + _REACH) * _STEPS if u[j, p] > -_REACH else 0.0


@kernel_part
def _sweep(block: Block, pixels: np.ndarray, chosen: np.ndarray, row: np.ndarray) -> None:
    """In each of `pixels`, take its `chosen` material out, or put it back."""
    T, x, present, number = block.T, block.x, block.present, block.number
    r, pivots, values, factors = len(x), row[-1], row[-2], row[-3]
    for p in range(_BLOCK):
        pivots[p] = 0.0  # the other pixels stay as they are
    j: Any  # unsigned, which spares every index the test for counting from the end
    for pixel in pixels:
        j = np.uint32(chosen[pixel])
        for i in range(np.uint32(r)):
            row[i, pixel] = T[max(i, j), min(i, j), pixel]
        pivots[pixel], values[pixel] = 1 / T[j, j, pixel], x[j, pixel]
    for i in range(r):
        for p in range(_BLOCK):
            factors[p] = row[i, p] * pivots[p]
            x[i, p] -= factors[p] * values[p]
        for d in range(i + 1):
            for p in range(_BLOCK):
                T[i, d, p] -= factors[p] * row[d, p]
    for pixel in pixels:
        j = np.uint32(chosen[pixel])
        sign = 2 * present[j, pixel] - 1
        pivot = sign * pivots[pixel]
        for i in range(np.uint32(r)):
            T[max(i, j), min(i, j), pixel] = row[i, pixel] * pivot
        T[j, j, pixel], x[j, pixel] = -pivots[pixel], values[pixel] * pivot
        present[j, pixel] -= sign
        number[pixel] -= sign


@kernel_part
def _search(block: Block, priors: np.ndarray) -> None:
    """Sweep until no material is likelier in than out, or out than in.

    The odds can lead in a circle, so a material that has left twice stays out.
    """
    x, present, u, place, leeway = block.x, block.present, block.u, block.place, block.leeway
    total, number = block.total, block.number
    r = len(x)
    pixels, chosen = np.empty(_BLOCK, np.uint32), np.zeros(_BLOCK)
    evidence, urgency, row = np.zeros(_BLOCK), np.empty(_BLOCK), np.zeros((r + 3, _BLOCK))
    active = 0
    for p in range(_BLOCK):
        pixels[active] = p
        active += total[p] > 0
    exits = np.zeros((r, _BLOCK))
    for _ in range(4 * r + 2):
        _weigh(block)
        for p in range(_BLOCK):
            urgency[p] = 0.0
        for j in range(r):
            for index in range(active):
                evidence[pixels[index]] = _look_up(_EVIDENCE, place[j, pixels[index]])
            prior = priors[j]
            # First the most negative weight goes, then the least likely. Then the strongest enters.
            # The odds are squared, and nothing branches or stores by a condition: both are slow.
            for p in range(_BLOCK):
                score, held = u[j, p], present[j, p] > 0
                odds = (prior * evidence[p]) ** 2 * leeway[j, p]
                size = 1e6 if not abs(score) < 1e6 else abs(score)
                negative = held & (x[j, p] <= 0)
                unlikely = held & (number[p] > 1) & (score < _REACH) & (odds < 1)
                wanted = ((odds > 1.000002) & (exits[j, p] < 2)) | (number[p] == 0)
                likely = ~held & (score > 0) & wanted
                need = 4e6 + size if negative else 3e6 - 1e6 * odds if unlikely else size * likely
                chosen[p] += (j - chosen[p]) * (need > urgency[p])
                urgency[p] = max(need, urgency[p])
        before, active = active, 0
        for pixel in pixels[:before]:
            pixels[active] = pixel
            active += urgency[pixel] > 0
            j = int(chosen[pixel])
            exits[j, pixel] += present[j, pixel]
        if not active:
            break
        _sweep(block, pixels[:active], chosen, row)


@kernel_part
def _errors_within(
    block: Block, brightness_variances: np.ndarray, sums: np.ndarray, maps: np.ndarray
) -> None:
    """With these materials: the weights' covariance and brightness, carried to the fractions.

    `sums` (r, b) receives each row of T, summed over the materials that are present.
    """
    _, T, x, present, _, _, _, _, _, _, scale, total, number = block
    r, f, variances, common = len(x), maps[0], maps[1], maps[2]
    whole, brightness = np.zeros(_BLOCK), np.zeros(_BLOCK)
    for p in range(_BLOCK):
        total[p] = 0.0
    for j in range(r):
        for p in range(_BLOCK):
            f[j, p] = present[j, p] * max(x[j, p], 0.0)
            total[p] += f[j, p]
    for j in range(r):
        for p in range(_BLOCK):
            f[j, p] /= total[p]
            sums[j, p] = 0.0
        for i in range(r):
            larger, smaller = max(i, j), min(i, j)
            for p in range(_BLOCK):
                sums[j, p] += present[i, p] * T[larger, smaller, p]
        own = brightness_variances[j]
        for p in range(_BLOCK):
            whole[p] += present[j, p] * sums[j, p]
            brightness[p] += f[j, p] ** 2 * own
    for j in range(r):
        own = brightness_variances[j]
        for p in range(_BLOCK):
            share = f[j, p]
            value = T[j, j, p] - 2 * share * sums[j, p] + share**2 * whole[p]
            value *= scale[p] / total[p] ** 2
            value += share**2 * (brightness[p] + own * (1 - 2 * share))
            value = value if (value > 0) & (present[j, p] > 0) & (number[p] > 1) else 0.0
            variances[j, p], common[j, p] = value, np.sqrt(value)


@kernel_part
def _errors_between(block: Block, priors: np.ndarray, sums: np.ndarray, maps: np.ndarray) -> None:
    """With one material more or fewer: how likely that is, and how far the fractions would move."""
    _, T, x, present, u, sd, place, leeway, _, _, _, total, number = block
    f, variances, common, chances, scores = maps[0], maps[1], maps[2], maps[3], maps[4]
    work = np.empty((5, _BLOCK))
    evidence, means, squares, slopes, gained = work[0], work[1], work[2], work[3], work[4]
    _weigh(block)
    for j in range(len(x)):
        for p in range(_BLOCK):
            score = place[j, p]
            evidence[p], means[p] = _look_up(_EVIDENCE, score), _look_up(_MEAN, score)
            squares[p] = _look_up(_MEAN_SQUARE, score)
        prior = priors[j]
        for p in range(_BLOCK):
            held, share, relative = present[j, p] > 0, f[j, p], sd[j, p] / total[p]
            weighed = (relative > 0) & (relative < np.inf) & ~(held & (number[p] == 1))
            doubtful = weighed & ~(held & (u[j, p] > _REACH))
            odds = prior * np.sqrt(leeway[j, p]) * evidence[p]
            chance = odds / (1 + odds)
            chances[j, p] = chance if doubtful else present[j, p]
            scores[j, p] = u[j, p] if weighed else 0.0
            # If it could stand in for others unnoticed, it is rare only by the search's choice.
            gain = max(chance, (relative**2 / (relative**2 + 1)) ** 2 / 2)
            mean, square = min(means[p] * relative, 1 / 2), min(squares[p] * relative**2, 1 / 3)
            mean = (1 - chance) * share if held else gain * mean
            square = (1 - chance) * share**2 if held else gain * square
            means[p], squares[p] = mean if doubtful else 0.0, square if doubtful else 0.0
        for p in range(_BLOCK):
            slopes[p] = 1 / T[j, j, p] if (present[j, p] > 0) & (means[p] > 0) else 1.0
            gained[p] = sums[j, p] * slopes[p] + 1 - present[j, p]
        for i in range(len(x)):
            larger, smaller = max(i, j), min(i, j)
            for p in range(_BLOCK):
                move = present[i, p] * T[larger, smaller, p] * slopes[p]
                move = (1.0 if i == j else move) - f[i, p] * gained[p]
                variances[i, p] += move * move * squares[p]
                common[i, p] += abs(move) * means[p]
    for j in range(len(x)):
        for p in range(_BLOCK):
            variances[j, p] = min(np.sqrt(variances[j, p]), LARGEST_SD)
            common[j, p] = min(common[j, p], variances[j, p])


@kernel_part
def _compare(block: Block, endmembers: np.ndarray, f: np.ndarray, sums: np.ndarray) -> None:
    """The brightness that takes the mixture `f` closest to the pixel, and the squared residual."""
    coordinates, misfit = block.coordinates, block.misfit
    fitted = np.empty((len(endmembers), _BLOCK))
    along, length, gap = np.zeros(_BLOCK), np.zeros(_BLOCK), np.zeros(_BLOCK)
    _product(endmembers, f, fitted)
    for d in range(len(fitted)):
        for p in range(_BLOCK):
            along[p] += fitted[d, p] * coordinates[d, p]
            length[p] += fitted[d, p] ** 2
    for p in range(_BLOCK):
        sums[0, p] = along[p] / length[p] if along[p] > 0 else 0.0
    for d in range(len(fitted)):
        for p in range(_BLOCK):
            gap[p] += (coordinates[d, p] - sums[0, p] * fitted[d, p]) ** 2
    for p in range(_BLOCK):
        sums[1, p] = misfit[p] + gap[p]


@kernel_part
def _load(block: Block, coordinates: np.ndarray, outside: np.ndarray, spanned: int) -> None:
    """Take the first pixels. If they are too few, the last is repeated."""
    ours, energy, misfit = block.coordinates, block.energy, block.misfit
    for p in range(_BLOCK):
        pixel = np.uint64(min(p, len(outside) - 1))
        for d in range(len(ours)):
            ours[d, p] = coordinates[pixel, d]
        energy[p] = outside[pixel]
    for d in range(len(ours) - 1, -1, -1):
        if d == spanned - 1:
            for p in range(_BLOCK):
                misfit[p] = energy[p]
        for p in range(_BLOCK):
            energy[p] += ours[d, p] ** 2


@kernel
def fit_subsets(
    block: Block,
    coordinates: np.ndarray,
    outside: np.ndarray,
    spare_bands: int,
    to_weights: np.ndarray,
    endmembers: np.ndarray,
    lengths: np.ndarray,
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

    The r columns of `endmembers` lie in the first coordinates, and `to_weights` is (r, k).
    `residuals` (r + 1) and `covariances` (r + 1, r, r) are those of each material at unit weight,
    then of the noise in a pixel of unit length. Given one matrix alone, it is minus the inverse of
    a covariance for a unit residual, which all pixels share: they start empty, and skip r sweeps.

    `priors` are the odds of each material's presence, and `favoured` those that decide it. The
    covariances are multiplied by `inflation` for that decision, and by `widening` too after it.

    `maps` (5, r, n) receives fractions, their standard deviations, the part of those that pixels
    may have in common, the chance of presence, and each weight in standard deviations. `sums`
    (2, n) receives the brightness and the squared residual.
    """
    r, n = maps.shape[1:]
    found, fits, rows = np.empty((5, r, _BLOCK)), np.empty((2, _BLOCK)), np.empty((r, _BLOCK))
    flat_sd = np.sqrt((r - 1) / (r + 1)) / r
    total, energy, scale = block.total, block.energy, block.scale
    for first in range(0, n, _BLOCK):
        _load(block, coordinates[first:], outside[first:], len(endmembers))
        _start(block, spare_bands, to_weights, lengths, covariances, residuals, inflation)
        _search(block, favoured)
        for p in range(_BLOCK):
            scale[p] *= widening
        _errors_within(block, brightness_variances, rows, found)
        _errors_between(block, priors, rows, found)
        _compare(block, endmembers, found[0], fits)
        for p in range(_BLOCK):
            if not total[p] > 0:  # nothing fits: any fractions are as likely as any others
                for j in range(r):
                    found[0, j, p] = found[3, j, p] = 1 / r
                    found[1, j, p] = found[2, j, p] = flat_sd
                    found[4, j, p] = 0.0
                fits[0, p], fits[1, p] = 0.0, energy[p]
        start, size = np.uint64(first), np.uint64(min(n - first, _BLOCK))
        for layer in range(5):
            for j in range(r):
                for p in range(size):
                    maps[layer, j, start + p] = found[layer, j, p]
        for p in range(size):
            sums[0, start + p], sums[1, start + p] = fits[0, p], fits[1, p]
