"""A pixel as a blend of many spectra, whose weights are expected to sum to about one.

For a pixel y and the spectra S (n, m), the weights w >= 0 minimise

    |y - wS|^2 + ridge^2 (|w|^2 + TIE^2 (sum(w) - level)^2).

This is the most probable w if the misfit is Gaussian, each weight has a standard deviation of 1/2,
and their sum, which is the illumination, one of 1/8. The first penalty spreads the weight over
similar spectra. The second is what tells a dark material from a dim one.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cssnmf_cli.model.abundances.least_squares.fit import coordinates, fit
from cssnmf_cli.model.jit import kernel

TIE = 4.0
# Directions in which the spectra differ by less than this share of the ridge decide nothing.
_FAINT, _MOST_DIRECTIONS = 0.5, 32
# Up to so many spectra, the active-set method is exact and quick.
_FEW_SPECTRA = 16
# Otherwise Douglas-Rachford splitting runs for a fixed number of steps, so that a pixel's result is
# a smooth function of that pixel. These reach the exact fractions to about 0.01.
_STEPS, _STEP_WEIGHT, _RELAXATION = 64, 60.0, 1.8
_BLOCK = 64


class Blended(NamedTuple):
    """The `weights` (spectra, n) of n pixels, their `fits` (k, n) in the basis, and two sums."""

    weights: np.ndarray
    fits: np.ndarray
    squared_norm: np.ndarray
    squared_residual: np.ndarray


@dataclass(frozen=True, eq=False)
class Blend:
    """`owners` (n,) has the material of each of the `spectra` (n, m)."""

    spectra: np.ndarray
    owners: np.ndarray
    ridge: float
    level: float = 1.0

    @cached_property
    def basis(self) -> np.ndarray:
        """Orthonormal columns (m, k) that span the spectra, as far as that matters."""
        _, sizes, rows = np.linalg.svd(self.spectra.astype(np.float64), full_matrices=False)
        if len(self.spectra) <= _FEW_SPECTRA:
            return rows.T
        most = max(_MOST_DIRECTIONS, 2 * len(set(self.owners.tolist())))
        return rows[: np.clip(np.sum(sizes > _FAINT * self.ridge), 1, most)].T

    def __call__(self, pixels: np.ndarray) -> Blended:
        """Fit finite `pixels` (n, m)."""
        inside, outside = coordinates(self.basis, pixels.T)
        design, count = self._design, len(self.spectra)
        targets = np.vstack([inside / self.ridge, np.full(len(pixels), TIE * self.level)])
        if count <= _FEW_SPECTRA:
            padded = np.vstack([targets, np.zeros((count, len(pixels)))])
            weights = fit(np.vstack([design.T, np.eye(count)]), padded)[0]
        else:
            weights = np.empty((count, len(pixels)), np.float32)
            split_steps(*self._splitting, np.ascontiguousarray(targets, np.float32), weights)
        fits = (self.ridge * design[:, :-1].T).astype(weights.dtype) @ weights
        squares = (np.einsum("ij,ij->j", each, each) + outside for each in (inside, inside - fits))
        return Blended(weights, fits, *squares)

    def by_material(self, weights: np.ndarray, rank: int) -> np.ndarray:
        """The sum (rank, n) of each material's `weights`."""
        sums = np.zeros((rank, weights.shape[1]))
        for owner, row in zip(self.owners, weights, strict=True):
            sums[owner] += row
        return sums

    @cached_property
    def _design(self) -> np.ndarray:
        """The A (n, k + 1) for which the problem is to minimise |t - wA|^2 + |w|^2."""
        return np.column_stack(
            [self.spectra @ self.basis / self.ridge, np.full(len(self.owners), TIE)]
        )

    @cached_property
    def _splitting(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """From A = U diag(s) V', the factors that solve (AA' + (1 + p) I) w = At + p v."""
        U, s, Vt = np.linalg.svd(self._design, full_matrices=False)
        inverse = 1 / (s**2 + 1 + _STEP_WEIGHT)
        damping = _STEP_WEIGHT * (inverse - 1 / (1 + _STEP_WEIGHT))
        return _padded(U, 1), _padded((U * damping).T, 0), _padded((s * inverse)[:, None] * Vt, 0)


def _padded(matrix: np.ndarray, axis: int) -> np.ndarray:
    """In float32 and with zeros, to a multiple of four along `axis`."""
    widths = [(0, -size % 4 * (at == axis)) for at, size in enumerate(matrix.shape)]
    return np.ascontiguousarray(np.pad(matrix, widths), np.float32)


@kernel
def split_steps(
    U: np.ndarray, damped: np.ndarray, from_targets: np.ndarray, targets: np.ndarray, w: np.ndarray
) -> None:
    """Write the weights `w` (spectra, n) for the `targets` (k + 1, n), a block of pixels at a time.

    The state z holds the weights as max(z, 0). A step solves the ridge problem that is drawn
    towards v = |z|, and moves z by the difference between that solution and the weights.
    """
    (count, k), n, zero = U.shape, targets.shape[1], np.float32(0)
    kept, relaxed = np.float32(_STEP_WEIGHT / (1 + _STEP_WEIGHT)), np.float32(_RELAXATION)
    z, solved = np.empty((count, _BLOCK), np.float32), np.empty(_BLOCK, np.float32)
    fixed, along = np.empty((k, _BLOCK), np.float32), np.empty((k, _BLOCK), np.float32)
    for first in range(0, n, _BLOCK):
        for d in range(k):
            for p in range(_BLOCK):
                fixed[d, p] = zero
                for i in range(len(targets)):
                    fixed[d, p] += from_targets[d, i] * targets[i, min(first + p, n - 1)]
        for j in range(count):
            for p in range(_BLOCK):
                z[j, p] = zero
        for _ in range(_STEPS):
            for d in range(k):
                for p in range(_BLOCK):
                    along[d, p] = fixed[d, p]
                for j in range(0, count - 3, 4):
                    a, b, c, e = damped[d, j], damped[d, j + 1], damped[d, j + 2], damped[d, j + 3]
                    for p in range(_BLOCK):
                        pair = a * abs(z[j, p]) + b * abs(z[j + 1, p])
                        along[d, p] += pair + c * abs(z[j + 2, p]) + e * abs(z[j + 3, p])
                for j in range(count - count % 4, count):
                    a = damped[d, j]
                    for p in range(_BLOCK):
                        along[d, p] += a * abs(z[j, p])
            for j in range(count):
                for p in range(_BLOCK):
                    solved[p] = kept * abs(z[j, p]) - max(z[j, p], zero)
                for d in range(0, k, 4):
                    a, b, c, e = U[j, d], U[j, d + 1], U[j, d + 2], U[j, d + 3]
                    for p in range(_BLOCK):
                        pair = a * along[d, p] + b * along[d + 1, p]
                        solved[p] += pair + c * along[d + 2, p] + e * along[d + 3, p]
                for p in range(_BLOCK):
                    z[j, p] += relaxed * solved[p]
        for j in range(count):
            for p in range(min(_BLOCK, n - first)):
                w[j, first + p] = max(z[j, p], zero)
