"""The words for each diagnostic: what was seen, what it probably means, and what to try."""

import math
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from cssnmf_cli.errors import ResultWarning
from cssnmf_cli.io.result.record import MethodDoubt
from cssnmf_cli.model.diagnostics import Diagnostic
from cssnmf_cli.notices import Notice
from cssnmf_cli.pipeline.draft import Draft


@dataclass(frozen=True)
class Wording:
    """Templates, which may name the diagnostic's figures and those of `_context`.

    A diagnostic that points to `more` or `fewer` materials gets advice on the rank. Where a run
    has both, the fit is the stronger evidence, and those for fewer get their own `advice` alone.
    """

    seen: str
    advice: str = ""
    points_to: Literal["more", "fewer"] | None = None


WORDINGS = {
    "nearly_equal": Wording(
        "{names} are nearly equal ({up_to}{degrees:.1f} degrees apart), so the split between them "
        "is unreliable.",
        "To merge them: {merge}",
    ),
    "nearly_mixed": Wording(
        "{names} is nearly a mixture of the others, so it may be no material of its own.",
        "See where it is in pure_pixels.tif.",
        "fewer",
    ),
    "few_pure_pixels": Wording(
        "{names} rests on only {pixels} pixel{s}, so it may be noise or an outlier.",
        "See where it is in pure_pixels.tif.",
        "fewer",
    ),
    "unsteady": Wording(
        "{names} is unsteady: a slightly different sample of the pixels would often move it by "
        "{degrees:.0f} degrees or more, so it may not be one material.",
        "Compare the results of other values of --rank.",
    ),
    "missing_material": Wording(
        "about {pixels:,} similar pixels are poorly explained ({degrees:.0f} degrees from the best "
        "fit), so a material may be missing.",
        points_to="more",
    ),
    "no_pure_pixels": Wording(
        "many pixels lie outside every mixture of the endmembers (by {degrees:.1f} degrees, "
        "{times:.0f} times their noise), so some endmembers may be mixtures themselves, or the "
        "materials vary.",
        "Give the pure spectra to --known, or compare the result of --extrapolate always.",
    ),
    "extrapolated": Wording(
        "no pixel is pure in {names}, and extrapolating from the mixtures leaves a standard error "
        "of up to {degrees:.0f} degrees, so the fractions are uncertain too.",
        "If you have the pure spectra, give them to --known.",
    ),
    "rank_unclear": Wording(
        "the number of materials is unclear: {rank} was chosen{plausible}.",
        "Compare the results of other values of --rank.",
    ),
    "known_misfit": Wording(
        "{names} fits the scene badly: it is {degrees:.1f} degrees from the pixels that are most "
        "like it, so it may be absent.",
        "If those pixels are of it, mark some with --regions.",
    ),
    "known_absent": Wording(
        "{names} seems to be absent: it fits no pixel much better than the other materials do (the "
        "nearest is {degrees:.1f} degrees away), so its map may be only noise.",
        "Leave it out of --known.",
    ),
    "badly_fitted": Wording(
        "{share_percent:.0f} % of the pixels are badly fitted (off by over 10 %, beyond their "
        "noise): {other_cause}a material may be missing. residual.tif shows where.",
        points_to="more",
    ),
    "large_error": Wording(
        "the relative error is {relative_error_percent:.0f} %, though few pixels are fitted worse "
        "than their noise: the cube is very noisy, or a few pixels are extreme.",
        "See residual.tif: leave extreme pixels out with --mask, or average noise with --bin.",
    ),
    "low_counts": Wording(
        "a typical pixel has only {counts} counts. With such low counts, shot noise decides the "
        "materials and their fractions.",
        "Add up neighbouring pixels with --bin {side}.",
    ),
    "offset": Wording(
        "every band seems to have a constant offset of about {level:.4g}, such as a camera's dark "
        "level. It passes for a material, or makes the materials look alike.",
        "Subtract it with --offset {subtracted:.4g}{in_place}.",
    ),
    "offset_from_spectra": Wording(
        "the cube has a constant offset of about {level:.4g} that the given spectra lack, so the "
        "fractions are wrong. It probably holds raw counts.",
        "Give its scale and offset, which seem to be near --scale {new_scale:.3g} "
        "--offset {new_offset:.3g}.",
    ),
    "varying_baseline": Wording(
        "the peaks lie on a smooth baseline that differs from pixel to pixel, as fluorescence or "
        "scattering does. It passes for further materials, and distorts the endmembers.",
        "Ignore it with --baseline.",
    ),
    "radiance": Wording(
        "{cube} is radiance, but the given spectra look like reflectance, so fractions and names "
        "from them are unreliable.",
        "Correct the cube for the atmosphere first, or take the spectra from it with --regions.",
    ),
    "nonlinear": Wording(
        "the mixing is not linear: mixed pixels depart from their fits in a regular way, by "
        "{degrees:.1f} degrees. The fractions may be biased beyond their intervals.",
        "For a powder, use --mixing intimate. Otherwise, calibrate with --standards.",
    ),
    "no_spare_bands": Wording(
        "{bands} bands fit any pixel by this many materials, so the residuals cannot show an "
        "error, and the intervals in uncertainty.tif may be far too narrow.",
        "Check the fractions with `cssnmf evaluate --fractions`.",
    ),
    "other_units": Wording(
        "{cube} is {times_text} times as bright as the scene that the model was fitted to, so its "
        "units probably differ, and its fractions may be wrong.",
        "Convert its values with --scale, perhaps {likely_scale:g}.",
    ),
    "worse_fit": Wording(
        "{cube} is fitted much worse than the model's own scene was: its relative error is "
        "{relative_error_percent:.1f} % against {own_error_percent:.1f} %, and "
        "{share_percent:.0f} % of its pixels are badly fitted. It may hold other materials, or be "
        "calibrated differently.",
        "See where in residual.tif. If the materials differ, unmix both cubes as one batch.",
    ),
    "uncalibrated_powder": Wording(
        "a powder's fractions are shares of its grains' cross-section. They can differ from the "
        "weights by 0.1 or more, which the intervals do not include.",
        "For weights, calibrate with --standards.",
    ),
    "few_standards": Wording(
        "there are too few standards for a calibration, so the fractions are only partly corrected "
        "and their error is poorly known (different mixtures: {blends}; needed: {needed}).",
        "Add standards of other compositions.",
    ),
    "calibration_no_help": Wording(
        "the standards do not predict each other: their error is {after:.3f} when each is left "
        "out, and {before:.3f} with no calibration. Some may be mislabelled.",
        "Compare them with the maps, using `cssnmf evaluate --fractions`.",
    ),
    "stale_calibration": Wording(
        "the calibration was made before a material was dropped, so its factors and its "
        "leave-one-out error may no longer hold.",
        "Unmix again with --standards and the remaining endmembers.",
    ),
    # Versions before 0.3 kept only the text.
    "method": Wording("{names} {text}"),
}
#: The codes of the warnings that are about the result, and not about its inputs.
RESULT_CODES = frozenset(WORDINGS)


