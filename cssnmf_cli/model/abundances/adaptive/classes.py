"""Classes too broad for their means, such as "roof": they are fitted spectrum by spectrum."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cssnmf_cli.model.abundances.adaptive.blend import Blend
from cssnmf_cli.model.abundances.adaptive.learning import EXAMPLES, spaced
from cssnmf_cli.model.abundances.adaptive.mixing import DEPENDENT
from cssnmf_cli.model.abundances.least_squares.cone import heights
from cssnmf_cli.model.abundances.least_squares.fit import fractions
from cssnmf_cli.model.linalg import unit_columns
from cssnmf_cli.model.material import Material, spectra_of

# A class is broad if the angle of its members to their mean reaches that from the mean to the
# other classes' mixtures. Its members then pass for mixtures, which no Gaussian describes. A third
# of that is enough if they also differ by more than spectral angle mapping allows one material.
_PARTLY, _ONE_MATERIAL = 1 / 3, 0.1
# The ridge, over the root-mean-square distance of the members from their class's mean. A library
# lacks variants of its classes in proportion to how much they vary.
_RIDGE = 0.07
# Of a material's pure pixels, more than these add time and no new variant.
_PIXELS_AS_MEMBERS = 40
_TRIAL_MIXTURES = 400
# The least chance that a fit says nothing about its pixel: what a 90 % interval leaves out. It is
# certain where the residual is ten times the usual one, and so its square a hundred times.
_ASTRAY, _HOPELESS = 0.1, 100


def spectra_for(material: Material, rank: int) -> np.ndarray:
    """The spectra that show a material's variants: its members, some pure pixels, or its own."""
    if material.members is None and len(material.examples):
        return spaced(material.examples, _PIXELS_AS_MEMBERS)
    return spaced(material.variants, max(EXAMPLES // rank, 4))


def are_broad(materials: Sequence[Material]) -> bool:
    """Whether a class or a region of the user's is broad. None of the `materials` is shade."""
    if len(materials) < 2:
        return False
    means = unit_columns(spectra_of(materials).T.astype(np.float64))
    for material, mean, apart in zip(materials, means.T, heights(means), strict=True):
        if material.members is not None or material.origin == "region":
            cosines = mean @ unit_columns(spectra_for(material, len(materials)).T)
            limit = min(apart, max(_PARTLY * apart, _ONE_MATERIAL))
            if np.mean(1 - cosines**2) > max(limit, DEPENDENT) ** 2:
                return True
    return False


def blend_of(materials: Sequence[Material]) -> Blend:
    """The blend of all the materials' variants."""
    sets = [spectra_for(each, len(materials)) for each in materials]
    departures = np.vstack([each - each.mean(axis=0) for each in sets if len(each) > 1])
    ridge = _RIDGE * np.sqrt(np.mean(np.sum(departures**2, axis=1)))
    owners = np.repeat(np.arange(len(sets)), [len(each) for each in sets])
    return Blend(np.vstack(sets).astype(np.float32), owners, float(ridge))


def held_out_errors(blend: Blend, lit: np.ndarray) -> tuple[np.ndarray, float]:
    """How wrong the blend is about mixtures of spectra that it lacks.

    Each half of the spectra unmixes mixtures of one to three of the other half. Returns V (r, r),
    for which f @ V is the mean squared error of the estimated fractions f, and the median squared
    residual. Only the materials that are `lit` are mixed.
    """
    rank, rng, counts = len(lit), np.random.default_rng(0), np.bincount(blend.owners)
    found, errors, residuals = [], [], []
    for half in 0, 1:
        in_half, is_alone = np.arange(len(blend.owners)) % 2 == half, counts[blend.owners] == 1
        known, held = in_half | is_alone, np.flatnonzero((~in_half | is_alone) & lit[blend.owners])
        picks = rng.choice(
            held, (_TRIAL_MIXTURES, 3), p=fractions(counts[blend.owners[held]] ** -1.0)
        )
        shares = rng.exponential(size=picks.shape) * (
            np.arange(3) <= rng.integers(3, size=(len(picks), 1))
        )
        shares /= shares.sum(axis=1, keepdims=True)
        trial = replace(blend, spectra=blend.spectra[known], owners=blend.owners[known], level=1.0)
        fitted = trial(np.einsum("ij,ijk->ik", shares, blend.spectra[picks]))
        found.append(fractions(trial.by_material(fitted.weights, rank) * lit[:, None]).T)
        errors.append(
            found[-1] - np.einsum("ij,ijk->ik", shares, np.eye(rank)[blend.owners[picks]])
        )
        residuals.append(fitted.squared_residual)
    weights = np.vstack(found) + 1e-6
    variances = weights.T @ np.vstack(errors) ** 2 / weights.sum(axis=0)[:, None]
    return variances, float(np.median(residuals))


def fraction_sd(variances: np.ndarray, shares: np.ndarray, misfit: np.ndarray) -> np.ndarray:
    """The standard deviation of the `shares` f (r, n), from the V of `held_out_errors`.

    `misfit` is each pixel's squared residual over the usual one, and scales f @ V. But a value in
    [0, 1] with the mean p has a variance of at most p (1 - p), where p = (1 - a) f + a / r, and a
    is the chance that the fit is astray.
    """
    astray = np.clip(misfit / _HOPELESS, _ASTRAY, 1)
    mean = (1 - astray) * shares + astray / len(shares)
    scaled = np.einsum("jk,jn->kn", variances, shares) * np.maximum(misfit, 1)
    return np.sqrt(np.clip(mean * (1 - mean), 0, scaled))
