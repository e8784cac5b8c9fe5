"""A paragraph for the methods section of a paper: what one run did, and nothing that it did not."""

from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from cssnmf_cli.io.cube.block import PIXEL_REASONS
from cssnmf_cli.io.result.load import Result, kind_of, record_of
from cssnmf_cli.io.result.record import DoneInput, RunRecord

_PAPER = (
    "Junjun Pan, Valentin Leplat, Michael Ng and Nicolas Gillis, "
    "“A Provably-Correct and Robust Convex Model for Smooth Separable NMF”"
)
_CONVEX = "convex smooth separable nonnegative matrix factorisation (CSSNMF; Pan et al.)"
_METHODS = {
    "spa": "the successive projection algorithm (SPA)",
    "sspa": "the smoothed successive projection algorithm (SSPA)",
    "fgnsr": "the fast gradient method for nonnegative sparse regression (FGNSR)",
}
_PIXEL_REASONS = PIXEL_REASONS | {"excluded": "in an exclusion mask"}
_MOST_NAMES = 12


def uses_convex_model(record: RunRecord) -> bool:
    """Whether the paper's model was solved for this result, or for the one that it comes from."""
    return record.settings["method"] == "cssnmf" and record.solver_history is not None


def methods_paragraph(result: Result) -> str:
    """Plain text. It names a file only where that stands for what the user supplied."""
    record = record_of(result)
    done = [entry for entry in record.inputs if isinstance(entry, DoneInput)]
    parts = (_data(result, record, done), _endmembers(result, record), _fractions(result, record))
    return " ".join(sentence for part in parts for sentence in part)


def citations(result: Result) -> list[str]:
    """What the paragraph refers to."""
    record = record_of(result)
    software = f"cssnmf, version {record.versions['cssnmf']} (software)."
    return [software, *[f"{_PAPER}."] * uses_convex_model(record)]


def _counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def _joined(words: Iterable[str]) -> str:
    *first, last = words
    if len(first) > _MOST_NAMES:
        first, last = first[:_MOST_NAMES], f"{len(first) + 1 - _MOST_NAMES} others"
    return " and ".join(filter(None, [", ".join(first), last]))


def _file(setting: object) -> str:
    return "an array" if setting == "an array" else Path(str(setting)).name


def _data(result: Result, record: RunRecord, done: list[DoneInput]) -> Iterator[str]:
    nouns = ("pixel", "pixels") if done[0].is_image else ("spectrum", "spectra")
    size = _counted(sum(entry.valid_pixels for entry in done), *nouns)
    size += f" in {len(done):,} cubes" * (len(done) > 1)
    bands = f"{len(result.bands):,} of {_counted(result.bands.source_count, 'band')}"
    yield (f"The data ({size}; {bands}) were unmixed with cssnmf {record.versions['cssnmf']}.")
    if any(record.settings.get(name) for name in ("window", "bounds", "clip")):
        yield "Only a selected part of the image was used."
    left_out: Counter[str] = Counter()
    for entry in done:
        left_out.update(entry.pixels_left_out)
    if reasons := [f"{n:,} {_PIXEL_REASONS.get(why, why)}" for why, n in left_out.items() if n]:
        yield f"Some {nouns[1]} were excluded ({'; '.join(reasons)})."
    if despiked := sum(entry.pixels_mended.get("spikes", 0) for entry in done):
        yield f"Spikes were removed from {_counted(despiked, *nouns)}."
    if steps := list(_preprocessing(record.settings, record.transforms)):
        yield f"Before unmixing, {'; '.join(steps)}."


