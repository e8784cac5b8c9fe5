"""Put spectra on a cube's bands."""

import warnings
from dataclasses import replace

import numpy as np

from cssnmf_cli.errors import InputError, InputWarning
from cssnmf_cli.io.base.bands import Bands
from cssnmf_cli.io.base.ranges import format_ranges
from cssnmf_cli.io.spectra.spectra import Spectra

# Band centres closer than this share of the bands' spacing are the same, written differently.
_SAME_CENTRE = 0.02
# A step between bands this many times wider than those around it is a gap, not a wide band.
_GAP = 2.5


def match_to_bands(spectra: Spectra, bands: Bands, partial: bool = False) -> Spectra:
    """The spectra at `bands`: by wavelength where both have them, else by band number.

    Parameters
    ----------
    partial
        Accept spectra that have values in only some of the bands, if that is at least half, and
        warn. The result's `band_numbers` then tell which.

    Raises
    ------
    InputError
        If neither way of matching is sound, or the spectra lack too many bands.
    """
    if spectra.wavelengths_nm is not None and bands.wavelengths_nm is not None:
        values = _by_wavelength(spectra, bands)
    else:
        values = _by_number(spectra, bands)
    covered = np.isfinite(values).all(axis=0)
    if not covered.all():
        lacking = _describe_lack(spectra, bands, covered)
        if 2 * covered.sum() < len(covered):
            raise InputError(f"{lacking} That is too many: check its wavelengths and their unit.")
        if not partial:
            usable = format_ranges(bands.band_numbers[covered])
            raise InputError(f"{lacking} Keep only the others, with --bands {usable}.")
        warnings.warn(f"{lacking} The others are used.", InputWarning, stacklevel=2)
    used = bands.select(covered)
    return replace(
        spectra,
        values=values[:, covered],
        wavelengths_nm=used.wavelengths_nm,
        fwhm_nm=used.fwhm_nm,
        band_numbers=used.band_numbers,
    )


def _describe_lack(spectra: Spectra, bands: Bands, covered: np.ndarray) -> str:
    share = f"{(~covered).sum()} of the cube's {len(bands)} bands"
    text = f"{spectra.source}: it has no values for {share}"
    if spectra.wavelengths_nm is None or bands.wavelengths_nm is None:
        return f"{text} ({format_ranges(bands.band_numbers[~covered])})."
    spans = [
        f"{min(each):g}-{max(each):g} nm" for each in (spectra.wavelengths_nm, bands.wavelengths_nm)
    ]
    lacking = bands.wavelengths_nm[~covered]
    within = (min(spectra.wavelengths_nm) < lacking) & (lacking < max(spectra.wavelengths_nm))
    return f"{text} (it spans {spans[0]}{' with gaps' * bool(within.any())}, the cube {spans[1]})."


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
    without = "it has" if spectra.wavelengths_nm is None else "the cube has"
    raise InputError(
        f"{spectra.source}: its {count} bands do not match the cube's {bands.source_count}"
        f"{in_use}, and {without} no wavelengths to match by. "
        "Give both wavelengths, or the same bands."
    )


def _by_wavelength(spectra: Spectra, bands: Bands) -> np.ndarray:
    have, want = np.asarray(spectra.wavelengths_nm, float), np.asarray(bands.wavelengths_nm)
    tolerance = _SAME_CENTRE * np.median(_spacing(have))
    # The same list, whole or narrowed: by position, as overlapping detectors may repeat a centre.
    for count, columns in (bands.source_count, bands.band_numbers - 1), (len(want), slice(None)):
        if len(have) == count and (np.abs(have[columns] - want) <= tolerance).all():
            return spectra.values[:, columns]
    nearest = np.array([np.abs(have - centre).argmin() for centre in want])
    same = np.abs(have[nearest] - want) <= tolerance
    within = np.count_nonzero((want.min() <= have) & (have <= want.max()))
    is_finer = within > 1.5 * (np.ptp(bands.band_numbers) + 1)  # then it is averaged, not picked
    same &= not is_finer and 2 * same.sum() > min(len(have), len(want))
    if same.all():
        return spectra.values[:, nearest]
    return np.where(same, spectra.values[:, nearest], _resample(spectra, bands))


def _spacing(centres: np.ndarray) -> np.ndarray:
    """How wide each band must be to meet its neighbours, short of bridging a gap."""
    order = np.argsort(centres, kind="stable")
    steps = np.diff(centres[order]) if len(centres) > 1 else np.ones(1)
    sides = np.stack([np.r_[steps[0], steps], np.r_[steps, steps[-1]]])[:, : len(centres)]
    narrow, wide = sides.min(axis=0), sides.max(axis=0)
    widths = np.where(wide > _GAP * np.maximum(narrow, np.median(steps)), narrow, wide)
    return np.maximum(widths, 1e-6)[np.argsort(order)]


def _resample(spectra: Spectra, bands: Bands) -> np.ndarray:
    """(count, bands), NaN where no band of the spectra reaches the middle half of the cube's."""
    from spectral import BandResampler

    have, want = np.asarray(spectra.wavelengths_nm, float), np.asarray(bands.wavelengths_nm)
    have_widths = np.maximum(_spacing(have), 0 if spectra.fwhm_nm is None else spectra.fwhm_nm)
    want_widths = _spacing(want) if bands.fwhm_nm is None else bands.fwhm_nm
    # Spectral Python needs rising centres, and logs each band that it cannot fill.
    order = np.argsort(have - have_widths / 2, kind="stable")
    reached = np.array(
        [
            (np.abs(have - centre) < have_widths / 2 + width / 4).any()
            for centre, width in zip(want, want_widths, strict=True)
        ]
    )
    values = np.full((len(spectra.values), len(want)), np.nan)
    resampler = BandResampler(have[order], want[reached], have_widths[order], want_widths[reached])
    ordered = spectra.values[:, order]
    known = np.isfinite(ordered)
    weight = known @ resampler.matrix.T
    total = np.where(known, ordered, 0) @ resampler.matrix.T
    values[:, reached] = total / np.where(weight > 0.5, weight, np.nan)
    return values
