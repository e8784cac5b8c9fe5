"""Which materials a pixel holds, how much of each, and how sure that is.

A pixel arrives as unconstrained weights x with a covariance T. Leaving a material out is
conditioning on its weight being zero, which the sweep operator (Goodnight, 1979) does or undoes in
r^2 steps. Every sweep leaves the evidence for each material's presence ready to be read off, so
the search goes one material at a time and never over all subsets.
"""

import numpy as np
from scipy.special import erfcx

from cssnmf_cli.model.jit import kernel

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
_LARGEST_SD = 0.5


@kernel
def _look_up(table: np.ndarray, u: float) -> float:
    place = (min(u, _REACH) + _REACH) * _STEPS if u > -_REACH else 0.0
    below = int(place)
    return table[below] + (place - below) * (table[below + 1] - table[below])


@kernel
def _odds(u: float, variance: float, width: float, prior: float) -> float:
    """The odds that a material is present, if its weight could be anywhere within `width`.

    A weight that is far less certain than that leaves the `prior` odds as they are.
    """
    return prior * _look_up(_EVIDENCE, u) * np.sqrt(variance / (width**2 + np.pi / 2 * variance))


@kernel
def _sweep(T: np.ndarray, x: np.ndarray, j: int, sign: float, row: np.ndarray) -> None:
    """Take material j out (`sign` 1) or put it back (-1)."""
    r, pivot, value = len(x), 1 / T[j, j], x[j]
    for i in range(r):
        row[i] = T[j, i]
    for i in range(r):
        factor = row[i] * pivot
        x[i] -= factor * value
        for k in range(r):
            T[i, k] -= factor * row[k]
    for i in range(r):
        T[i, j] = T[j, i] = sign * row[i] * pivot
    T[j, j], x[j] = -pivot, sign * value * pivot


@kernel
def _search(
    T: np.ndarray,
    x: np.ndarray,
    present: np.ndarray,
    scale: float,
    total: float,
    priors: np.ndarray,
    row: np.ndarray,
) -> int:
    """Sweep until no material is likelier in than out, or out than in. Returns how many are in."""
    r, count = len(x), 0
    for j in range(r):
        count += present[j]
    for step in range(4 * r + 5):
        chosen, worst = -1, 0.0
        for j in range(r):
            if present[j] and x[j] <= 0 and x[j] * x[j] >= worst * T[j, j]:
                chosen, worst = j, x[j] * x[j] / T[j, j]
        if chosen < 0 and count > 1:
            least = 1.0
            for j in range(r):
                variance = scale * T[j, j]
                if present[j] and variance > 0 and x[j] * x[j] < _REACH**2 * variance:
                    odds = _odds(x[j] / np.sqrt(variance), variance, total / (count - 1), priors[j])
                    if odds < least:
                        chosen, least = j, odds
        if chosen < 0 and step < 3 * r + 3:  # the last steps only remove, so that the search ends
            strongest = 0.0
            for j in range(r):
                if not present[j] and x[j] > 0 and T[j, j] < 0:
                    variance = -scale / T[j, j]
                    u = x[j] * np.sqrt(variance) / scale
                    odds = _odds(u, variance, total / max(count, 1), priors[j])
                    if u > strongest and (odds > 1.000001 or count == 0):
                        chosen, strongest = j, u
        if chosen < 0:
            break
        _sweep(T, x, chosen, 1.0 if present[chosen] else -1.0, row)
        count += -1 if present[chosen] else 1
        present[chosen] = not present[chosen]
    return count


