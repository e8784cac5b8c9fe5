"""How a table labels its bands: by wavelength or by number."""

import re

import numpy as np

from cssnmf_cli.io.base.bands import known_unit
from cssnmf_cli.io.spectra.table.cells import is_number

_KINDS = {
    "wavelength": r"((band )?cent(er|re|ral) )?(wave ?lengths?|wave ?numbers?|wl|wvl|lambda|\u03bb)"
    r"|band cent(er|re)s?",
    "band": r"(band|channel)s?( ?(number|no|nr|index|id))?",
    "index": r"index|unnamed 0",
    "fwhm": r"fwhm|band ?width",
}
_WORD = re.compile(r"cm\^?-1|1/cm|[^\W_]+")
_LABELLED_NUMBER = re.compile(
    r"(?i)(?:band|b|channel|ch|x|wl|wvl|nm)?[ _.]?([0-9]+(?:[.,][0-9]+)?)[ _]?([^\W\d_]*)"
)


def unit_in(label: str) -> str | None:
    """The unit that a label such as `Wavelength (nm)` names."""
    words = _WORD.findall(re.sub(r"(?<=[0-9])(?=[^\W\d])", " ", label))
    return next(filter(None, map(known_unit, reversed(words))), None)


def axis_kind(label: str) -> str | None:
    """`wavelength`, `band`, `index` or `fwhm` if the label is one of those; else None."""
    if label.startswith("'"):  # marked as a name
        return None
    words = _WORD.findall(label.lower())
    rest = " ".join(word for word in words if not known_unit(word) and word != "in")
    if len(words) == 1 and known_unit(words[0]) and words[0] not in ("m", "mm", "cm"):
        return "wavelength"
    return next((kind for kind, pattern in _KINDS.items() if re.fullmatch(pattern, rest)), None)


def axis_number(cell: str) -> str:
    """The number in a cell such as `400.5`, `400 nm` or `Band 3`; empty if there is none."""
    if is_number(cell):
        return cell
    found = _LABELLED_NUMBER.fullmatch(cell)
    return found[1] if found and (not found[2] or known_unit(found[2])) else ""


def is_regular(values: np.ndarray) -> bool:
    """Whether unlabelled values step as wavelengths do, and as no measured spectrum does."""
    if len(values) < 2 or not ((values > 0.1) & (values < 1e6)).all() or values.max() < 0.7:
        return False
    steps = np.diff(values)
    if len(values) < 12 and values.min() > 100:  # a multispectral sensor's are far from even
        return bool((steps > 0).all())
    usual = np.median(steps)
    return bool(usual and np.mean((steps / usual > 0.4) & (steps / usual < 2.5)) >= 0.85)
