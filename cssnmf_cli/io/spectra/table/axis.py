"""How a table labels its bands: by wavelength or by number."""

import re

import numpy as np

from cssnmf_cli.io.base.units import known_unit, label_words
from cssnmf_cli.io.containers.cells import is_number

_KINDS = {
    "wavelength": r"((band )?cent(er|re|ral) )?(wave ?lengths?|wave ?numbers?|wl|wvl|lambda|\u03bb)"
    r"|wn|raman ?shifts?|m/z|(2 ?|two ?)(theta|\u03b8)( \w+)?|chemical shift( ppm)?"
    r"|((photon|binding|kinetic) )?energy( loss)?|spectral axis.*"
    r"|band cent(er|re)s?",
    "band": r"(band|channel)s?( ?(number|no|nr|index|id|name))?",
    "index": r"index|unnamed 0",
    "fwhm": r"fwhm|band ?width",
}
BAND_UNIT = re.compile(r"(?i)(wavelength|x)[ _]?units?")
_NUMBERED_BAND = re.compile(r"(?i)(?:\w+_)?(?:band|b|channel|ch|oa)[ _]?[0-9]+[a-z]?(?: ?\(.*\))?")
_COLOUR = re.compile(r"(?i)(coastal|aerosol|blue|green|yellow|red|pan|cirrus)|red[ _]?edge[ _]?\d?")
_INFRARED = re.compile(r"(?i)(nir|swir|tir)[ _]?\d*")
_LABELLED_NUMBER = re.compile(
    r"(?i)(?:band|b|channel|ch|x|wl|wvl|nm)?[ _.]?([0-9]+(?:[.,][0-9]+)?)[ _]?(cm-1|[^\W\d_]*)"
)


def is_band_name(cell: str) -> bool:
    """Whether the cell is what sensors call a band: `B8A`, `SR_B4`, `red`, `SWIR 1`."""
    return any(pattern.fullmatch(cell) for pattern in (_NUMBERED_BAND, _COLOUR, _INFRARED))


def are_band_names(cells: list[str]) -> bool:
    """Whether the cells name bands. Colours alone may as well name paints."""
    names = [cell for cell in cells if is_band_name(cell)]
    return len(names) > max(2, len(cells) / 2) and not all(map(_COLOUR.fullmatch, names))


def axis_kind(label: str) -> str | None:
    """`wavelength` (or any other position), `band`, `index` or `fwhm`; None for a name."""
    if label.startswith("'"):  # marked as a name
        return None
    words = label_words(label)
    rest = " ".join(word for word in words if not known_unit(word) and word not in ("in", "rel"))
    if words and not rest and known_unit(words[-1]) not in (None, "m", "mm", "cm"):
        return "wavelength"
    return next((kind for kind, pattern in _KINDS.items() if re.fullmatch(pattern, rest)), None)


def labels_bands(cells: list[str]) -> bool:
    """Whether a row of a header labels a column of wavelengths or of bands."""
    return not BAND_UNIT.fullmatch(cells[0]) and any(map(axis_kind, cells))


def axis_number(cell: str) -> str:
    """The number in a cell such as `400.5`, `400 nm` or `Band 3`; empty if there is none."""
    if is_number(cell):
        return cell
    found = _LABELLED_NUMBER.fullmatch(cell)
    return found[1] if found and (not found[2] or known_unit(found[2])) else ""


def is_regular(values: np.ndarray) -> bool:
    """Whether values step as wavelengths do."""
    if len(values) < 2 or not ((values > 0.1) & (values < 1e6)).all() or values.max() < 0.7:
        return False
    steps = np.diff(values)
    if len(values) < 12 and values.min() > 100:  # a multispectral sensor's are far from even
        return bool((steps > 0).all())
    usual = np.median(steps)
    return bool(usual and np.mean((steps / usual > 0.4) & (steps / usual < 2.5)) >= 0.85)


def are_wavelengths(values: np.ndarray, others: np.ndarray) -> bool:
    """Whether unlabelled `values` are the wavelengths of `others`, and not one more spectrum.

    A spectrum may rise smoothly. So values of the others' size must also be even, or span what a
    sensor of reflected light does.
    """
    if len(values) < 2 or not (values > 0).all():
        return False
    if not is_like(values, others):
        steps = np.diff(values)
        is_ordered = max((steps > 0).mean(), (steps < 0).mean()) > 0.98
        return is_regular(values) or bool(is_ordered and len(values) > 11 and values.min() > 150)
    low, high = values.min(), values.max()
    if (180 < low < 1100 and high < 2700) or (0.18 < low < 1.1 and 1.5 < high < 2.7):
        return is_regular(values)
    off_line = np.abs(values - np.linspace(values[0], values[-1], len(values))).max()
    return is_regular(values) and len(values) > 3 and bool(off_line < 0.03 * (high - low))


def is_like(values: np.ndarray, others: np.ndarray) -> bool:
    """Whether `values` are of the size of the spectra in the rows of `others`."""
    sizes = [np.median(np.abs(known)) for row in others if len(known := row[np.isfinite(row)])]
    size = np.median(values)
    # Fractions and micrometres are alike, however dark the other spectra are.
    return bool(sizes) and bool(min(sizes) / 10 < size < 10 * max(*sizes, 0.15))
