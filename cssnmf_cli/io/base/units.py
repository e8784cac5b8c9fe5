"""The units in which files give the positions of their bands, and how two files' are compared."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.text import one_line
from cssnmf_cli.model.bands import OTHER, RAMAN, SpectralAxis
from cssnmf_cli.notices import warn

_SPELLINGS = {
    "nm": "nanometer",
    "um": "micrometer micron",
    "mm": "millimeter",
    "cm": "centimeter",
    "m": "meter",
    "angstrom": "\u00e5",
    "cm-1": "wavenumber 1/cm",
    "m-1": "1/m",
    "GHz": "",
    "MHz": "",
    "eV": "electronvolt",
    "keV": "kiloelectronvolt",
}
_UNITS = {word: unit for unit, more in _SPELLINGS.items() for word in (unit.lower(), *more.split())}
_PER_CENTIMETRE = r"cm[\s^*_({]*[-\u2212\u2013\u207b][1\u00b9]|1? ?/ ?cm\b|per[ _]cm"
# What programs write where they do not know the unit.
_NO_UNIT = re.compile(
    r"(?i)\W*(|1|un(known|defined|specified|itless)|none|null|n/?a|dimensionless|units?|x|value"
    r"|wave ?lengths?|(band|channel)s?( \w+)?)\W*"
)
_MICROMETRES_BELOW, _METRES_BELOW = 100, 1e-4
# Sensors of reflected light end near 2500 nm. Mid-infrared spectra run from below 2000 cm-1 to
# 4000 at most, whereas a thermal camera's wavelengths begin above 2000 nm.
_REFLECTED_NM, _MID_INFRARED = 2700, (2000, 4500)
# The nanometres between which cameras begin and end: silicon, infrared, and both together.
_CAMERAS = ((330, 1100, 600), (850, _REFLECTED_NM, 1600), (330, _REFLECTED_NM, 2150))
_MULTISPECTRAL_BANDS = 20
_MOST_LETTERS = 30


def known_unit(text: str | None) -> str | None:
    """The plain spelling of a unit of wavelength, frequency or energy; None if `text` is none."""
    unit = (text or "").strip().lower().replace("metre", "meter").replace("^", "")
    if re.fullmatch(rf"(wave ?numbers?\W*)?({_PER_CENTIMETRE})\W*", unit):
        return "cm-1"
    return _UNITS.get(unit.replace("\u00b5", "u").replace("\u03bc", "u").removesuffix("s"))


def unit_in(label: str) -> str | None:
    """The known unit that a label such as `Wavelength (nm)` or `Raman shift` names."""
    words = label_words(re.sub(r"(?<=[0-9])(?=[^\W\d])", " ", label))
    unit = next(filter(None, map(known_unit, reversed(words))), None)
    if unit in ("nm", "um", "eV", "keV"):
        return unit
    if re.search("(?i)raman", label) or (unit == "cm-1" and {"rel", "shift"} & set(words)):
        return RAMAN
    return "cm-1" if re.search(r"(?i)wave ?number|^wn\b", label) else unit


def label_words(label: str) -> list[str]:
    """The words of a label in lower case, with `cm-1` and `m/z` as one each."""
    label = re.sub(r"(?i)(numbers?|shift)[\W_]*cm[\W_]?1", r"\1 cm-1", label)
    return re.findall(r"cm-1|m/z|[^\W_]+", re.sub(_PER_CENTIMETRE, " cm-1 ", label.lower()))


def stated_unit(text: str | None) -> str | None:
    """The unit that a field for one holds, known to us or not; None if it states none."""
    text = one_line(text or "")
    # One of the words of `m/s` is a unit by chance.
    if unit := known_unit(text) or (unit_in(text) if "/" not in text or "cm" in text else None):
        return unit
    if re.match(r"(?i)nano ?me?t", text):
        return "nm"
    if re.match(r"(?i)micro ?me?t|[^\x00-\x7f]{1,3}m$", text):  # or a micro sign, badly decoded
        return "um"
    text = found[1] if (found := re.search(r"[(\[](.*)[)\]]$", text)) else text
    return None if _NO_UNIT.fullmatch(text) else text[:_MOST_LETTERS]


def read_axis(
    centres: ArrayLike | None,
    widths: ArrayLike | None,
    units: str | None,
    name: object,
    ancillary: Collection[int] = (),
) -> SpectralAxis | None:
    """The axis of the file `name`, from what it lists. A unit that it lacks is guessed.

    The 1-based `ancillary` bands get NaN, whatever the file has for them.
    """
    if centres is None or (units or "").strip().lower() == "index":
        return None
    values, unit = np.asarray(centres, float).ravel(), stated_unit(units)
    is_spectral = ~np.isin(np.arange(len(values)) + 1, list(ancillary))
    used = values[is_spectral]
    if not len(used) or (unit is None and counts_bands(used)):
        return None
    is_positive = bool((used > 1e-12).all())
    # A Raman shift or an energy loss passes through zero. A wavelength of 0 is a placeholder.
    steps = np.diff(used.clip(-1e12, 1e12))
    crosses_zero = used.min() < 0 < used.max() and ((steps > 0).all() or (steps < 0).all())
    chosen = unit or (_guess(used) if is_positive else "")
    if crosses_zero and chosen == "cm-1":
        chosen = RAMAN
    is_light = SpectralAxis(np.ones(1), chosen).in_nanometres is not None
    is_sound = is_positive or (not is_light and (crosses_zero or (chosen and steps.any())))
    if not (is_sound and (np.abs(used) < 1e12).all()):
        warn(f"{name}: its wavelengths are ignored, as not all are positive numbers.")
        return None
    fwhm = None if widths is None else np.asarray(widths, float).ravel()
    if fwhm is not None:
        fits = fwhm.shape == values.shape and ((fwhm > 0) & (fwhm < 1e12))[is_spectral].all()
        fwhm = np.where(is_spectral, fwhm, np.nan) if fits else None
    values = np.where(is_spectral, values, np.nan)
    if chosen == "nm":
        values, fwhm = values.round(6), None if fwhm is None else fwhm.round(6)
    return SpectralAxis(values, chosen, fwhm, is_guessed=unit is None)


def _guess(values: np.ndarray) -> str:
    low, high = values.min(), values.max()
    if high < _MICROMETRES_BELOW:
        return "m" if high < _METRES_BELOW else "um"
    return "cm-1" if low < _MID_INFRARED[0] and _REFLECTED_NM < high < _MID_INFRARED[1] else "nm"


def warn_of_guess(axis: SpectralAxis | None, name: object, advice: str) -> None:
    """Say which unit was guessed, unless it is nm and the bands are like a camera's."""
    if axis is None or not axis.is_guessed:
        return
    low, high = np.nanmin(axis.values), np.nanmax(axis.values)
    is_usual = any(first <= low and least <= high <= last for first, last, least in _CAMERAS)
    is_usual |= len(axis.values) <= _MULTISPECTRAL_BANDS and high < _REFLECTED_NM
    if axis.unit_name == "nm" and is_usual:
        return
    called = {"m": "metres", "um": "micrometres", "cm-1": "wavenumbers in cm-1", "nm": "nm"}
    called |= {"cm-1": "Raman shifts"} if axis.unit_name == RAMAN else {}
    outcome = f"they are read as {called[axis.unit]}" if axis.unit else "they are kept as they are"
    warn(
        f"{name}: its wavelengths ({low:g} to {high:g}) have no unit; {outcome}. {advice}",
        code="unit_guessed",
    )


