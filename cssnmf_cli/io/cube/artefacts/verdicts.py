"""From a pass's summary and probe to a cube that leaves its artefacts out."""

from dataclasses import dataclass, replace

import numpy as np

from cssnmf_cli.io.base.lowest import Sample
from cssnmf_cli.io.cube.artefacts.summary import Summary
from cssnmf_cli.io.cube.cube import Cube
from cssnmf_cli.model.preprocessing.artefacts.background import find_background
from cssnmf_cli.model.preprocessing.artefacts.flags import clipped_bands, flagged_bands
from cssnmf_cli.model.preprocessing.artefacts.measures import Levels
from cssnmf_cli.model.preprocessing.artefacts.noisy_bands import noisy_bands
from cssnmf_cli.model.preprocessing.artefacts.offsets import Outline
from cssnmf_cli.model.preprocessing.artefacts.repeats import fill_spectra
from cssnmf_cli.model.preprocessing.artefacts.spikes import find_spikes

CONSTANT = "the same value in every pixel"
EMPTY = "no data in most pixels"
NOISY = "broken, or mostly noise"


def without_false_values(cube: Cube, summary: Summary, probe: Sample) -> Cube | None:
    """`cube` with a rule for the first kind of fill or flag that it still has, if it has any.

    Such values hide each other, so each kind needs the summary of a pass without the one before.
    A rule that is there already is not made again: despiking may give values that it never sees.
    """
    rules, pixels = cube.rules, probe.pixels
    if not cube.keeps("fill"):
        if (ceiling := summary.fill_ceiling()) not in (None, cube.fill_ceiling):
            return replace(cube, fill_ceiling=ceiling)
        if len(spectra := fill_spectra(pixels)) and not rules.repeats_a_fill(spectra).all():
            known = spectra[:0] if rules.fill_spectra is None else rules.fill_spectra
            return cube.with_rules(fill_spectra=np.vstack([known, spectra]))
    if not cube.keeps("saturation"):
        stored = _as_stored(cube, summary.high)
        flagged = flagged_bands(pixels, summary.upper, summary.low, stored)
        flagged |= clipped_bands(pixels, summary.upper, stored, is_raw=cube.has_references)
        before = np.float32(np.inf) if rules.ceilings is None else rules.ceilings
        if (flagged := flagged & (summary.high < before)).any():
            return cube.with_rules(ceilings=np.where(flagged, summary.high, before))
    if not cube.keeps("fill"):
        stored = -_as_stored(cube, summary.low)
        flagged = flagged_bands(-pixels, summary.lower, -summary.high, stored)
        flagged &= (stored >= 0) | (stored == -1)  # no one marks a gap with a level such as 76
        before = np.float32(-np.inf) if rules.floors is None else rules.floors
        if (flagged := flagged & (summary.low > before)).any():
            return cube.with_rules(floors=np.where(flagged, summary.low, before))
    return None


def _as_stored(cube: Cube, values: np.ndarray) -> np.ndarray:
    """A physical value of each band, as the file holds it."""
    source, used, stored = cube.source, cube.band_numbers - 1, values.astype(float)
    if source.offsets is not None:
        stored = stored - source.offsets[used]
    if source.gains is not None:
        stored = stored / np.where(source.gains[used] == 0, 1, source.gains[used])
    return stored.round() if np.dtype(cube.dtype).kind in "iu" else stored


@dataclass(frozen=True, eq=False)
class Denoised:
    """A cube with its verdicts on noise, the very noisy bands that it keeps, and its outline."""

    cube: Cube
    doubtful_bands: np.ndarray
    outline: Outline | None


def without_noise(cube: Cube, summary: Summary, probe: Sample) -> Denoised:
    """Judge spikes, noisy bands and empty background, on the probe alone."""
    pixels, places, highest = probe.pixels, probe.places, summary.high
    if cube.calibration:
        pixels = cube.calibration.of(pixels, places % cube.columns, cube.band_numbers)
        highest = pixels.max(axis=0)
    settled = cube.rules.spikes and cube.rules.spikes.sparing_peaks(summary.spikes_by_band)
    while True:
        levels, despiked, spikes = Levels.of(pixels), pixels, settled
        if not settled and not cube.keeps("spikes"):
            spikes = find_spikes(pixels, highest, levels)
        if spikes:
            spikes.despike(despiked := pixels.copy())
            levels = Levels.of(despiked)
        broken = doubtful = np.zeros(len(cube.bands), bool)
        if not cube.keeps("noisy-bands"):
            broken, doubtful = noisy_bands(despiked, np.diff(places, prepend=-2) == 1, levels)
        if broken.any():
            cube = cube.without_bands(cube.band_numbers[broken], NOISY)
            pixels, highest = np.ascontiguousarray(pixels[:, ~broken]), highest[~broken]
            settled = settled and settled.select(~broken)
        elif _may_have_background(cube) and (background := find_background(despiked)):
            cube, full = cube.with_rules(background=background), ~background.holds(despiked)
            pixels, places = pixels[full], places[full]
        else:
            break
    if spikes is not cube.rules.spikes:
        cube = cube.with_rules(spikes=spikes)
    return Denoised(cube, cube.band_numbers[doubtful], Outline.of(despiked, levels))


def _may_have_background(cube: Cube) -> bool:
    """Not a list of spectra, or a few runs side by side: their blanks and baselines are data."""
    is_picture = cube.is_image and min(cube.rows, cube.columns) > 3
    return is_picture and not cube.rules.background and not cube.keeps("background")
