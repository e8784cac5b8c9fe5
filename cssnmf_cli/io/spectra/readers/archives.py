"""Public libraries that keep each spectrum in a text file: ECOSTRESS, USGS and RELAB."""

import os
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.limits import MAX_TEXT_BYTES
from cssnmf_cli.io.base.text import read_text
from cssnmf_cli.io.base.units import read_axis, unit_in
from cssnmf_cli.io.spectra.readers.registry import USGS_BANDS
from cssnmf_cli.io.spectra.readers.text_file import (
    header_fields,
    number_rows,
    require_count,
    text_reader,
)
from cssnmf_cli.io.spectra.spectra import Spectra, one_spectrum
from cssnmf_cli.io.spectra.table.percent import LARGEST_FRACTION
from cssnmf_cli.notices import warn

_STARTS_WITH_NUMBER = re.compile(r"\s*[-+]?[.,]?[0-9][0-9.,eE+-]*(\s|$)")
# A USGS title ends with the instrument, a code for purity, and what was measured.
_USGS_TITLE = re.compile(r"(.*?) +([A-Z][A-Z0-9]+?)[a-z_]* +(AREF|RREF|RTGC|TRAN)")


@text_reader
def read_ecostress(text: str, path: Path) -> Spectra:
    """Read a spectrum of the ECOSTRESS library, or of the ASTER library before it."""
    lines = text.split("\n")
    units = next((at for at, line in enumerate(lines) if re.match(r"(?i)\s*X Units:", line)), 0)
    rows = (at for at in range(units, len(lines)) if _STARTS_WITH_NUMBER.match(lines[at]))
    start = next(rows, len(lines))
    about = header_fields(lines[:start], ":")
    stated = {key.lower(): value for key, value in about.items()}
    table = number_rows(lines, start, path)
    require_count(len(table), stated.get("number of x values"), path)
    if table.shape[1] != 2:
        raise InputError(f"{path}: it has {table.shape[1]} columns, where ECOSTRESS has two.")
    centres, values = table.T
    if re.search("(?i)percent|%", stated.get("y units", "")):
        # The library's header is right, and water or soot is as dark as this in percent.
        if (highest := np.nanmax(values, initial=0)) <= LARGEST_FRACTION:
            warn(
                f"{path}: it says percent, so it reaches only {highest / 100:.2g}. "
                "If its values are fractions, correct `Y Units`."
            )
        values = np.where(values == -9999, np.nan, values / 100)
    axis = read_axis(centres, None, unit_in(stated.get("x units", "")), path)
    return one_spectrum(values, stated.get("name") or path.stem, axis, about)


@text_reader
def read_relab(text: str, path: Path) -> Spectra:
    """Read a count, that many rows, and notes. A third column is the standard deviation."""
    lines = text.split("\n")
    first, *filled = (at for at, line in enumerate(lines) if line.strip())
    count = int(lines[first].strip()[:18])
    rows = [at for at in filled[: count + 1] if _STARTS_WITH_NUMBER.match(lines[at])]
    require_count(len(rows), str(count), path)
    if len(rows) > count or len(lines[rows[0]].split()) > 3:
        raise InputError(
            f"{path}: it begins with a count as RELAB's files do, but {count} rows of a wavelength "
            "and a value do not follow. If it is a plain table, remove its first line."
        )
    table = number_rows(lines, rows[0], path, rows[-1] + 1)
    # The notes are the file's name, the sample's, and a description.
    notes = [lines[at].strip() for at in filled[count:]]
    centres = read_axis(table[:, 0], None, "um" if table[0, 0] < 100 else "nm", path)
    name, about = notes[1] if notes[1:] else path.stem, {"description": " ".join(notes[2:3])}
    return one_spectrum(table[:, 1], name, centres, about)


@text_reader
def read_usgs(text: str, path: Path) -> Spectra:
    """Read a title and a column of values, whose wavelengths are in a file of their own."""
    title, values = _usgs_record(text, path)
    if re.match(USGS_BANDS, title, re.IGNORECASE):
        raise InputError(f"{path}: it lists a USGS instrument's bands. Name a spectrum's file.")
    parts = _USGS_TITLE.fullmatch(title)
    name, instrument = (parts[1], parts[2]) if parts else (title, "")
    for pattern in r"wave(length|s[\W_])", "wavenumber":
        if lists := _usgs_lists(path, pattern, len(values), instrument):
            break
    if len(lists) != 1:
        found = " and ".join(each.name for each, _ in lists) + " both fit" if lists else "none fits"
        raise InputError(
            f"{path}: USGS keeps wavelengths in a file of their own, and {found} its {len(values)} "
            "values. Put the instrument's one `Wavelengths` file beside it, or a folder or two up."
        )
    (source, centres), *_ = lists
    unit = "cm-1" if pattern == "wavenumber" else "um" if centres.min() < 100 else "nm"
    files, widths = [path, source], None
    # They are in micrometres. An instrument with several such lists does not say which applies.
    listed = _usgs_lists(path, "bandpass|fwhm|resolution", len(values), instrument)
    if unit == "um" and len(listed) == 1 and (listed[0][1] < centres).all():
        files, widths = [*files, listed[0][0]], listed[0][1]
    axis = read_axis(centres, widths, unit, source)
    return replace(one_spectrum(values, name, axis, {"instrument": instrument}), files=tuple(files))


def _usgs_record(text: str, path: Path) -> tuple[str, np.ndarray]:
    lines = text.split("\n")
    first = next((at for at, line in enumerate(lines) if line.strip()), 0)
    table = number_rows(lines, first + 1, path)
    if table.shape[1] != 1:
        raise InputError(f"{path}: it has {table.shape[1]} columns, where USGS has one.")
    return " ".join(lines[first].partition(":")[2].split()), table[:, 0]


def _listing(folder: Path) -> list[str]:
    """The names of its text files. Paths would be slow to make, a thousand for each spectrum."""
    try:
        return [name for name in os.listdir(folder) if name.lower().endswith(".txt")]  # noqa: PTH208
    except OSError:
        return []


def _usgs_lists(
    path: Path, pattern: str, count: int, instrument: str
) -> list[tuple[Path, np.ndarray]]:
    """The distinct lists of `count` bands in the nearest folder that has any, with their files."""
    for folder in path.resolve().parents[:3]:
        found = []
        names = sorted(name for name in _listing(folder) if re.search(pattern, name, re.I))
        for file in (folder / name for name in names):
            try:
                title, values = _usgs_record(read_text(file, MAX_TEXT_BYTES), file)
            except InputError:
                continue
            if re.match(USGS_BANDS, title, re.I) and len(values) == count:
                found.append((file, values))
        found = [each for each in found if instrument[:3] in each[0].name.upper()] or found
        if found:
            return list({values.tobytes(): (file, values) for file, values in found}.values())
    return []
