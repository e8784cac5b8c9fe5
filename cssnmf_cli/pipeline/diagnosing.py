"""Signs that a finished result should not be trusted. wording.py has the words for them."""

import math

import numpy as np

from cssnmf_cli.io.result.record import AppliedEntry, DoneInput
from cssnmf_cli.model.abundances.least_squares.cone import heights
from cssnmf_cli.model.abundances.maps import POOR_FIT
from cssnmf_cli.model.diagnostics import CALIBRATION_DEGREES, FEW_PIXELS, Diagnostic
from cssnmf_cli.model.endmembers.evidence import angles
from cssnmf_cli.model.endmembers.registry import METHODS
from cssnmf_cli.model.linalg import unit_columns
from cssnmf_cli.model.preprocessing.transforms import Albedo
from cssnmf_cli.model.unmixing_model import UnmixingModel
from cssnmf_cli.pipeline.draft import Draft

# A table of fewer spectra than this for each material may well hold one pure sample of it.
_SMALL_SET = 16
# One pixel in twenty is more than edges, glints and other outliers account for.
_MANY_PIXELS = 0.05
# The automatic method tests for a missing material itself, and tells one from others' variation.
_MANY_IF_TESTED = 0.2
# Noise of this share is 12 dB, far below any working spectrometer.
_LARGE_ERROR = 0.25
# Units differ by powers of ten. No tile is 8 times as bright as its scene, but water is far darker.
_BRIGHTER, _DARKER = 8, 30
# The parts of one scene differ by less than this in how well its model fits them.
_WORSE = 2
# Factors that only follow noise add a few percent to the error of a standard that is left out.
_NO_HELP = 1.1
_CAUSES = ("low_counts", "offset_from_spectra", "radiance", "varying_baseline")


def diagnose(draft: Draft) -> list[Diagnostic]:
    """Every finding about the result. An applied model is only judged by how it fits each cube."""
    if own_scene := draft.record.applied:
        found = [each for entry in draft.done for each in _unlike(entry, own_scene, draft.model)]
        return found + _weak_calibration(draft.model)
    model, error, choice = draft.model, draft.totals.relative_error, draft.record.rank_choice
    # What else is wrong follows from such a cause, and its advice would lead astray.
    if causes := [each for each in model.diagnostics if each.code in _CAUSES]:
        return causes
    found = (_nearly_equal(model, error) or _nearly_mixed(model, error)) + _few_pixels(draft)
    found += _extrapolated(model) + list(model.diagnostics)
    if choice and choice.clarity == "unclear":
        lowest, highest = choice.plausible or (choice.rank, choice.rank)
        figures = {"rank": choice.rank, "lowest": lowest, "highest": highest}
        found.append(Diagnostic("rank_unclear", figures=figures))
    return found + _poor_fit(draft) + _weak_calibration(model)


def _weak_calibration(model: UnmixingModel) -> list[Diagnostic]:
    if not (found := model.calibration):
        # A powder can fit closely while its intervals miss most of the weights.
        is_powder = any(isinstance(each, Albedo) for each in model.transforms)
        return [Diagnostic("uncalibrated_powder")] if is_powder and model.rank > 1 else []
    if found.is_stale:
        return [Diagnostic("stale_calibration")]
    if found.blends < found.blends_needed:
        figures = {"blends": found.blends, "needed": found.blends_needed}
        return [Diagnostic("few_standards", figures=figures)]
    after, before = (float(np.nanmean(e**2)) ** 0.5 for e in (found.errors, found.errors_before))
    if after < _NO_HELP * before:
        return []
    return [Diagnostic("calibration_no_help", figures={"after": after, "before": before})]


def _is_automatic(draft: Draft) -> bool:
    settings = draft.record.settings
    return (settings["method"], settings["recipe"]) == ("cssnmf", "auto")


