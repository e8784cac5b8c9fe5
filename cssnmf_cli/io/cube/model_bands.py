"""A cube on the bands of a model, which may have been fitted to another file."""

from dataclasses import replace

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.ranges import format_ranges
from cssnmf_cli.io.base.units import on_one_scale
from cssnmf_cli.io.cube.cube import Cube
from cssnmf_cli.io.cube.open import whole_cube
from cssnmf_cli.io.cube.opening.references import same_centre
from cssnmf_cli.model.bands import Bands
from cssnmf_cli.notices import warn

_ADVICE = "Unmix again with only the bands that both have (--bands), or unmix both as one batch."


def on_bands(cube: Cube, wanted: Bands) -> Cube:
    """`cube` with the `wanted` bands, in their order. Raises InputError if it lacks any."""
    have = whole_cube(cube.source, cube.path).bands
    found = _by_axis(cube.name, have, wanted)
    found = _by_name(have, wanted) if found is None else found
    found = _by_number(cube.name, have, wanted) if found is None else found
    marked_bad = np.isin(found + 1, cube.source.bad_bands)
    if (lacking := (found < 0) | marked_bad).any():
        cause = "marks as bad" if marked_bad[lacking].all() else "lacks"
        raise lacks_bands(cube.name, wanted, lacking, cause)
    others = np.setdiff1d(have.band_numbers, found + 1).tolist()
    left_out = {number: cube.bands_left_out.get(number, "not in the model") for number in others}
    return replace(cube, bands=have.select(found), bands_left_out=left_out)


def lacks_bands(name: str, wanted: Bands, lacking: np.ndarray, cause: str) -> InputError:
    """The error for the cube `name`, which cannot give the `wanted` bands that are `lacking`."""
    missing = wanted.select(lacking)
    told = format_ranges(missing.band_numbers)
    told += f", from {missing.axis.standard.span}" if missing.axis else ""
    return InputError(
        f"{name}: it {cause} {len(missing)} of the model's {len(wanted)} bands ({told}). {_ADVICE}"
    )


def _by_axis(name: str, have: Bands, wanted: Bands) -> np.ndarray | None:
    """For each wanted band, its index among those that the cube has, or -1."""
    if have.axis is None or wanted.axis is None:
        return None
    ours, theirs = (each.values for each in on_one_scale(wanted.axis, have.axis, "the model", name))
    tolerance = same_centre(ours)
    # The same list, whole or narrowed, comes first: overlapping detectors may repeat a centre.
    for count, same in (
        (wanted.source_count, wanted.band_numbers - 1),
        (len(ours), np.arange(len(ours))),
    ):
        if len(theirs) == count and (np.abs(theirs[same] - ours) <= tolerance).all():
            return same
    nearest = np.array([np.nanargmin(np.abs(theirs - centre)) for centre in ours])
    return np.where(np.abs(theirs[nearest] - ours) <= tolerance, nearest, -1)


def _by_name(have: Bands, wanted: Bands) -> np.ndarray | None:
    places = {name: index for index, name in enumerate(have.names or ())}
    if len(places) < len(have) or not places.keys() & set(wanted.names or ()):
        return None
    return np.array([places.get(name, -1) for name in wanted.names or ()])


def _by_number(name: str, have: Bands, wanted: Bands) -> np.ndarray:
    if len(have) not in (wanted.source_count, len(wanted)):
        raise InputError(
            f"{name}: it has {len(have)} bands, and the model's cube had {wanted.source_count}. "
            "Without wavelengths on both sides, they cannot be matched."
        )
    if (have.axis is None) != (wanted.axis is None):
        without = "it" if have.axis is None else "the model"
        warn(
            f"{name}: {without} has no wavelengths, so its bands are matched with the model's by "
            "position. Check that both have the same bands.",
            code="matched_by_position",
        )
    return wanted.band_numbers - 1 if len(have) == wanted.source_count else np.arange(len(have))
