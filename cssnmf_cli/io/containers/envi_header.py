"""ENVI headers: finding, reading and writing them.

GDAL and Spectral Python each misread or refuse headers that real software writes.
"""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.limits import MAX_HEADER_BYTES
from cssnmf_cli.io.base.text import decode, one_line, read_start, read_text
from cssnmf_cli.io.base.units import read_axis, stated_unit, unit_in
from cssnmf_cli.model.bands import RAMAN, SpectralAxis
from cssnmf_cli.notices import warn

DATA_TYPES = {
    1: "uint8",
    2: "int16",
    3: "int32",
    4: "float32",
    5: "float64",
    6: "complex64",
    9: "complex128",
    12: "uint16",
    13: "uint32",
    14: "int64",
    15: "uint64",
}
_STRUCTURE = ("samples", "lines", "bands", "data type", "interleave", "byte order", "header offset")
_DARKEST = 0.02  # no scene's brightest reflectance is lower
_CENTRES = ("wavelength", "wavelengths", "wavenumber", "wavenumbers")
_GAINS_OR_OFFSETS = (
    "data reflectance gain values",
    "data gain values",
    "data reflectance offset values",
)
_LIST_PUNCTUATION = str.maketrans({",": ";", "{": "(", "}": ")"})


@dataclass(frozen=True)
class Header:
    """The fields of a header that have a value, by lower-case key, without their braces."""

    path: Path
    fields: Mapping[str, str]

    def error(self, problem: str) -> InputError:
        """An error about this header."""
        return InputError(f"{self.path}: {problem}")

    def word(self, key: str) -> str:
        """The value in lower case; empty if there is none."""
        return one_line(self.fields.get(key, "")).lower()

    def integer(self, key: str, default: int | None = None) -> int:
        """A whole number that is not negative; required unless it has a default."""
        if key not in self.fields:
            if default is None:
                raise self.error(f"the header has no `{key}`. Add a line `{key} = ...`.")
            return default
        found = re.fullmatch(r"\+?([0-9]{1,30})(\.0*)?", self.word(key))
        if not found:
            raise self.error(f"`{key}` must be a whole number, not {self.word(key)[:40]!r}.")
        return int(found[1])

    def items(self, key: str) -> list[str]:
        """The entries of a list."""
        text = self.fields.get(key, "").strip().removeprefix(",").removesuffix(",")
        return [one_line(item) for item in text.split(",")] if text else []

    def numbers(self, key: str, count: int) -> np.ndarray | None:
        """A list of `count` numbers, or None if the key is absent."""
        words = self.fields.get(key, "").replace(",", " ").split()
        if not words:
            return None
        try:
            values = np.array(words, dtype=float)
        except ValueError as error:
            raise self.error(f"`{key}` must hold numbers: {str(error)[:80]}.") from error
        if len(values) != count:
            raise self.error(f"`{key}` has {len(values)} values, but should have {count}.")
        return values

    def number(self, key: str) -> float | None:
        """One number, or None if the key is absent."""
        values = None if self.word(key) == "none" else self.numbers(key, 1)
        return None if values is None else float(values[0])

    def axis(self, bands: int, ancillary: Collection[int] = ()) -> SpectralAxis | None:
        """The bands' centres and widths. A faulty list is ignored, with a warning."""
        lists = []
        centres = next((key for key in _CENTRES if key in self.fields), "wavelength")
        units = self.spectral_unit() if "length" in centres else "cm-1"
        for key in centres, "fwhm":
            try:
                lists.append(self.numbers(key, bands))
            except InputError as error:
                warn(f"{error} It is ignored.")
                lists.append(None)
        axis = read_axis(lists[0], lists[1], units, self.path, ancillary)
        # This is all that Agilent's infrared microscopes say of their wavenumbers.
        if axis and axis.is_guessed and axis.unit and self.word("description") == "ir image":
            return replace(axis, unit_name="cm-1")
        return axis

    def spectral_unit(self) -> str | None:
        """The unit of `wavelength`. Some programs give it only as the title of a plot's axis."""
        own, titles = self.fields.get("wavelength units", ""), self.items("z plot titles")
        titled = unit_in(titles[0]) if titles else None
        if titled == RAMAN and stated_unit(own) == "cm-1":  # ENVI has no word for a Raman shift
            return titled
        return titled if not stated_unit(own) and titled in ("cm-1", RAMAN, "eV", "keV") else own

    def bad_bands(self, bands: int) -> tuple[int, ...]:
        """The 1-based bands that `bbl` marks as bad."""
        good = self.numbers("bbl", bands)
        return () if good is None else tuple((np.flatnonzero(good == 0) + 1).tolist())

    def scaling(
        self, bands: int, peak: Callable[[], float] | None = None
    ) -> tuple[np.ndarray | None, np.ndarray | None]:
        """Per-band gains and offsets from stored to physical values; None for no change.

        `peak` gives a large stored value, which tells whether two scales are the same one.
        """
        stated = (key for key in _GAINS_OR_OFFSETS if key in self.fields)
        kind = next(stated, "data gain values").rsplit(" ", 2)[0]
        gains, offsets = (self.numbers(f"{kind} {key} values", bands) for key in ("gain", "offset"))
        if kind != "data" and "data gain values" in self.fields:
            self._warn("it has gains for both radiance and reflectance; it is read as reflectance.")
        divisor = self.number("reflectance scale factor")
        if divisor == 0:
            self._warn("its `reflectance scale factor` is 0, and is ignored.")
            divisor = None
        if divisor is not None and not 1e-30 < divisor < 1e30:
            raise self.error(f"`reflectance scale factor` must be positive, not {divisor:g}.")
        if any(each is not None and not (np.abs(each) < 1e30).all() for each in (gains, offsets)):
            raise self.error(f"`{kind} gain values` and `{kind} offset values` must be finite.")
        if gains is not None and divisor is not None and divisor >= 100:
            gain, is_same = np.median(gains), np.allclose(gains * divisor, 1, rtol=1e-4)
            # Counts x 0.01 may be percent, which the factor 100 then rightly divides.
            is_too_dark = peak() * gain / divisor < _DARKEST if peak else is_same
            if 0.1 <= gain * divisor <= 10 and (is_too_dark or (is_same and divisor > 100)):
                if not is_same:
                    self._warn(
                        "its gains give reflectance already, so its scale factor is ignored."
                    )
                divisor = None
        if (
            divisor
            and divisor <= 0.01
            and gains is None
            and peak
            and _DARKEST < peak() * divisor < 2
        ):
            self._warn(f"its values are counts, so its scale factor, {divisor:g}, multiplies them.")
            divisor = 1 / divisor
        if divisor not in (None, 1):
            gains = (np.ones(bands) if gains is None else gains) / divisor
            offsets = None if offsets is None else offsets / divisor
        return gains, offsets

    def _warn(self, problem: str) -> None:
        warn(f"{self.path}: {problem}")


