"""What screening tells the user: all that was neither asked for nor declared by the file."""

import numpy as np

from cssnmf_cli.io.base.ranges import format_ranges
from cssnmf_cli.io.cube.artefacts.summary import Summary
from cssnmf_cli.io.cube.artefacts.verdicts import CONSTANT, EMPTY, NOISY
from cssnmf_cli.io.cube.block import PIXEL_REASONS
from cssnmf_cli.io.cube.cube import Cube
from cssnmf_cli.model.preprocessing.artefacts.noisy_bands import NOISY_TIMES

_ASKED_FOR = ("mask", "excluded", "clipped", "nodata")
# The word of --keep for each reason that is a guess.
_KINDS = {
    "fill": "fill",
    "fill_spectrum": "fill",
    "saturated": "saturation",
    "background": "background",
}


def notes(cube: Cube, summary: Summary, doubtful_bands: np.ndarray) -> list[str]:
    """One note for each kind of finding."""
    found = _on_bands(cube, doubtful_bands.tolist())
    unasked = [
        reason for reason, count in summary.left_out.items() if count and reason not in _ASKED_FOR
    ]
    if unasked or summary.incomplete:
        found.append(_on_pixels(cube, summary, unasked))
    if summary.despiked:
        found.append(
            f"replaced spikes, as cosmic rays leave, in {_counted(summary.despiked, 'pixel')}, "
            "from their other bands. If they are real peaks, give --keep spikes."
        )
    if negatives := int(summary.negatives.sum()):
        share = negatives / (summary.valid * len(cube.bands))
        percent = np.format_float_positional(100 * share, 2, fractional=False, trim="-")
        found.append(
            f"{_counted(negatives, 'negative value')} "
            f"({percent} % of all; the lowest is {summary.least:.3g}). They are kept, since noise "
            "gives some in dark pixels. If one marks missing data, give it to --nodata."
        )
    return found


def why_no_pixel(cube: Cube, summary: Summary) -> str:
    """Why none of the cube's pixels is valid, and what to do."""
    if summary.left_out["fill"] == cube.rows * cube.columns:
        return "Each is constant over the bands, or holds a fill value: there is nothing to unmix."
    advice = "Check --nodata, --mask and --bands."
    if "dead_detector" in summary.left_out:
        advice = "Are --white and --dark the right way round?"
    return f"Left out: {_causes(summary)}. {advice}"


def _on_bands(cube: Cube, doubtful: list[int]) -> list[str]:
    left_out = cube.bands_left_out_by_reason()
    found = [
        f"left out {_bands(left_out[why])}: {why}." for why in left_out if why in (CONSTANT, EMPTY)
    ]
    if NOISY in left_out:
        found.append(
            f"{_too_noisy(left_out[NOISY])}, and left out as {NOISY}. "
            "To use such bands, give --keep noisy-bands."
        )
    if doubtful:
        found.append(
            f"{_too_noisy(doubtful)}, but may hold signal, so nothing is left out for it. "
            "If that spoils the result, choose the others with --bands."
        )
    return found


def _on_pixels(cube: Cube, summary: Summary, unasked: list[str]) -> str:
    total = cube.rows * cube.columns
    note = f"left out {total - summary.valid:,} of {total:,} pixels: {_causes(summary)}."
    gaps = cube.band_numbers[summary.missing_by_band > 0]
    if 0 < 2 * len(gaps) <= len(cube.bands):
        note += (
            f" {summary.incomplete:,} of them lack values only in bands {format_ranges(gaps)};"
            " to keep them, leave those out with --bands."
        )
    if kinds := dict.fromkeys(_KINDS[reason] for reason in unasked if reason in _KINDS):
        asked = [kind for kind in kinds if not cube.keeps(kind)]
        note += f" If they are measurements, give --keep {','.join(asked)}." * bool(asked)
    return note


def _causes(summary: Summary) -> str:
    counts = summary.left_out.items()
    return ", ".join(f"{count:,} {PIXEL_REASONS[reason]}" for reason, count in counts if count)


def _too_noisy(bands: list[int]) -> str:
    verb = "are" if len(bands) > 1 else "is"
    return f"{_bands(bands)} {verb} over {NOISY_TIMES} times as noisy as the rest"


def _bands(numbers: list[int]) -> str:
    return f"band{'s' * (len(numbers) > 1)} {format_ranges(numbers)}"


def _counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count > 1)}"
