"""The units in which files give the positions of their bands."""

import re
from collections.abc import Collection

import numpy as np
from numpy.typing import ArrayLike

from cssnmf_cli.notices import warn

_NANOMETRES_PER_UNIT = {
    "nm": 1.0,
    "nanometer": 1.0,
    "um": 1e3,
    "micrometer": 1e3,
    "micron": 1e3,
    "mm": 1e6,
    "millimeter": 1e6,
    "cm": 1e7,
    "centimeter": 1e7,
    "m": 1e9,
    "meter": 1e9,
    "angstrom": 0.1,
    "\u00e5": 0.1,
}
# Units of frequency: the wavelength in nanometres is this number divided by the value.
_RECIPROCAL_UNITS = {
    "wavenumber": 1e7,
    "cm-1": 1e7,
    "1/cm": 1e7,
    "m-1": 1e9,
    "1/m": 1e9,
    "ghz": 299_792_458.0,
    "mhz": 299_792_458e3,
}
_MICROMETRES_BELOW, _METRES_BELOW = 100, 1e-4


def known_unit(text: str | None) -> str | None:
    """The plain spelling of a unit of wavelength or frequency, or None if `text` is not one."""
    unit = (text or "").strip().lower().replace("metre", "meter").replace("^", "")
    if re.fullmatch(
        r"(wave ?numbers?\W*)?(cm ?(\*\*)?[({]?[-\u2212\u207b][1\u00b9]|1? ?/ ?cm)\W*", unit
    ):
        return "cm-1"
    unit = unit.replace("\u00b5", "u").replace("\u03bc", "u").removesuffix("s")
    return unit if unit in _NANOMETRES_PER_UNIT or unit in _RECIPROCAL_UNITS else None


def to_nanometres(
    centres: ArrayLike | None,
    widths: ArrayLike | None,
    units: str | None,
    name: object,
    ancillary: Collection[int] = (),
) -> tuple[np.ndarray | None, np.ndarray | None]:
    """Band centres and widths in nanometres, or None for those that the file `name` lacks.

    The 1-based `ancillary` bands get NaN, whatever the file has for them.
    """
    if ancillary and centres is not None:
        is_spectral = ~np.isin(np.arange(np.size(centres)) + 1, list(ancillary))
        fits = widths is not None and np.size(widths) == np.size(centres)
        kept = np.ravel(widths)[is_spectral] if fits and widths is not None else None
        found = to_nanometres(np.ravel(centres)[is_spectral], kept, units, name)
        return _spread(found[0], is_spectral), _spread(found[1], is_spectral)
    if centres is None or (units or "").strip().lower() == "index":
        return None, None
    values, unit = np.asarray(centres, float).ravel(), known_unit(units)
    if unit is None and counts_bands(values):
        return None, None
    if not ((values > 1e-12) & (values < 1e12)).all():
        message = f"{name}: its wavelengths are ignored, as not all are positive numbers."
        warn(message)
        return None, None
    if unit is None and values.max() < _MICROMETRES_BELOW:
        unit, called = ("m", "metres") if values.max() < _METRES_BELOW else ("um", "micrometres")
        message = f"{name}: its wavelengths have no unit; they are read as {called}."
        warn(message)
    if unit in _RECIPROCAL_UNITS:
        nanometres = _RECIPROCAL_UNITS[unit] / values
    else:
        nanometres = values * _NANOMETRES_PER_UNIT[unit or "nm"]
    fwhm = None if widths is None else np.asarray(widths, float).ravel()
    if fwhm is None or fwhm.shape != values.shape or not ((fwhm > 0) & (fwhm < 1e12)).all():
        return nanometres.round(6), None
    return nanometres.round(6), (fwhm * nanometres / values).round(6)


def _spread(values: np.ndarray | None, where: np.ndarray) -> np.ndarray | None:
    return None if values is None else np.where(where, values[np.cumsum(where) - 1], np.nan)


def counts_bands(values: np.ndarray) -> bool:
    """Whether `values` are 1, 2, 3, ... or 0, 1, 2, ...: a count, not wavelengths."""
    return any(np.array_equal(values, np.arange(len(values)) + first) for first in (0, 1))
