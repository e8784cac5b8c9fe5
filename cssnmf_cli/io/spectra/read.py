"""Named spectra, read from any supported file: truth, given endmembers, or a library."""

import os
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from cssnmf_cli.errors import InputError, InputWarning
from cssnmf_cli.io.base.failures import reading
from cssnmf_cli.io.base.limits import MAX_BANDS, MAX_TEXT_BYTES
from cssnmf_cli.io.base.text import is_unicode, read_start, read_text
from cssnmf_cli.io.containers.envi_header import find_header, read_header
from cssnmf_cli.io.readers.registry import is_matlab
from cssnmf_cli.io.spectra.readers import envi, matlab
from cssnmf_cli.io.spectra.spectra import Spectra
from cssnmf_cli.io.spectra.table import layout

_TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".asc")
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_spectra(path: str | os.PathLike[str]) -> Spectra:
    """Read a CSV, an ENVI library or ASCII plot file, or a .mat. Missing values become NaN."""
    path = Path(path)
    with reading(path):
        spectra = _read(path)
    count, bands = spectra.values.shape
    if not count or not 2 <= bands <= MAX_BANDS:
        raise InputError(
            f"{path}: it holds {count} spectra of {bands} bands; "
            f"a spectrum needs 2 to {MAX_BANDS} bands."
        )
    # Libraries mark deleted channels with -1.23e34 or -9999.
    values = np.where(
        (abs(spectra.values) < 1e30) & (spectra.values != -9999), spectra.values, np.nan
    )
    if (empty := np.isnan(values).all(axis=1)).any():
        raise InputError(f"{path}: `{spectra.names[empty.argmax()]}` has no values. Remove it.")
    return replace(spectra, values=values, source=str(path), files=spectra.files or (path,))


def _read(path: Path) -> Spectra:
    start, suffix = read_start(path, 4), path.suffix.lower()
    if is_matlab(path):
        return matlab.read_mat_spectra(path)
    if suffix == ".hdr":
        return envi.read_library(read_header(path))
    if suffix not in _TEXT_SUFFIXES and (header := find_header(path)):
        return envi.read_library(read_header(header), path)
    if suffix == ".sli":
        raise InputError(f"{path}: its ENVI header, {path.stem}.hdr, is missing or is not one.")
    if start in _WORKBOOKS:
        raise InputError(f"{path}: it is a workbook or an archive. Save the sheet as CSV.")
    text = read_text(path, MAX_TEXT_BYTES)
    if "\0" in text:
        raise InputError(
            f"{path}: not spectra in a known format (CSV, ENVI library or plot file, MATLAB)."
        )
    is_plot = text.lstrip().upper().startswith("ENVI ASCII PLOT FILE")
    spectra = (envi.read_plot_file if is_plot else layout.read_table)(text, path)
    accented = [name for name in spectra.names if not name.isascii()]
    if accented and not is_unicode(path.read_bytes()):
        warnings.warn(
            f"{path}: it is not UTF-8, so names such as `{accented[0]}` are read as Western "
            "European. If they look wrong, save it as UTF-8.",
            InputWarning,
            stacklevel=3,
        )
    return spectra
