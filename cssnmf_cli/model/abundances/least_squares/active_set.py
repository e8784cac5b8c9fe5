"""Lawson and Hanson's active-set method, pixel by pixel, in r dimensions.

It ends at the exact solution. Each subproblem is solved by orthogonalisation in float64, which,
unlike W'W, does not square the condition number of nearly parallel endmembers.

A subproblem's answer is one vector: the abundance of each endmember in the support, and the dual
of each other one. It is affine in the pixel, so at low ranks the map of each support is built
once and every later step is one small product.
"""

import numpy as np

from cssnmf_cli.model.jit import kernel, kernel_part

#: Above this rank there are too many supports to keep a map for each.
MAPPED_RANK = 12
_ROUNDING = 1e-15
_DEPENDENT = 1e-13


@kernel
def project(pixels: np.ndarray, Q: np.ndarray, coordinates: np.ndarray, rest: np.ndarray) -> None:
    """Write each pixel's coordinates along the rows of Q, and its squared distance from their span.

    Q has orthonormal or zero rows, a multiple of four of them.
    """
    r = coordinates.shape[1]
    found = np.empty(len(Q))
    for j in range(len(pixels)):
        energy = 0.0
        for first in range(0, len(Q), 4):
            a = b = c = d = energy = 0.0
            for band in range(pixels.shape[1]):
                value = np.float64(pixels[j, band])
                a += value * Q[first, band]
                b += value * Q[first + 1, band]
                c += value * Q[first + 2, band]
                d += value * Q[first + 3, band]
                energy += value * value
            found[first], found[first + 1], found[first + 2], found[first + 3] = a, b, c, d
        for t in range(r):
            coordinates[j, t] = found[t]
        for t in range(r):
            energy -= found[t] * found[t]
        rest[j] = max(energy, 0.0)


@kernel_part
def _answer(
    A: np.ndarray,
    support: np.ndarray,
    sum_to_one: bool,
    targets: np.ndarray,
    work: np.ndarray,
    answers: np.ndarray,
) -> None:
    """Solve least squares on the rows of A in `support`, for each row of `targets`.

    Under the sum constraint, the support's first endmember is the origin and takes the remainder.
    An endmember that depends on earlier ones gets zero.
    """
    r = len(A)
    origin = -1
    for t in range(r):
        if sum_to_one and support[t] and origin < 0:
            origin = t
    # Modified Gram-Schmidt on the support, then the targets. work[0] has Q, and work[1] has R.
    for t in range(r + len(targets)):
        if t < r and (t == origin or not support[t]):
            work[1, t, t] = 0.0
            continue
        before = after = 0.0
        for d in range(r):
            value = A[t, d] if t < r else targets[t - r, d]
            work[0, t, d] = value - (A[origin, d] if origin >= 0 else 0.0)
            work[1, t, d] = 0.0
            before += value * value
        for _ in range(2):
            for s in range(min(t, r)):
                if work[1, s, s] > 0.0:
                    overlap = 0.0
                    for d in range(r):
                        overlap += work[0, s, d] * work[0, t, d]
                    for d in range(r):
                        work[0, t, d] -= overlap * work[0, s, d]
                    work[1, t, s] += overlap
        for d in range(r):
            after += work[0, t, d] * work[0, t, d]
        if t < r and after > _DEPENDENT * _DEPENDENT * before:
            work[1, t, t] = np.sqrt(after)
            for d in range(r):
                work[0, t, d] /= work[1, t, t]

    for target in range(len(targets)):
        remainder = 1.0
        for t in range(r - 1, -1, -1):
            value = 0.0
            if not support[t]:
                for d in range(r):
                    direction = A[t, d] - (A[origin, d] if origin >= 0 else 0.0)
                    value += direction * work[0, r + target, d]
            elif t == origin:
                value = remainder
            elif work[1, t, t] > 0.0:
                value = work[1, r + target, t] / work[1, t, t]
                for s in range(t):
                    work[1, r + target, s] -= value * work[1, t, s]
                remainder -= value
            answers[target, t] = value


@kernel
def fit_projected(
    A: np.ndarray,
    unit_vectors: np.ndarray,
    sum_to_one: bool,
    guesses: np.ndarray,
    H: np.ndarray,
    errors: np.ndarray,
) -> None:
    """Replace each row b of H by the h >= 0 that minimises |hA - b|; add that square to `errors`.

    A (r, r) has an endmember in each row, none longer than one. `guesses` is empty, or has for
    each row of H the support to start from. `unit_vectors` is `np.eye(r + 1, r)`: its last row,
    which is zero, gives a map's constant term.
    """
    r = len(A)
    mapped = r <= MAPPED_RANK
    slots = np.empty(1 << r if mapped else 1, np.int64)
    for key in range(len(slots)):  # np.zeros is slow to compile
        slots[key] = 0
    maps = np.empty((len(slots) + 1, r, r + 1))
    built = 0
    work = np.empty((2, 2 * r + 1, r))
    answers = np.empty((r + 1, r))
    b = np.empty((1, r))
    h = np.empty(r)
    support = np.empty(r, np.bool_)

    for j in range(len(H)):
        size = 0.0
        for t in range(r):
            b[0, t] = H[j, t]
            size += abs(H[j, t])
            h[t] = 0.0
            support[t] = guesses[j, t] if len(guesses) else mapped or (sum_to_one and t == 0)
        feasible = False
        entering = -1

        for _ in range(10 * r + 10):
            key = 0
            for t in range(r * mapped):
                key |= support[t] << t
            if slots[key] == 0:
                _answer(A, support, sum_to_one, unit_vectors if mapped else b, work, answers)
            if mapped:
                if slots[key] == 0:
                    built += 1
                    slots[key] = built
                    for t in range(r):
                        maps[built, t, r] = answers[r, t]
                        for d in range(r):
                            maps[built, t, d] = answers[d, t] - answers[r, t]
                slot = slots[key]
                for t in range(r):
                    value = maps[slot, t, r]
                    for d in range(r):
                        value += maps[slot, t, d] * b[0, d]
                    answers[0, t] = value

            negatives = 0
            for t in range(r):
                negatives += support[t] & (answers[0, t] <= 0.0)
            if negatives == 0:
                feasible = True
                entering = -1
                largest = _ROUNDING * size
                for t in range(r):
                    h[t] = answers[0, t] if support[t] else 0.0
                    if not support[t] and answers[0, t] > largest:
                        entering, largest = t, answers[0, t]
                if entering < 0:
                    break
                support[entering] = True
            elif not feasible:
                # A quick way to a first feasible point, usually the solution itself.
                for t in range(r):
                    support[t] &= answers[0, t] > 0.0
            elif entering >= 0 and answers[0, entering] <= 0.0:
                break  # its dual was only rounding
            else:
                entering = leaving = -1
                step = 2.0
                for t in range(r):
                    if support[t] and answers[0, t] <= 0.0 and h[t] / (h[t] - answers[0, t]) < step:
                        leaving, step = t, h[t] / (h[t] - answers[0, t])
                for t in range(r):
                    if support[t]:
                        h[t] = (
                            0.0 if t == leaving else max(h[t] + step * (answers[0, t] - h[t]), 0.0)
                        )
                        support[t] = h[t] > 0.0

        for d in range(r):
            gap = b[0, d]
            for t in range(r):
                gap -= h[t] * A[t, d]
            errors[j] += gap * gap
            H[j, d] = h[d]