def worded(diagnostics: Sequence[Diagnostic], draft: Draft, folder: Path | None) -> list[Notice]:
    """The warnings for the result, which is in `folder` or else in a temporary one.

    No two of them give opposite advice.
    """
    known = [each for each in diagnostics if each.code in WORDINGS]  # a later version has more
    needs_more = any(WORDINGS[each.code].points_to == "more" for each in known)
    return [
        Notice(
            _message(each, draft, folder, needs_more),
            each.code,
            ResultWarning,
            tuple(draft.model.names[index] for index in each.materials),
            each.figures,
        )
        for each in known
    ]


def method_doubts(draft: Draft) -> list[MethodDoubt]:
    """The model's own diagnostics, as run.json keeps them."""
    doubts = []
    for each in draft.model.diagnostics:
        index = each.materials[0] if each.materials else None
        for notice in worded([each], draft, None):
            text = notice.message.removeprefix("" if index is None else f"{notice.materials[0]} ")
            doubts.append(MethodDoubt(text, index, each.code, dict(each.figures)))
    return doubts


def _message(diagnostic: Diagnostic, draft: Draft, folder: Path | None, needs_more: bool) -> str:
    wording, rank = WORDINGS[diagnostic.code], draft.model.rank
    advice = wording.advice
    if wording.points_to == "more":
        advice = f"Try --rank {rank + 1}."
        if draft.record.settings["endmembers"] is not None:
            advice = "To find more endmembers, give these spectra to --known."
    elif wording.points_to == "fewer" and not needs_more and rank > 1:
        advice = f"Try fewer endmembers: --rank {rank - 1}."
    return f"{wording.seen} {advice}".format_map(_context(diagnostic, draft, folder)).strip()


def _context(diagnostic: Diagnostic, draft: Draft, folder: Path | None) -> dict[str, Any]:
    figures: dict[str, Any] = dict(diagnostic.figures)
    names = [draft.model.names[index] for index in diagnostic.materials]
    numbers = ",".join(str(index + 1) for index in diagnostic.materials)
    merge = ["cssnmf", "edit", str(folder), "-o", f"{folder}-merged", "--merge", numbers]
    lowest, highest, cause = (
        figures.get("lowest"),
        figures.get("highest"),
        draft.model.kind.cannot_fit,
    )
    settings: dict[str, Any] = draft.record.settings
    if "level" in figures:  # the options replace those that the cube was read with
        scale, offset = settings.get("scale") or 1, settings.get("offset") or 0
        figures["in_place"] = ", in place of the offset that you gave" * bool(offset)
        gain = figures.get("scale", 1)
        figures["subtracted"] = offset - figures["level"]
        figures |= {"new_scale": gain * scale, "new_offset": gain * figures["subtracted"]}
    if diagnostic.code == "other_units":
        power = 10.0 ** round(math.log10(figures["times"] or 1))
        figures["times_text"] = f"{float(format(figures['times'], '.2g')):,g}"
        figures["likely_scale"] = (settings.get("scale") or 1) / power
    percents = {f"{k}_percent": 100 * v for k, v in figures.items() if isinstance(v, float | int)}
    return (
        figures
        | percents
        | {
            "names": " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]])),
            "up_to": "up to " * (len(names) > 2),
            "s": "s" * (figures.get("pixels") != 1),
            "merge": shlex.join(merge) if folder else merge_call(numbers),
            "plausible": f", and {lowest} to {highest} are plausible" * (lowest != highest),
            "other_cause": cause and f"{cause}, or ",
        }
    )


def merge_call(numbers: str) -> str:
    """The Python that merges the materials with these numbers, which commas part."""
    return f"edit(result, merge=[({numbers.replace(',', ', ')})])"
