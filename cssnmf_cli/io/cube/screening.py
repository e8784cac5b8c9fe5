"""Screening a cube: gather what a pass shows of it, and conclude what to leave out.

A pass gives what `examine` makes of each window to an `Examination`, in any order. While the
verdict says `redo`, the pass is made again on the verdict's cube.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from cssnmf_cli.errors import InputError, InputWarning
from cssnmf_cli.io.base.lowest import Lowest, Sample
from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.io.cube.artefacts.notes import notes, why_no_pixel
from cssnmf_cli.io.cube.artefacts.summary import Summary, probe_of, probe_size, summarise
from cssnmf_cli.io.cube.artefacts.verdicts import (
    CONSTANT,
    EMPTY,
    without_false_values,
    without_noise,
)
from cssnmf_cli.io.cube.block import Block
from cssnmf_cli.io.cube.cube import Cube
from cssnmf_cli.model.preprocessing.artefacts.offsets import Outline

Findings = tuple[Summary, Sample]


@dataclass(frozen=True)
class Account:
    """What of a cube is used, and what was left out or replaced, by reason."""

    valid_pixels: int = 0
    pixels_left_out: dict[str, int] = field(default_factory=dict)
    bands_left_out: dict[str, list[int]] = field(default_factory=dict)
    negative_values: int = 0
    pixels_mended: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Screening:
    """The verdict on a pass.

    Attributes
    ----------
    cube
        The cube to use from here on. Even without `redo`, it may have fewer bands.
    redo
        True if `cube` may differ in its pixels from the one that was read: the pass must be made
        again. The other fields are empty until it is false.
    warnings
        For the caller to issue.
    peak, outline
        The median band's highest value, and what else compares this cube with others.
    """

    cube: Cube
    redo: bool
    warnings: tuple[InputWarning, ...] = ()
    account: Account = field(default_factory=Account)
    peak: float = 0
    outline: Outline | None = None


def examine(cube: Cube, window: Window, block: Block, cutoff: float = math.inf) -> Findings:
    """What one window shows. With any earlier `cutoff` of its probe, that is less to send."""
    return summarise(block), probe_of(cube, window, block, cutoff)


class Examination:
    """The findings of a pass over `cube`, so far."""

    def __init__(self, cube: Cube) -> None:
        self.cube, self.probe = cube, Lowest(probe_size(cube))
        self.summary: Summary | None = None

    def add(self, findings: Findings) -> None:
        """Take in one window's findings."""
        self.summary = self.summary + findings[0] if self.summary else findings[0]
        self.probe.add(findings[1])

    def conclude(self) -> Screening:
        """The verdict, once every window is in; refuse a cube with nothing to unmix."""
        assert self.summary, "a cube has at least one window"
        return _conclude(self.cube, self.summary, self.probe.sample())


def _conclude(cube: Cube, summary: Summary, probe: Sample) -> Screening:
    if len(cube.bands) == 1:
        advice = " If each file is a band, name their folder." * (cube.source_band_count == 1)
        raise InputError(
            f"{cube.name}: it has only one band in use; unmixing needs a spectrum.{advice}"
        )
    if not cube.keeps("dead-bands") and (empty := summary.empty_bands()).any():
        return Screening(cube.without_bands(cube.band_numbers[empty], EMPTY), redo=True)
    constant = summary.low == summary.high
    _require_something_to_unmix(cube, summary, constant)
    if constant.any() and not cube.keeps("dead-bands"):
        narrower = cube.without_bands(cube.band_numbers[constant], CONSTANT)
        return _conclude_in_fewer_bands(cube, narrower, summary, probe)
    if cleaner := without_false_values(cube, summary, probe):
        return Screening(cleaner, redo=True)
    denoised = without_noise(cube, summary, probe)
    if denoised.cube is not cube:
        return _conclude_in_fewer_bands(cube, denoised.cube, summary, probe)

    if cube.is_absorbance and 2 * summary.negatives.sum() > summary.valid * len(cube.bands):
        raise InputError(
            f"{cube.name}: most of its values are above 1, so they are no transmittance or "
            "reflectance for --absorbance. Give --white, as a frame or as one spectrum."
        )
    account = Account(
        summary.valid,
        summary.left_out,
        cube.bands_left_out_by_reason(),
        int(summary.negatives.sum()),
        {"spikes": summary.despiked} if summary.despiked else {},
    )
    said = notes(cube, summary, denoised.doubtful_bands)
    warned = tuple(InputWarning(f"{cube.name}: {note}") for note in said)
    return Screening(cube, False, warned, account, float(np.median(summary.high)), denoised.outline)


def _conclude_in_fewer_bands(read: Cube, cube: Cube, summary: Summary, probe: Sample) -> Screening:
    """Go on without a new pass, if losing bands is all that `cube` does, and changes no pixel."""
    keep = np.isin(read.band_numbers, cube.band_numbers)
    if cube.rules.judge_whole_spectra or not (narrower := summary.select(keep)):
        return Screening(cube, redo=True)
    return _conclude(cube, narrower, replace(probe, pixels=probe.pixels.compress(keep, axis=1)))


def _require_something_to_unmix(cube: Cube, summary: Summary, constant: np.ndarray) -> None:
    if not summary.valid:
        raise InputError(f"{cube.name}: no pixel is valid. {why_no_pixel(cube, summary)}")
    if constant.all():
        raise InputError(
            f"{cube.name}: the cube is constant (every valid pixel has the same spectrum), "
            "so there is nothing to unmix."
        )