@kernel
def fit_subsets(
    coordinates: np.ndarray,
    outside: np.ndarray,
    spanned: int,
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
    maps: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Fit each pixel, given by its `coordinates` (n, k) and its squared length `outside` them.

    `endmembers` (r, spanned) lie in the first coordinates, and `to_weights` is (r, k). `residuals`
    (r + 1) and `covariances` (r + 1, r, r) are those of each material at unit weight, then of the
    noise in a pixel of unit length. Given one matrix alone, it is minus the inverse of a covariance
    for a unit residual, which all pixels share: they then start empty, and skip r sweeps.

    `priors` are the odds of each material's presence, and `favoured` those that decide it.

    `maps` (5, n, r) receives fractions, their standard deviations, the part of those that pixels
    may have in common, the chance of presence, and each weight in standard deviations. `sums`
    (2, n) receives the brightness and the squared residual.
    """
    r, k = to_weights.shape
    shared = len(covariances) == 1
    T, present = np.empty((r, r)), np.empty(r, np.bool_)
    z, x, f, row = np.empty(r), np.empty(r), np.empty(r), np.empty(r)
    variances, common, fitted = np.empty(r), np.empty(r), np.empty(spanned)

    for p in range(len(coordinates)):
        misfit, energy = outside[p], 0.0
        for d in range(spanned, k):
            misfit += coordinates[p, d] ** 2
        for d in range(spanned):
            energy += coordinates[p, d] ** 2
        energy += misfit
        reach = 0.0
        for j in range(r):
            value = 0.0
            for d in range(k):
                value += to_weights[j, d] * coordinates[p, d]
            z[j] = value
            reach += max(value, 0.0) * lengths[j]

        count, scale, total = 0, 1.0, 0.0
        if reach > 0:
            # The positive weights, cut to the pixel's length, say whose variation it holds.
            cut, expected = np.sqrt(energy) / reach, energy * residuals[r]
            for i in range(r):
                for d in range(r):
                    T[i, d] = covariances[-1, i, d] * (1.0 if shared else energy)
            for j in range(r):
                present[j], x[j] = not shared, z[j]
                weight = cut * z[j]
                if weight > 0:
                    total += weight
                    expected += weight * weight * residuals[j]
                    if not shared:
                        for i in range(r):
                            for d in range(r):
                                T[i, d] += weight * weight * covariances[j, i, d]
            scale = (_USUAL_BANDS + spare_bands * misfit / expected) / (_USUAL_BANDS + spare_bands)
            scale *= inflation * (expected if shared else 1.0)
            if shared:
                for j in range(r):
                    value = 0.0
                    for i in range(r):
                        value -= T[j, i] * z[i]
                    x[j] = value
            count = _search(T, x, present, scale, total, favoured, row)

        total = 0.0
        for j in range(r):
            total += x[j] if count and present[j] and x[j] > 0 else 0.0
        if not total > 0:  # nothing fits: any fractions are as likely as any others
            for j in range(r):
                maps[0, p, j] = maps[3, p, j] = 1 / r
                maps[1, p, j] = maps[2, p, j] = np.sqrt((r - 1) / (r + 1)) / r
                maps[4, p, j] = 0.0
            sums[0, p], sums[1, p] = 0.0, energy
            continue

        # With these materials: the weights' covariance and brightness, carried to the fractions.
        whole = brightness = 0.0
        for j in range(r):
            f[j] = max(x[j], 0.0) / total if present[j] else 0.0
            value = 0.0
            for i in range(r):
                value += T[j, i] if present[i] else 0.0
            row[j] = value
            whole += value if present[j] else 0.0
            brightness += f[j] * f[j] * brightness_variances[j]
        for j in range(r):
            variances[j] = common[j] = 0.0
            if present[j] and count > 1:
                value = scale * (T[j, j] - 2 * f[j] * row[j] + f[j] * f[j] * whole) / total**2
                value += f[j] * f[j] * (brightness + brightness_variances[j] * (1 - 2 * f[j]))
                variances[j] = max(value, 0.0)
                common[j] = np.sqrt(variances[j])

        # With one material more or fewer: how likely that is, and how far the fractions would move.
        for j in range(r):
            maps[3, p, j], maps[4, p, j] = present[j], 0.0
            variance = scale * T[j, j] if present[j] else -scale / T[j, j]
            if (present[j] and count == 1) or not 0 < variance < np.inf:
                continue
            sd = np.sqrt(variance)
            u = maps[4, p, j] = x[j] / sd if present[j] else x[j] * sd / scale
            if present[j] and u > _REACH:
                continue
            odds = _odds(u, variance, total / (count - present[j]), priors[j])
            chance = maps[3, p, j] = odds / (1 + odds)
            if present[j]:
                mean, square, slope = (1 - chance) * f[j], (1 - chance) * f[j] ** 2, 1 / T[j, j]
                gained = row[j] * slope
            else:
                # If it could stand in for others unnoticed, it is rare only by the search's choice.
                chance = max(chance, (variance / (variance + total**2)) ** 2 / 2)
                mean = chance * min(_look_up(_MEAN, u) * sd / total, 1 / 2)
                square = chance * min(_look_up(_MEAN_SQUARE, u) * variance / total**2, 1 / 3)
                slope, gained = 1.0, row[j] + 1
            for i in range(r):
                if present[i] or i == j:
                    move = (1.0 if i == j else T[j, i] * slope) - f[i] * gained
                    variances[i] += move * move * square
                    common[i] += abs(move) * mean

        for j in range(r):
            maps[0, p, j] = f[j]
            maps[1, p, j] = min(np.sqrt(variances[j]), _LARGEST_SD)
            maps[2, p, j] = min(common[j], maps[1, p, j])

        along = length = gap = 0.0
        for d in range(spanned):
            value = 0.0
            for j in range(r):
                value += f[j] * endmembers[j, d]
            fitted[d] = value
        for d in range(spanned):
            along += fitted[d] * coordinates[p, d]
            length += fitted[d] * fitted[d]
        along = along / length if along > 0 else 0.0
        for d in range(spanned):
            gap += (coordinates[p, d] - along * fitted[d]) ** 2
        sums[0, p], sums[1, p] = along, misfit + gap
