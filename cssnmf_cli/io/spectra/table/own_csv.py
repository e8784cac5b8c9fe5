"""The layout of `endmembers.csv`: `band`, `wavelength_nm`, then a column for each spectrum."""

import csv
from pathlib import Path

import numpy as np

from cssnmf_cli.io.base.failures import writing
from cssnmf_cli.io.base.text import one_line
from cssnmf_cli.io.spectra.spectra import Spectra
from cssnmf_cli.io.spectra.table.axis import axis_kind

OWN_COLUMNS = ["band", "wavelength_nm"]
_FORMULA_STARTS = tuple("=+-@'\uff1d\uff0b\uff0d\uff20")


def protect(name: str) -> str:
    """`name` as a cell that a spreadsheet never runs as a formula, nor we take for an axis."""
    name = one_line(name)
    return "'" + name if name.startswith(_FORMULA_STARTS) or axis_kind(name) else name


def unprotect(cell: str) -> str:
    """The name that `protect` made `cell` from."""
    return cell[1:] if cell.startswith("'") and protect(cell[1:]) == cell else cell


def write_csv(path: Path, spectra: Spectra) -> None:
    """Write one row for each band, with every digit that the values' type holds."""
    count = spectra.values.shape[1]
    numbers = np.arange(count) + 1 if spectra.band_numbers is None else spectra.band_numbers
    wavelengths = [""] * count if spectra.wavelengths_nm is None else spectra.wavelengths_nm
    header = [*OWN_COLUMNS, *map(protect, spectra.names)]
    with writing(path), path.open("w", encoding="utf-8", newline="") as file:
        # Where lists are separated by semicolons, a spreadsheet would start a cell at a bare one.
        quote = any(";" in cell for cell in header)
        csv.writer(
            file, lineterminator="\n", quoting=csv.QUOTE_ALL if quote else csv.QUOTE_MINIMAL
        ).writerow(header)
        for number, wavelength, values in zip(numbers, wavelengths, spectra.values.T, strict=True):
            file.write(",".join(map(str, (int(number), wavelength, *values))) + "\n")