def on_one_scale(
    ours: SpectralAxis, theirs: SpectralAxis, our_name: object, their_name: object
) -> tuple[SpectralAxis, SpectralAxis]:
    """A cube's axis and another file's, in one unit. Raises InputError if they have none.

    Bare numbers take the other side's unit if they then share more of its range than as guessed.
    """
    if ours.unit_name != theirs.unit_name and ours.is_guessed != theirs.is_guessed:
        bare, stated = (ours, theirs) if ours.is_guessed else (theirs, ours)
        adopted = replace(bare, unit_name=stated.unit_name, is_guessed=False)
        if _overlap(adopted, stated) > _overlap(bare.to(stated.unit_name), stated):
            ours, theirs = (adopted, theirs) if ours.is_guessed else (ours, adopted)
    ours = ours.standard
    # Many files of Raman shifts say only `cm-1`. The very same numbers are the same bands.
    if ours.unit == theirs.unit and np.isin(ours.values.round(2), theirs.values.round(2)).all():
        theirs = replace(theirs, unit_name=ours.unit_name)
    if (converted := theirs.to(ours.unit_name)) is None:
        raise InputError(
            f"{their_name}: its bands are {_kind(theirs)}, and those of {our_name} are "
            f"{_kind(ours)}. These cannot be compared. If a unit is wrong, correct it in the "
            "file, or give the cube's with --spectral-unit."
        )
    return ours, converted


def _kind(axis: SpectralAxis) -> str:
    plural = {OTHER: "positions", "energy": "energies", "frequency": "frequencies"}
    name = plural.get(axis.quantity, f"{axis.quantity}s").replace("raman", "Raman")
    return f"{name} ({axis.span.removesuffix(' of Raman shift')})"


def _overlap(one: SpectralAxis | None, other: SpectralAxis) -> float:
    """The length that two ranges share, as a part of the length that they span together."""
    if one is None:
        return 0.0
    lows, highs = ([end(each.values) for each in (one, other)] for end in (np.nanmin, np.nanmax))
    return float(max(min(highs) - max(lows), 0) / (max(highs) - min(lows) or 1))


def counts_bands(values: np.ndarray) -> bool:
    """Whether `values` are 1, 2, 3, ... or 0, 1, 2, ...: a count, not wavelengths."""
    return any(np.array_equal(values, np.arange(len(values)) + first) for first in (0, 1))