def _nearly_equal(model: UnmixingModel, relative_error: float) -> list[Diagnostic]:
    """Endmembers that differ by less than a pixel does from its fit, or than a sensor can tell."""
    apart = np.degrees(angles(model.spectra.T, model.spectra.T))
    alike = apart < max(CALIBRATION_DEGREES, math.degrees(min(relative_error, POOR_FIT)))
    found = []
    for group in _linked(alike):
        within = np.ix_(group, group)
        widest = float(apart[within][alike[within]].max())
        found.append(Diagnostic("nearly_equal", tuple(group), {"degrees": widest}))
    return found


def _nearly_mixed(model: UnmixingModel, relative_error: float) -> list[Diagnostic]:
    """Endmembers that the others fit better than they all fit a pixel: the rank is too high."""
    to_others = heights(unit_columns(model.spectra.astype(np.float64).T))
    limit = min(math.radians(CALIBRATION_DEGREES), relative_error)
    return [
        Diagnostic("nearly_mixed", (index,), {"degrees": math.degrees(to_others[index])})
        for index, each in enumerate(model.materials)
        if model.rank > 2 and each.origin == "found" and to_others[index] < limit
    ]


def _extrapolated(model: UnmixingModel) -> list[Diagnostic]:
    """Extrapolated endmembers that are less certain than a sensor's calibration."""
    errors = {index: each.extrapolation_sd or 0 for index, each in enumerate(model.materials)}
    vague = tuple(index for index, error in errors.items() if error > CALIBRATION_DEGREES)
    return [Diagnostic("extrapolated", vague, {"degrees": max(errors.values())})] if vague else []


def _few_pixels(draft: Draft) -> list[Diagnostic]:
    model, method = draft.model, draft.record.settings["method"]
    is_small = _is_automatic(draft) and draft.valid_pixels < _SMALL_SET * model.rank
    # Corners that enclose all the other pixels are no outliers, however few their own.
    if method is None or is_small or "corners" in draft.record.choices:
        return []
    if not METHODS[str(method)].averages:
        return []
    return [
        Diagnostic("few_pure_pixels", (index,), {"pixels": each.pure_count})
        for index, each in enumerate(model.materials)
        if each.origin == "found" and each.pure_count < FEW_PIXELS
    ]


def _poor_fit(draft: Draft) -> list[Diagnostic]:
    totals = draft.totals
    share = totals.badly_fitted / max(draft.valid_pixels, 1)
    is_tested = _is_automatic(draft) and not draft.model.kind.cannot_fit
    if share > (_MANY_IF_TESTED if is_tested else _MANY_PIXELS):
        return [Diagnostic("badly_fitted", figures={"share": share})]
    if totals.relative_error > _LARGE_ERROR:
        return [Diagnostic("large_error", figures={"relative_error": totals.relative_error})]
    return []


def _unlike(entry: DoneInput, own: AppliedEntry, model: UnmixingModel) -> list[Diagnostic]:
    """How a cube differs from the scene that the model was fitted to."""
    if not entry.valid_pixels:
        return []
    cube, totals = entry.path or "the array", entry.totals
    brighter = (totals.squared_norm / entry.valid_pixels / len(model.bands)) ** 0.5 / own.pixel_rms
    if not 1 / _DARKER < brighter < _BRIGHTER:
        return [Diagnostic("other_units", figures={"cube": cube, "times": brighter})]
    # A dark tile has a large relative error, and a bright one a large residual: it takes both.
    error, share = entry.relative_error, totals.badly_fitted / entry.valid_pixels
    is_worse = min(1, brighter) * error > _WORSE * own.relative_error and error > POOR_FIT / 10
    if not is_worse and share <= _MANY_IF_TESTED + _WORSE * own.badly_fitted_share:
        return []
    figures: dict[str, float | str] = {"cube": cube, "relative_error": error, "share": share}
    return [Diagnostic("worse_fit", figures=figures | {"own_error": own.relative_error})]


def _linked(alike: np.ndarray) -> list[list[int]]:
    """The sets of two or more indices that `alike` links, directly or through others."""
    labels = np.arange(len(alike))
    for one, other in np.argwhere(alike):
        labels[labels == labels[other]] = labels[one]
    groups = (np.flatnonzero(labels == label).tolist() for label in np.unique(labels))
    return [group for group in groups if len(group) > 1]