def _preprocessing(settings: dict[str, Any], transforms: list[dict[str, Any]]) -> Iterator[str]:
    if settings.get("scale") is not None:
        yield f"the stored values were multiplied by {settings['scale']:g}"
    if settings.get("offset") is not None:
        yield f"an offset of {settings['offset']:g} was added"
    if settings.get("dark"):
        yield "a dark reference was subtracted"
    if settings.get("white"):
        yield "the values were divided by those of a white reference"
    if (side := settings.get("bin") or 1) > 1:
        yield f"blocks of {side} \u00d7 {side} pixels were averaged"
    if settings.get("absorbance"):
        yield "the values were converted to absorbance (\u2212log10)"
    for step in transforms:
        if step["name"] == "albedo":
            yield (
                "reflectance was converted to single-scattering albedo by Hapke's (1981) model "
                f"for isotropic grains (incidence {step['incidence']:g}°, emission "
                f"{step['emission']:g}°)"
            )
        elif step["name"] == "baseline":
            yield f"a polynomial baseline of degree {step['degree']} was projected out"


def _endmembers(result: Result, record: RunRecord) -> Iterator[str]:
    settings = record.settings
    if record.applied:
        yield (
            f"The model had been fitted to other data with cssnmf {record.applied.version}, and "
            "was applied without change. The following describes how it was made."
        )
    if settings["endmembers"] is not None:
        yield f"The endmembers were supplied ({_file(settings['endmembers'])}), not extracted."
    if settings.get("known"):
        yield f"The spectra of some materials were supplied ({_file(settings['known'])})."
    if settings.get("classes"):
        yield "Supplied spectra of one class were treated as one material that varies."
    if settings.get("regions"):
        yield f"Endmembers were averaged from marked regions ({_file(settings['regions'])})."
    which = "The other" if settings.get("known") or settings.get("regions") else "The"
    if uses_convex_model(record) and settings["recipe"] == "auto":
        yield (
            f"{which} endmembers were extracted by cssnmf's automatic method, which selects "
            f"candidates by {_CONVEX} and refines them by steps of its own "
            f"(random seed {settings['seed']})."
        )
    elif uses_convex_model(record):
        preset = f", with its settings for {settings['preset']}" if settings["preset"] else ""
        yield f"The endmembers were extracted by {_CONVEX} as published{preset}."
    elif settings["method"] in _METHODS:
        yield f"The endmembers were extracted by {_METHODS[str(settings['method'])]}."
    elif any(each.origin == "found" for each in record.endmembers):
        yield f"{which} endmembers were extracted by cssnmf's automatic method."
    if beyond := [each.name for each in record.endmembers if each.extrapolated]:
        yield f"For lack of pure pixels, {_joined(beyond)} had to be extrapolated from mixtures."
    if choice := record.rank_choice:
        lowest, highest = choice.plausible or (choice.rank, choice.rank)
        others = f" ({lowest} to {highest} were plausible)" * (lowest < highest)
        yield f"The number of materials, {choice.rank}, was estimated from the data{others}."
    if any(match["accepted"] for match in result.library_matches):
        yield f"Names were assigned by comparison with a library ({_file(settings['library'])})."
    for edit in record.edits:
        changes = [f"{_joined(names)} were merged" for names in edit.merged]
        changes += [f"{name} was removed" for name in edit.dropped]
        changes += [f"{old} was renamed {new}" for old, new in edit.renamed.items()]
        refit = ", and the pixels were fitted again" * bool(edit.dropped)
        yield f"On inspection, {'; '.join(changes)}{refit}."


def _fractions(result: Result, record: RunRecord) -> Iterator[str]:
    yield (
        f"The result has {_counted(result.rank, 'material')}: {_joined(result.names)}. Its "
        f"abundances are {kind_of(result).help} (the “{record.settings['abundances']}” estimator)."
    )
    if (found := record.calibration) and found.leave_one_out_rmse is not None:
        is_stale = any(edit.dropped for edit in record.edits)
        yield (
            f"They were calibrated to {_counted(found.standards, 'standard')} of known composition "
            f"({_counted(found.blends, 'different mixture')}) with one response factor for each "
            f"material{', before any material was removed' * is_stale}. The leave-one-out "
            f"root-mean-square error was {found.leave_one_out_rmse:.3f}, against "
            f"{found.uncalibrated_rmse:.3f} without calibration."
        )
    if any(maps.valid_pixels for maps in result.cubes):
        whose = "" if not record.applied else " of the present data"
        yield f"The relative reconstruction error{whose} was {100 * result.relative_error:.3g} %."
