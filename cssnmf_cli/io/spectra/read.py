"""Named spectra, read from any supported file: truth, given endmembers, or a library."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.failures import reading
from cssnmf_cli.io.base.formats import Glimpse
from cssnmf_cli.io.base.limits import MAX_BANDS
from cssnmf_cli.io.spectra.readers.registry import FORMAT_NAMES, format_of
from cssnmf_cli.io.spectra.spectra import Spectra

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_spectra(path: str | os.PathLike[str]) -> Spectra:
    """Read any format of the registry. Missing values become NaN."""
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
    glimpse = Glimpse.of(path)
    if glimpse.start.startswith(_WORKBOOKS):
        raise InputError(f"{path}: it is a workbook or an archive. Save the sheet as CSV.")
    if (found := format_of(glimpse)) is None:
        raise InputError(f"{path}: not spectra in a known format ({FORMAT_NAMES}).")
    return found.load("cssnmf_cli.io.spectra.readers")(path)
