"""The layout of `endmembers.csv`: `band`, `wavelength_nm`, then a column for each spectrum."""

import csv
from pathlib import Path
from typing import Any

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


def write_csv(path: Path, spectra: Spectra, own_axis: bool = False) -> None:
    """Write one row for each band, with every digit that the values' type holds.

    With `own_axis`, the axis in its own unit takes the place of the first two columns.
    """
    count = spectra.values.shape[1]
    numbers = np.arange(count) + 1 if spectra.band_numbers is None else spectra.band_numbers
    wavelengths = [""] * count if spectra.wavelengths_nm is None else spectra.wavelengths_nm
    first: dict[str, Any] = dict(zip(OWN_COLUMNS, (map(int, numbers), wavelengths), strict=True))
    if own_axis and spectra.axis:
        first = {spectra.axis.label: spectra.axis.values}
    header = [*first, *map(protect, spectra.names)]
    with writing(path), path.open("w", encoding="utf-8", newline="") as file:
        # Where lists are separated by semicolons, a spreadsheet would start a cell at a bare one.
        quote = any(";" in cell for cell in header)
        csv.writer(
            file, lineterminator="\n", quoting=csv.QUOTE_ALL if quote else csv.QUOTE_MINIMAL
        ).writerow(header)
        for row in zip(*first.values(), *spectra.values, strict=True):
            file.write(",".join(map(str, row)) + "\n")
