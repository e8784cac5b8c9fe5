"""Put spectra on a cube's bands."""

import re
from dataclasses import replace

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.ranges import format_ranges
from cssnmf_cli.io.base.units import on_one_scale
from cssnmf_cli.io.spectra.resampling import resample, spacing
from cssnmf_cli.io.spectra.spectra import Spectra
from cssnmf_cli.model.bands import Bands, SpectralAxis
from cssnmf_cli.notices import warn

# Band centres closer than this share of the bands' spacing are the same, written differently.
_SAME_CENTRE = 0.02
_ENOUGH_BANDS = 10


def match_to_bands(
    spectra: Spectra, bands: Bands, partial: bool = False, any_spectra: bool = False
) -> Spectra:
    """The spectra at `bands`: by their axes where both have one, else by name, else by number.

    Parameters
    ----------
    partial
        Accept spectra that have values in only some of the bands, if that is ten or half, and
        warn. The result's `band_numbers` then tell which.
    any_spectra
        Leave out, with a warning, spectra whose lack of bands would cost the others theirs.

    Raises
    ------
    InputError
        If no way of matching is sound, or the spectra lack too many bands.
    """
    values = np.empty((len(spectra.names), len(bands)))
    for rows, part in spectra.parts or [(np.arange(len(values)), spectra)]:
        values[rows] = _on_bands(replace(part, source=spectra.source, files=spectra.files), bands)
    if any_spectra and len(rows := _widest_cover(np.isfinite(values))) < len(values):
        lost = np.setdiff1d(np.arange(len(values)), rows)
        warn(
            f"{spectra.source}: {len(lost)} of its {len(values)} spectra, such as "
            f"`{spectra.names[lost[0]]}`, are left out: they lack too many of the cube's bands."
        )
        spectra, values = replace(spectra, parts=()).select(rows.tolist()), values[rows]
    covered: np.ndarray = np.isfinite(values).min(axis=0)
    if not covered.all():
        lacking = _describe_lack(spectra, bands, np.isfinite(values))
        if covered.sum() < min(_ENOUGH_BANDS, len(covered) / 2):
            raise InputError(f"{lacking} That is too many: check its wavelengths and their unit.")
        if not partial:
            usable = format_ranges(bands.band_numbers[covered])
            raise InputError(f"{lacking} Keep only the others, with --bands {usable}.")
        warn(f"{lacking} The others are used.")
    used = bands.select(covered)
    return replace(
        spectra,
        values=values[:, covered],
        axis=used.axis,
        band_numbers=used.band_numbers,
        band_names=used.names,
        parts=(),
    )


def _on_bands(spectra: Spectra, bands: Bands) -> np.ndarray:
    """(count, bands), with NaN for what the spectra lack."""
    if spectra.axis and bands.axis:
        want, have = on_one_scale(bands.axis, spectra.axis, "the cube", spectra.source)
        for name, bare, taken in ("the cube", bands.axis, want), ("it", spectra.axis, have):
            if bare.is_guessed and not taken.is_guessed:
                warn_of_shared_unit(spectra.source, name, want)
        return _by_axis(spectra.values, have, want, bands)
    if spectra.band_names:
        return _by_name(spectra, bands)
    values = _by_number(spectra, bands)
    # Band numbers say what is meant, and a bare array can be matched in no other way.
    if spectra.axis or (bands.axis and spectra.files and spectra.band_numbers is None):
        without, advice = ("the cube", ", or give --wavelengths") if spectra.axis else ("it", "")
        warn(
            f"{spectra.source}: {without} has no wavelengths, so their bands are matched by "
            f"position. Check that both have the same bands in the same order{advice}.",
            code="matched_by_position",
        )
    return values


def warn_of_shared_unit(source: str, bare: str, axis: SpectralAxis | None) -> None:
    """Say that the `bare` side, the cube or the spectra, took the other's unit."""
    assert axis
    warn(
        f"{source}: {bare} gives no unit, so both are taken to be in {axis.label}, and no other "
        "unit is guessed. If that is wrong, give --spectral-unit, or label the spectra.",
        code="unit_guessed",
    )


def _widest_cover(known: np.ndarray) -> np.ndarray:
    """The spectra that, with the bands which they share, hold the most values."""
    order = np.argsort(-known.sum(axis=1), kind="stable")
    shared = np.logical_and.accumulate(known[order]).sum(axis=1)
    held = np.arange(1, len(order) + 1) * shared * (2 * shared >= known.shape[1])
    return np.sort(order[: len(order) - held[::-1].argmax()])


def _describe_lack(spectra: Spectra, bands: Bands, known: np.ndarray) -> str:
    covered, worst = known.min(axis=0), int(known.sum(axis=1).argmin())
    share = f"{(~covered).sum()} of the cube's {len(bands)} bands"
    text = f"{spectra.source}: it has no values for {share}"
    if (known != covered).any():
        text += f", with the fewest in `{spectra.names[worst]}`"
    spectra = next((part for rows, part in spectra.parts if worst in rows), spectra)
    if spectra.axis is None or bands.axis is None:
        if spectra.band_names and bands.names:
            return f"{text} ({', '.join(bands.select(~covered).names or ())[:100]})."
        return f"{text} ({format_ranges(bands.band_numbers[~covered])})."
    want, have = on_one_scale(bands.axis, spectra.axis, "the cube", spectra.source)
    lacking = want.values[~covered]
    within = (have.values.min() < lacking) & (lacking < have.values.max())
    spans = [each.span.replace(" to ", "-") for each in (have, want)]
    return f"{text} (it spans {spans[0]}{' with gaps' * bool(within.any())}, the cube {spans[1]})."


