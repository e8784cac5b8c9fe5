"""What only a pass over the data shows: dead bands, undeclared fills, negative values.

A pass calls `summarise` on each block, adds the summaries up in any order, and gives the sum
to `conclude`. While the verdict says `redo`, the pass is made again on the verdict's cube.
"""

import functools
import operator
import warnings
from dataclasses import dataclass, field, replace

import numpy as np

from cssnmf_cli.errors import InputError, InputWarning
from cssnmf_cli.io.base.ranges import format_ranges
from cssnmf_cli.io.cube.cube import Cube
from cssnmf_cli.io.cube.decoding import PIXEL_REASONS, Block
from cssnmf_cli.progress import Progress, Step, silent

CONSTANT = "the same value in every pixel"
EMPTY = "no data in most pixels"
_LOWEST_KEPT = 8
_PIXELS_A_ROW = 32
# A fill lies this many times further below zero than any measured value.
_FILL_GAP = 3


@dataclass(frozen=True, eq=False)
class Summary:
    """What some windows hold. `a + b` is the summary of both; the order does not matter.

    `low`, `high` (per band) and the negative values are those of valid pixels. `lowest` holds
    the few lowest distinct negative values. The other fields are the sums of those of `Block`.
    """

    valid: int
    left_out: dict[str, int]
    incomplete: int
    missing_by_band: np.ndarray
    low: np.ndarray
    high: np.ndarray
    negative_values: int
    lowest: np.ndarray

    def __add__(self, other: "Summary") -> "Summary":
        return Summary(
            self.valid + other.valid,
            {reason: count + other.left_out[reason] for reason, count in self.left_out.items()},
            self.incomplete + other.incomplete,
            self.missing_by_band + other.missing_by_band,
            np.minimum(self.low, other.low),
            np.maximum(self.high, other.high),
            self.negative_values + other.negative_values,
            np.union1d(self.lowest, other.lowest)[:_LOWEST_KEPT],
        )


@dataclass(frozen=True)
class Account:
    """What of a cube is used, and what was left out, by reason."""

    valid_pixels: int = 0
    pixels_left_out: dict[str, int] = field(default_factory=dict)
    bands_left_out: dict[str, list[int]] = field(default_factory=dict)
    negative_values: int = 0


@dataclass(frozen=True, eq=False)
class Screening:
    """The verdict on a pass.

    Attributes
    ----------
    cube
        The cube to use from here on.
    redo
        True if `cube` is narrower than the one that was read, which can change the pixels that
        are valid: the pass must be made again. The other fields are empty until it is false.
    warnings
        For the caller to issue.
    """

    cube: Cube
    redo: bool
    warnings: tuple[InputWarning, ...] = ()
    account: Account = field(default_factory=Account)


def summarise(block: Block) -> Summary:
    """The summary of one window."""
    pixels = block.pixels if block.valid.all() else block.pixels[block.valid]
    low, high = _by_band(np.minimum, pixels, np.inf), _by_band(np.maximum, pixels, -np.inf)
    negative = pixels[pixels < 0] if low.min() < 0 else low[:0]
    return Summary(
        len(pixels),
        block.left_out,
        block.incomplete,
        block.missing_by_band,
        low,
        high,
        len(negative),
        np.unique(negative)[:_LOWEST_KEPT],
    )


def conclude(cube: Cube, summary: Summary) -> Screening:
    """Judge the summary of all of `cube`'s windows; refuse a cube with nothing to unmix."""
    if len(cube.bands) == 1:
        raise InputError(f"{cube.name}: it has only one band in use; unmixing needs a spectrum.")
    if (empty := _empty_bands(summary)).any():
        return Screening(cube.without_bands(cube.band_numbers[empty], EMPTY), redo=True)
    if not summary.valid:
        raise InputError(f"{cube.name}: no pixel is valid. {_why_none(cube, summary)}")
    constant = summary.low == summary.high
    if constant.all():
        raise InputError(
            f"{cube.name}: the cube is constant (every valid pixel has the same spectrum), "
            "so there is nothing to unmix."
        )
    if constant.any():
        return Screening(cube.without_bands(cube.band_numbers[constant], CONSTANT), redo=True)
    if (ceiling := _fill_ceiling(summary)) is not None:
        return Screening(replace(cube, fill_ceiling=ceiling), redo=True)
    bands = cube.bands_left_out_by_reason()
    account = Account(summary.valid, summary.left_out, bands, summary.negative_values)
    notes = tuple(InputWarning(f"{cube.name}: {note}") for note in _notes(cube, summary))
    return Screening(cube, False, notes, account)


