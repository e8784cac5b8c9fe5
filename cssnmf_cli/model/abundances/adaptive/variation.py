"""From spectra of pure material to filters that do not mistake its variation for a mixture.

Let D (n, m) hold the departures of pure spectra from their endmembers E, and P be the plain
least-squares filters, the pseudo-inverse of E. A departure has a part within E's span, which passes
for the weights D P', and a part B beyond it, which can be seen. Ridge regression predicts the first
from the second, and the filters subtract that prediction:

    F = P - P D' (B B' + lambda I)^-1 B.

This is generalised least squares under the departures' covariance plus a multiple of the identity.
It needs no matrix of bands by bands, and gives every leave-one-out error in closed form. Those
errors choose lambda, and their covariance is that of the weights.
"""

from dataclasses import dataclass

import numpy as np

from cssnmf_cli.model.abundances.adaptive.mixing import MixingModel, span_of
from cssnmf_cli.model.noise import ROUNDING

# The multiples that are tried, in the departures' mean variance. The last is plain least squares.
_RIDGES = 10.0 ** np.array([*np.arange(-4, 4, 0.5), 12])
# With this many members of a material, or fewer, the multiple is at least one.
_FEW_MEMBERS = 10
# Above this rank, a material has too few examples for a covariance of its own.
_OWN_COVARIANCE_RANK = 16
# The variance of combinations of weights that no pixel can tell apart: far beyond any weight's.
_UNKNOWN = 100.0
# Beside that, a smaller variance of noise would be lost in rounding.
_NOISE_BESIDE_UNKNOWN = 1e-9
# No direction's variance is below this part of the mean, so that sweeps keep their precision.
_CONDITIONING = 1e-4


@dataclass(frozen=True, eq=False)
class Examples:
    """Spectra of pure material.

    Attributes
    ----------
    departures : (n, m)
        Each spectrum less its endmember.
    materials : (n,)
        That endmember's index.
    averaged : (n,)
        Whether the endmember is the mean of this and the other spectra so marked.
    """

    departures: np.ndarray
    materials: np.ndarray
    averaged: np.ndarray

    def __add__(self, other: "Examples") -> "Examples":
        return Examples(
            np.vstack([self.departures, other.departures]),
            np.append(self.materials, other.materials),
            np.append(self.averaged, other.averaged),
        )


def model_of(endmembers: np.ndarray, examples: Examples, noise: float) -> MixingModel:
    """The model of nonzero `endmembers` (r, m). `noise` is a band's variance in a unit pixel."""
    (r, m), materials = endmembers.shape, examples.materials
    lengths, span = np.linalg.norm(endmembers, axis=1), span_of(endmembers)
    unit = endmembers @ span.T / lengths[:, None]
    plain = np.linalg.pinv(unit).T @ span / lengths[:, None]
    spare = max(m - len(span), 1)
    noise = max(noise, _NOISE_BESIDE_UNKNOWN * (len(span) < r))

    counts = np.bincount(materials, minlength=r)
    beyond = examples.departures - examples.departures @ span.T @ span
    filters, errors, freedom = _regress(examples, plain, beyond, noise * lengths[materials] ** 2)
    # Sizes are measured by the residual. If the endmembers leave none, the errors stand in for it.
    squares = np.sum((beyond if m > len(span) else errors @ endmembers) ** 2, axis=1) / freedom**2
    floors = (ROUNDING * lengths) ** 2
    sizes = np.maximum(np.bincount(materials, squares, r) / np.maximum(counts, 1), floors)
    relative = sizes / lengths**2
    if counts.any():
        relative[counts == 0] = np.median(relative[counts > 0])
    sizes = relative * lengths**2

    # The covariance for a unit residual: of white noise, and then of all materials together.
    unseen = np.linalg.svd(unit).U[:, len(span) :] / lengths[:, None]
    white = (filters @ filters.T + _UNKNOWN / noise * unseen @ unseen.T) / spare
    scaled = errors / np.sqrt(sizes[materials, None])
    # Pixels were chosen as pure because their errors are small, so they understate the errors.
    # Members were not chosen so. Each of the two groups therefore gets half of a material's weight:
    # an example's weight is n / (groups x its group's size), for a material with n examples.
    groups = 2 * materials + examples.averaged
    influence = 1 / np.bincount(groups)[groups]
    influence *= counts[materials] / np.bincount(materials, influence)[materials]
    scaled *= np.sqrt(influence)[:, None]
    weights = counts[materials] ** -0.5
    pooled = ((scaled.T * weights) @ scaled + white) / (weights.sum() + 1)
    pooled += _CONDITIONING * np.trace(np.linalg.solve(white, pooled)) / r * white
    noise_size = max(noise * spare, _CONDITIONING * relative.max())
    if r > _OWN_COVARIANCE_RANK:
        share = noise_size / (noise_size + np.median(relative))
        covariances = (share * white + (1 - share) * pooled)[None]
    else:
        own = [scaled[materials == k].T @ scaled[materials == k] for k in range(r)]
        shrunk = (np.array(own) + r * pooled) * (sizes / (counts + r))[:, None, None]
        covariances = np.concatenate([shrunk, noise_size * white[None]])

    # A pixel's brightness is mostly its illumination. Without spectra that show a material's own,
    # it is taken to vary as much as the shape clearly does.
    brightness = np.maximum(relative - 2 * noise * spare, 0)
    for k in np.unique(materials[examples.averaged]):
        mine = materials == k
        given = np.mean(errors[mine & examples.averaged, k] ** 2)
        brightness[k] = max(given - np.mean(influence[mine] * errors[mine, k] ** 2), 0)
    residuals = np.append(sizes, noise_size)
    return MixingModel(
        endmembers, np.zeros(r, bool), filters, covariances, residuals, brightness, np.full(r, 0.5)
    )


