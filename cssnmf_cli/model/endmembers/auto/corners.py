"""Moving the endmembers out, where the pixels show that the corners lie beyond them.

The search prefers the middle of a cluster to an extreme, which is right where materials vary. In
mixtures of materials that do not, it leaves many pixels far outside the endmembers' cone.
"""

import math
from dataclasses import replace

import numpy as np

from cssnmf_cli.model.choices import Choices
from cssnmf_cli.model.diagnostics import CALIBRATION_DEGREES, Diagnostic
from cssnmf_cli.model.endmembers.auto.drift import drifts
from cssnmf_cli.model.endmembers.auto.simplex import Simplex, likeliest_simplex
from cssnmf_cli.model.endmembers.auto.subspace import Subspace
from cssnmf_cli.model.endmembers.extraction import Extraction
from cssnmf_cli.model.linalg import unit_columns
from cssnmf_cli.model.selection.pure_sets import aggregate
from cssnmf_cli.model.settings import Aggregate, MethodSettings
from cssnmf_cli.model.spa import corners_of
from cssnmf_cli.progress import Progress, Step

# Pixels are "outside" beyond this many times the noise: for other pixels to be tried as corners,
# and, since more can go wrong, for corners to be extrapolated.
_OUTSIDE, _FAR_OUTSIDE = 2.0, 2.5
# In nearly exact data no simplex fits to within the noise. One that is this much nearer will do.
_MUCH_BETTER = 10
# Spectra within this many standard deviations of noise are the same.
_SAME = 2.0
# A corner's own error excuses no greater distance from a pixel than half a calibration's error.
_NEAR = math.radians(CALIBRATION_DEGREES / 2)
# The fit has r^2 unknowns, and its time grows as r^4.
_MOST_CORNERS = 20


def with_corners_checked(
    M: np.ndarray,
    found: Extraction,
    subspace: Subspace,
    settings: MethodSettings,
    progress: Progress,
) -> Extraction:
    """`found`, or pure samples that it passed over, or corners that no pixel reaches."""
    r, mode = subspace.rank, settings.extrapolate or "auto"
    # With --purity-angle the user has said how far in the endmembers may lie.
    if r == 1 or (mode != "always" and (settings.purity_angle or not subspace.shows_noise)):
        return found
    V, how = subspace.V, settings.aggregate or "mean"
    outside = subspace.outside(V.T @ found.W)
    # Noise alone takes a pure pixel this far outside, along the r - 1 directions across it.
    by_noise = math.sqrt(r - 1)
    is_linear = subspace.is_linear
    if is_linear and outside > max(_OUTSIDE, by_noise):
        sets = [_samples_like(subspace, each) for each in _rim(subspace)]
        W = aggregate(M, sets, how)
        if len(sets) == r and (left := subspace.outside(V.T @ W)) < min(outside / 2, _OUTSIDE):
            found, outside = _moved(found, W, sets, {}, "rim"), left

    limit = max(_FAR_OUTSIDE, by_noise) if is_linear else max(_FAR_OUTSIDE, _OUTSIDE * by_noise)
    if mode != "always" and outside <= limit:
        return found
    if r <= _MOST_CORNERS and (mode == "always" or (mode == "auto" and is_linear)):
        progress(Step("Extrapolating endmembers", 0, 1))
        start = V.T @ found.W
        simplex = likeliest_simplex(subspace, start)
        progress(Step("Extrapolating endmembers", 1, 1))
        encloses = subspace.outside(simplex.W) <= max(limit, outside / _MUCH_BETTER)
        if mode == "always" or (encloses and not drifts(subspace, start, simplex.W)):
            return _at_corners(M, found, subspace, simplex, how)
    figures = {"degrees": math.degrees(outside * subspace.noise), "times": outside}
    # Pixels that r directions explain are outside because of the corners: no material is missing.
    others = [each for each in found.diagnostics if not is_linear or each.materials]
    return replace(found, diagnostics=[*others, Diagnostic("no_pure_pixels", figures=figures)])


def _rim(subspace: Subspace) -> np.ndarray:
    """The pixels that span the largest simplex, as in N-FINDR, each less its own noise."""
    pixels, Y, errors = subspace.pixels, subspace.Y, subspace.errors
    # Every pixel is scaled onto the plane through the previous picks.
    picks = corners_of(Y / subspace.spreads[: len(Y), None] * np.sqrt(pixels.brightness), len(Y))
    for t in list(range(len(picks))) * 3:
        B = np.linalg.pinv(Y[:, picks])
        H = B @ Y
        surely = H[t] - _SAME * errors * np.linalg.norm(B[t])
        picks[t] = np.argmax(surely / np.maximum(H.sum(axis=0), np.abs(H).sum(axis=0) / 2))
    return picks


def _radius(subspace: Subspace) -> float:
    """The angle within which noise keeps a bright pixel."""
    return _SAME * subspace.noise * math.sqrt(subspace.rank - 1)


def _samples_like(subspace: Subspace, pixel: int) -> np.ndarray:
    """The columns of M that differ from one of the subspace's pixels by noise alone."""
    Y = unit_columns(subspace.Y)
    alike = Y[:, pixel] @ Y >= math.cos(_radius(subspace))
    return np.sort(subspace.pixels.columns[alike])


def _at_corners(
    M: np.ndarray, found: Extraction, subspace: Subspace, simplex: Simplex, how: Aggregate
) -> Extraction:
    """The corners of the `simplex`. One that pixels reach is the mean of those pixels."""
    from scipy.optimize import linear_sum_assignment  # slow to load, and most runs end before here

    V, Y = subspace.V, unit_columns(subspace.Y)
    before, corners = unit_columns(V.T @ found.W), unit_columns(simplex.W)
    W, sets, errors = found.W.astype(np.float64), list(found.sets), {}
    for t, corner in zip(*linear_sum_assignment(-before.T @ corners), strict=True):
        near = math.cos(max(_radius(subspace), min(_SAME * simplex.errors[corner], _NEAR)))
        if before[:, t] @ corners[:, corner] >= near:
            continue
        cosines = corners[:, corner] @ Y
        if cosines.max() >= near:
            sets[t] = _samples_like(subspace, int(cosines.argmax()))
            W[:, [t]] = aggregate(M, [sets[t]], how)
            continue
        free = V @ simplex.W[:, corner]
        W[:, t], sets[t] = np.maximum(free, 0) if M.min() >= 0 else free, sets[t][:0]
        clipped = np.linalg.norm(W[:, t] - free) / np.linalg.norm(free)
        errors[int(t)] = math.degrees(math.hypot(simplex.errors[corner], clipped))
    if all(map(np.array_equal, sets, found.sets)):
        return found
    return _moved(found, W, sets, errors, "simplex")


def _moved(
    found: Extraction, W: np.ndarray, sets: list[np.ndarray], errors: dict[int, float], by: str
) -> Extraction:
    """`found` with other endmembers. The search's rule and findings were about its own."""
    return replace(
        found,
        W=W,
        sets=sets,
        extrapolated=errors,
        choices=found.choices | Choices(corners=by),
        classify=None,
        diagnostics=[],
    )
