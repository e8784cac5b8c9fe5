"""The text files of field spectrometers: Spectral Evolution's .sed and Spectra Vista's .sig."""

import re
from pathlib import Path

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.units import read_axis
from cssnmf_cli.io.spectra.readers.text_file import (
    header_fields,
    number_rows,
    require_count,
    text_reader,
)
from cssnmf_cli.io.spectra.spectra import Spectra, one_spectrum
from cssnmf_cli.notices import warn


@text_reader
def read_sed(text: str, path: Path) -> Spectra:
    """Read the reflectance, whichever other columns were saved with it."""
    lines = text.split("\n")
    start = _line_after("data:", lines, path)
    about = header_fields(lines[: start - 1], ":")
    start = next((at for at in range(start, len(lines)) if lines[at].strip()), start - 1)
    labels = re.split(r"\s*\t\s*| {2,}", lines[start].strip())
    table = number_rows(lines, start + 1, path)
    require_count(len(table), about.get("Channels"), path)

    def find(pattern: str) -> int | None:
        return next((at for at, each in enumerate(labels) if re.match(pattern, each, re.I)), None)

    # Where both are saved, the plain ratio is the one not corrected for the white panel.
    ratios = map(find, (r"reflect(?!.*\(ref)", "transmi", r"tgt\.?/ref"))
    axis, ratio = find("wvl|wavelength"), next((at for at in ratios if at is not None), None)
    target, white = find(r".*\(target|tgt\. "), find(r".*\(ref|ref\. ")
    if axis is None or len(labels) != table.shape[1] or (ratio is None and target is None):
        raise InputError(
            f"{path}, line {start + 1}: its columns are not `Wvl` and a reflectance or a target. "
            "Export it again with reflectance."
        )
    if ratio is not None:
        values = table[:, ratio] / (100 if "%" in labels[ratio] else 1)
    else:
        assert target is not None
        values, taken = table[:, target], f"`{labels[target]}`"
        if white is not None:
            values = values / np.where(table[:, white] > 0, table[:, white], np.nan)
            taken += f" divided by `{labels[white]}`"
        message = f"{path}: it has no column of reflectance, so {taken} is read."
        warn(message)
    return one_spectrum(values, path.stem, read_axis(table[:, axis], None, "nm", path), about)


@text_reader
def read_sig(text: str, path: Path) -> Spectra:
    """Read the last of four columns: wavelength, reference, target, and their ratio in percent."""
    lines = text.split("\n")
    start = _line_after("data=", lines, path)
    table = number_rows(lines, start, path)
    if table.shape[1] != 4:
        raise InputError(
            f"{path}: it has {table.shape[1]} columns, where Spectra Vista writes four. "
            "Export its wavelengths and reflectance as CSV."
        )
    table = table[_without_overlaps(table[:, 0])]
    centres = read_axis(table[:, 0], None, "nm", path)
    about = header_fields(lines[: start - 1], "=")
    return one_spectrum(table[:, 3] / 100, path.stem, centres, about)


def _line_after(marker: str, lines: list[str], path: Path) -> int:
    for number, line in enumerate(lines, 1):
        if line.strip().lower() == marker:
            return number
    raise InputError(f"{path}: it has no line `{marker}`. It may be cut short: copy it again.")


def _without_overlaps(centres: np.ndarray) -> np.ndarray:
    """Which rows to keep, so that each detector hands over in the middle of their overlap."""
    keep = np.ones(len(centres), bool)
    restarts = np.flatnonzero(np.diff(centres) < 0) + 1
    for at in restarts if len(restarts) <= 2 else ():  # there are three detectors at most
        middle = (centres[at - 1] + centres[at]) / 2
        keep[:at] &= centres[:at] <= middle
        keep[at:] &= centres[at:] > middle
    return keep