def is_header(path: Path) -> bool:
    """Whether `path` is a file that begins as an ENVI header does."""
    if not path.is_file() or not path.stat().st_size:
        return False
    return bool(re.match(r"(?i)(\s*;.*\n)*\s*ENVI\b", decode(read_start(path, 1024))))


def header_names(binary: Path) -> list[Path]:
    """Where the header of `binary` may be, the likeliest first."""
    stems = dict.fromkeys([binary.name, binary.stem, binary.name.removesuffix(".gz")])
    if binary.suffix == ".gz":
        stems[Path(binary.stem).stem] = None
    return [binary.with_name(stem + suffix) for stem in stems for suffix in (".hdr", ".HDR")]


def find_header(binary: Path) -> Path | None:
    """The ENVI header beside `binary`, if there is one."""
    return next(filter(is_header, header_names(binary)), None)


def read_header(path: Path) -> Header:
    """Read a header, or refuse a file that is not one."""
    if not is_header(path):
        raise InputError(f"{path}: not an ENVI header, as it does not begin with the word ENVI.")
    return parse_header(read_text(path, MAX_HEADER_BYTES), path)


def parse_header(text: str, path: Path) -> Header:
    """The header that `text` holds."""
    fields: dict[str, str] = {}
    lines = iter(text.split("\n"))
    key = ""
    for line in lines:
        if line.lstrip().startswith("{") and key and key not in fields:
            value = line  # the list opens on the line after its key
        elif "=" in line and not line.lstrip().startswith(";"):
            name, _, value = line.partition("=")
            key = one_line(name.replace("_", " ")).lower()
        else:
            continue
        value = value.strip()
        if value.startswith("{"):
            value = _braced(value, lines, f"{path}: the list `{key[:40]}`")
        else:
            value = re.split(r"\s;", value)[0].strip()
        if key in _STRUCTURE and value and fields.get(key, value).lower() != value.lower():
            raise InputError(f"{path}: `{key}` is given twice, with different values. Delete one.")
        if value:
            fields[key] = value
    return Header(path, fields)


def _braced(first: str, rest: Iterable[str], what: str) -> str:
    """What stands between the brace that opens `first` and the one that closes it."""
    parts, depth = [first], first.count("{") - first.count("}")
    lines = iter(rest)
    # A stray opening brace in a description is text, if the line ends by closing the list.
    while depth > 0 and not (depth < 2 and parts[-1].rstrip().endswith("}") and len(parts) == 1):
        line = next(lines, None)
        if line is None:
            raise InputError(f"{what} has no closing brace. The header may be cut short.")
        if not line.lstrip().startswith(";") or "}" in line:
            parts.append(line)
            depth += line.count("{") - line.count("}")
    text = "\n".join(parts)
    return text[1 : text.rindex("}")].strip()


def format_header(fields: Mapping[str, object]) -> str:
    """The text of a header. A list or an array goes in braces; None is left out."""
    lines = ["ENVI"]
    for key, value in fields.items():
        if isinstance(value, list | tuple | np.ndarray):
            # One entry a line, as GDAL cuts long lines; a line that began with ; would be lost.
            entries = (one_line(str(each)).translate(_LIST_PUNCTUATION) for each in value)
            value = "{\n " + ",\n ".join(entry.lstrip("; ") or "_" for entry in entries) + "}"
        if value is not None:
            lines.append(f"{key} = {value}")
    return "\n".join(lines) + "\n"


def array_fields(rows: int, columns: int, bands: int, dtype: str) -> dict[str, object]:
    """The fields that describe a little-endian array at the start of its file."""
    code = next(code for code, name in DATA_TYPES.items() if name == dtype)
    sizes = {"samples": columns, "lines": rows, "bands": bands}
    return {**sizes, "header offset": 0, "data type": code, "byte order": 0}


def axis_fields(axis: SpectralAxis | None) -> dict[str, object]:
    """The fields for the bands' centres and widths."""
    if axis is None:
        return {}
    axis = axis.standard
    return {"wavelength units": envi_unit(axis), "wavelength": axis.values, "fwhm": axis.widths}


def envi_unit(axis: SpectralAxis) -> str:
    """ENVI's word for the unit, if it has one."""
    words = {"nm": "Nanometers", "cm-1": "Wavenumber", RAMAN: axis.label, "": "Unknown"}
    return words.get(axis.unit_name, axis.unit)