def _by_name(spectra: Spectra, bands: Bands) -> np.ndarray:
    """By the bands' names if the cube has them too; else by number, with a word if in doubt."""
    names = spectra.band_names or ()
    have, want = _keys(names), _keys(bands.names or ())
    # `Band 1`, `Band 2`, ... is what programs call bands whose names they do not know.
    are_named = want != [f"b{number}" for number in bands.band_numbers]
    if are_named and set(have) & set(want) and not _is_renumbered(have, want, bands):
        if len(set(have)) < len(have):
            twice = next(name for name, key in zip(names, have, strict=True) if have.count(key) > 1)
            raise InputError(f"{spectra.source}: it has the band {twice} twice. Remove one.")
        found = np.array([have.index(key) if key in have else -1 for key in want])
        return np.where(found >= 0, spectra.values[:, found], np.nan)
    numbers = spectra.band_numbers
    if numbers is not None and (max(numbers) <= bands.source_count or (np.diff(numbers) > 0).all()):
        return _by_number(spectra, bands)
    order = list(range(len(names)))
    if all(numbered := [re.fullmatch("b([0-9]+)(.?)", key) for key in have]):
        places = [(int(each[1]), each[2]) for each in numbered if each]
        order.sort(key=places.__getitem__)
    values = _by_number(replace(spectra, values=spectra.values[:, order], band_numbers=None), bands)
    warn(
        f"{spectra.source}: the cube's bands do not have its names, so they are taken to be, in "
        f"order, {', '.join(names[at] for at in order[:15])}{', ...' * (len(order) > 15)}."
    )
    return values


def _is_renumbered(have: list[str], want: list[str], bands: Bands) -> bool:
    """Whether the spectra only count the cube's bands from 1, where its names skip some."""
    counted = [f"b{number}" for number in range(1, bands.source_count + 1)]
    return have == counted and not set(want) <= set(have)


def _keys(names: tuple[str, ...]) -> list[str]:
    """One spelling for `B02`, `Band 2`, `SR_B2` and `B2 (blue)`, if the names stay distinct."""
    plain = [re.sub(r"[\W_]", "", name.casefold()) for name in names]
    pattern = r"(?i)(?<![a-z0-9])(?:band|b|channel|ch)[ _]?0*([0-9]+[a-z]?)(?![a-z0-9.])"
    found = (re.search(pattern, name) for name in names)
    short = [f"b{f[1].lower()}" if f else key for f, key in zip(found, plain, strict=True)]
    return short if len(set(short)) == len(set(plain)) else plain


def _by_number(spectra: Spectra, bands: Bands) -> np.ndarray:
    count, numbers = spectra.values.shape[1], spectra.band_numbers
    if numbers is not None:
        column = {number: at for at, number in enumerate(np.asarray(numbers).tolist())}
        found = np.array([column.get(number, -1) for number in bands.band_numbers.tolist()])
        last = max(column)
        # Numbers that stop short of the cube's last band, and miss some, are another sensor's.
        if last == bands.source_count or (last < bands.source_count and found.min() >= 0):
            return np.where(found >= 0, spectra.values[:, found], np.nan)
    if count == bands.source_count:
        return spectra.values[:, bands.band_numbers - 1]
    if count == len(bands) and (numbers is None or max(numbers) == count):
        return spectra.values
    in_use = f" ({len(bands)} in use)" if len(bands) < bands.source_count else ""
    without = "it has" if spectra.axis is None else "the cube has"
    raise InputError(
        f"{spectra.source}: its {count} bands do not match the cube's {bands.source_count}"
        f"{in_use}, and {without} no wavelengths to match by. "
        "Give both wavelengths, or the same bands."
    )


def _by_axis(values: np.ndarray, own: SpectralAxis, axis: SpectralAxis, bands: Bands) -> np.ndarray:
    """`values` on their `own` axis, at the bands' `axis`, which has the same unit."""
    have, want = own.values, axis.values
    tolerance = _SAME_CENTRE * np.median(spacing(have))
    # The same list, whole or narrowed: by position, as overlapping detectors may repeat a centre.
    for count, columns in (bands.source_count, bands.band_numbers - 1), (len(want), slice(None)):
        if len(have) == count and (np.abs(have[columns] - want) <= tolerance).all():
            return values[:, columns]
    nearest = np.array([np.abs(have - centre).argmin() for centre in want])
    same = np.abs(have[nearest] - want) <= tolerance
    within = np.count_nonzero((want.min() <= have) & (have <= want.max()))
    is_finer = within > 1.5 * (np.ptp(bands.band_numbers) + 1)  # then it is averaged, not picked
    same &= not is_finer and 2 * same.sum() > min(len(have), len(want))
    if same.all():
        return values[:, nearest]
    # Only a camera's bands may be much narrower than their spacing, as `resample` would assume.
    widths = spacing(want) if axis.widths is None and axis.unit != "nm" else axis.widths
    resampled = resample(values, have, own.widths, want, widths)
    return np.where(same, values[:, nearest], resampled)
