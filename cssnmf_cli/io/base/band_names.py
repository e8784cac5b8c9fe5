"""What the names of bands tell: which are no part of a spectrum, wavelengths, and their order."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from cssnmf_cli.io.base.units import known_unit, read_axis
from cssnmf_cli.model.bands import SpectralAxis

# Whole words of a name. "Aerosol", "water vapour" and "cirrus" also name spectral bands.
_ANCILLARY = {
    "quality or mask": r"b?qa\d*|qc|quality|flags?|[fc]?masks?|msk|scl|cl[dmp]|snw|(cld|snw)prb"
    r"|(data|cloud|water|snow)mask|clouds?|radsat|udm\d?|classification|uncertainty|nodata"
    r"|gm b\d|sr aerosol|state \d+k?m|^(cs|cs cdf|clear|valid|shadow|haze( \w+)?|confidence)$",
    "angle": r"[sv][az]a|raa|zenith|azimuth|angles?|sol(az|zen?)|sen(az|zen?)|(sun|view)(az|zen?)"
    r"|[sv]zen|raz|^(slope|aspect|path length|cosine i)$",
    "atmosphere": r"aot\d*|aod\d*|wvp|cwv|opacity",
    "derived": r"tci|pvi|nd[vwsmb]i|evi|nbr|dem|elevation|latitude|longitude|thumb(nail)?|browse"
    r"|preview|quicklook|day of year|num observations",
    "thermal": r"^st|lst",
}
_MOST_WORDS = 5  # a longer name is a description, such as the steps that ENVI applied
_WITH_UNIT = re.compile(r"(?<![\d.])(\d+\.?\d*)[\s_]*([^\W\d_]+(?:-1)?)")
_BARE = re.compile(r"(?:.*\()?\s*X?(\d+\.\d+|(?<![(\d])\d+)\s*\)?")
#: The common names of bands in STAC catalogues, by rising wavelength.
_COLOURS = "coastal blue green yellow red rededge nir swir".split()  # noqa: SIM905
# As the cameras of drones shorten them.
_SHORT_COLOURS = {
    "b": "blue",
    "g": "green",
    "gre": "green",
    "r": "red",
    "re": "rededge",
    "reg": "rededge",
}


def ancillary_kind(name: str) -> str | None:
    """What a band of this name holds, if it is no part of a spectrum."""
    if _stated(name)[1] or re.search(r"(?i)\(.*band \d", name):
        return None
    words = re.findall(r"[a-z0-9]+", re.sub(r"([a-z])([A-Z])", r"\1 \2", name).lower())
    for kind, pattern in _ANCILLARY.items() if len(words) <= _MOST_WORDS else ():
        if re.search(rf"\b({pattern})\b", " ".join(words)):
            return kind
    return None


def ancillary_bands(names: Sequence[str]) -> dict[int, str]:
    """The kind of each 1-based band that is no part of a spectrum, if a spectrum is left."""
    kinds = {number: kind for number, name in enumerate(names, 1) if (kind := ancillary_kind(name))}
    return kinds if len(names) - len(kinds) > 1 else {}


def axis_in_names(
    names: Sequence[str], file: object, ancillary: Collection[int] = ()
) -> SpectralAxis | None:
    """The axis, if every name is like `band 1 (418.24 Nanometers)`, `B1 (0.4174)` or `560.84`."""
    stated = [_stated(name) for name in names]
    spectral = [each for number, each in enumerate(stated, 1) if number not in ancillary]
    centres, units = np.array([each[0] for each in spectral]), {each[1] for each in spectral}
    if len(units) != 1 or np.isnan(centres).any():
        return None
    if not (unit := units.pop()) and not look_like_wavelengths(centres):
        return None
    return read_axis([each[0] for each in stated], None, unit, file, ancillary)


def look_like_wavelengths(numbers: np.ndarray) -> bool:
    """Whether bare numbers are likely wavelengths, and not band numbers, years or dates."""
    whole = (numbers == numbers.round()).all()
    counted = whole and (numbers.min() < 300 or numbers.min() > 1900)
    return bool(not counted and numbers.max() < 20_000 and len(set(numbers)) == len(numbers))


def natural_order(name: str, as_colour: bool = False) -> list[tuple[float, str]]:
    """A key that sorts B2 before B10, B8A between B08 and B09, and blue before green.

    `as_colour`: a name such as G or RE stands for a colour.
    """
    name = _SHORT_COLOURS.get(name.lower(), name.lower()) if as_colour else name.lower()
    parts = re.findall(r"\d+(?:\.\d+)?|[^\W\d_]+", name.replace("red_edge", "rededge"))
    return [
        (float(part), "")
        if part[0].isdecimal()
        else (_COLOURS.index(part), " ")
        if part in _COLOURS
        else (np.inf, part)
        for part in parts
    ]


def _stated(name: str) -> tuple[float, str | None]:
    """The number and the unit in a name; NaN if it has no number that may be a wavelength."""
    text = name.strip()[-200:]
    for number, unit in reversed(_WITH_UNIT.findall(text)):
        if known_unit(unit) not in (None, "m", "cm", "mm", "m-1"):  # those are pixel sizes
            return float(number), unit
    bare = _BARE.fullmatch(text)
    return float(bare[1]) if bare else np.nan, None