def screen(cube: Cube, progress: Progress = silent) -> Screening:
    """Make the passes, and issue the warnings, for a caller that has no pass of its own."""

    def summary_of(index: int) -> Summary:
        summary = summarise(verdict.cube.read(windows[index]))
        progress(Step("Screening", index + 1, len(windows)))
        return summary

    verdict, windows = Screening(cube, redo=True), cube.windows()
    while verdict.redo:
        total = functools.reduce(operator.add, map(summary_of, range(len(windows))))
        verdict = conclude(verdict.cube, total)
    for warning in verdict.warnings:
        warnings.warn(warning, stacklevel=2)
    return verdict


def _by_band(extreme: np.ufunc, pixels: np.ndarray, initial: float) -> np.ndarray:
    """Reduce over the pixels, many to a row at first: NumPy is far faster on long rows."""
    count, bands = pixels.shape
    whole = count - count % _PIXELS_A_ROW
    rows = extreme.reduce(pixels[:whole].reshape(-1, _PIXELS_A_ROW * bands), initial=initial)
    return extreme.reduce(np.concatenate([rows.reshape(-1, bands), pixels[whole:]]))


def _empty_bands(summary: Summary) -> np.ndarray:
    """The bands to give up, rather than all the pixels that lack them."""
    with_data = summary.valid + summary.incomplete
    mostly = 2 * summary.missing_by_band > with_data
    if 2 * mostly.sum() > len(mostly):  # then it is those pixels that are empty, not the bands
        return mostly & (summary.missing_by_band == with_data)
    return mostly


def _fill_ceiling(summary: Summary) -> float | None:
    """The highest of the negative values that are as large as the signal and stand apart."""
    lowest = summary.lowest.astype(float)
    if len(lowest) < _LOWEST_KEPT:
        lowest = np.append(lowest, 0)
    signal = max(float(np.median(summary.high)), 0)
    fills = lowest[:-1][(lowest[:-1] < _FILL_GAP * lowest[1:]) & (lowest[:-1] < -signal / 2)]
    return float(fills[-1]) if len(fills) else None


def _causes(summary: Summary) -> str:
    counts = summary.left_out.items()
    return ", ".join(f"{count:,} {PIXEL_REASONS[reason]}" for reason, count in counts if count)


def _why_none(cube: Cube, summary: Summary) -> str:
    if summary.left_out["fill"] == cube.rows * cube.columns:
        return "Each is constant over the bands, or holds a fill value: there is nothing to unmix."
    return f"Left out: {_causes(summary)}. Check --nodata, --mask and --bands."


def _notes(cube: Cube, summary: Summary) -> list[str]:
    """What the user did not ask for and the file did not declare."""
    notes = [
        f"left out band{'s' * (len(bands) > 1)} {format_ranges(bands)}: {reason}."
        for reason, bands in cube.bands_left_out_by_reason().items()
        if reason in (CONSTANT, EMPTY)
    ]
    if summary.left_out["fill"] or summary.left_out["not_finite"] or summary.incomplete:
        total = cube.rows * cube.columns
        note = f"left out {total - summary.valid:,} of {total:,} pixels: {_causes(summary)}."
        gaps = cube.band_numbers[summary.missing_by_band > 0]
        if 0 < 2 * len(gaps) <= len(cube.bands):
            note += (
                f" {summary.incomplete:,} of them lack values only in bands {format_ranges(gaps)};"
                " to keep them, leave those out with --bands."
            )
        notes.append(note)
    if summary.negative_values:
        share = summary.negative_values / (summary.valid * len(cube.bands))
        percent = np.format_float_positional(100 * share, 2, fractional=False, trim="-")
        notes.append(
            f"{summary.negative_values:,} negative value{'s' * (summary.negative_values > 1)} "
            f"({percent} % of all; the lowest is {summary.lowest[0]:.3g})."
        )
    return notes