def _regress(
    examples: Examples, plain: np.ndarray, beyond: np.ndarray, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The filters (r, m), each example's errors (n, r) had it been left out, and the part (n,) of
    its departure that it keeps by being in the mean."""
    materials, averaged = examples.materials, examples.averaged
    wrong = examples.departures @ plain.T
    in_mean = averaged / np.maximum(np.bincount(materials, averaged)[materials], 2)
    # A material with many examples knows more, but must not drown the others.
    weights = np.bincount(materials)[materials, None] ** -0.25
    X, targets = beyond * weights, wrong * weights
    if not np.sum(X**2) > ROUNDING**2 * np.sum((examples.departures * weights) ** 2):
        return plain, wrong / (1 - in_mean[:, None]), 1 - in_mean

    wide = len(X) < X.shape[1]
    energies, vectors = np.linalg.eigh(X @ X.T if wide else X.T @ X)
    kept = energies > 1e-12 * energies[-1]
    energies, vectors = energies[kept], vectors[:, kept]
    U = vectors if wide else X @ vectors / np.sqrt(energies)
    along, squares = U.T @ targets, U * U
    # The examples may be cleaner than the scene, whose noise the filters then let through.
    scene_noise = noise @ weights[:, 0] ** 2

    def left_out(ridge: float) -> np.ndarray:
        kept = energies / (energies + ridge)
        leverage = np.minimum(squares @ kept + in_mean, 1 - 1e-9)
        return (targets - U @ (kept[:, None] * along)) / (1 - leverage[:, None])

    def loss(ridge: float) -> float:
        let_through = energies / (energies + ridge) ** 2 @ along**2 + np.sum(plain**2, axis=1)
        return np.log(np.sum(left_out(ridge) ** 2, axis=0) + scene_noise * let_through).sum()

    # The errors of a few members, or of pixels that were chosen for their small ones, flatter a
    # small multiple.
    members = averaged.sum() / max(len(np.unique(materials[averaged])), 1)
    least = (_FEW_MEMBERS / max(members, _FEW_MEMBERS)) ** 2
    ridge = min(np.maximum(_RIDGES, least) * energies.sum() / X.shape[1], key=loss)
    correction = (U @ (along / (energies + ridge)[:, None])).T @ X
    return plain - correction, left_out(ridge) / weights, 1 - in_mean
