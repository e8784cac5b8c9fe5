"""A table of spectra in an Excel or OpenDocument workbook."""

from pathlib import Path

from cssnmf_cli.io.containers.workbook import largest_sheet
from cssnmf_cli.io.spectra.spectra import Spectra
from cssnmf_cli.io.spectra.table.layout import read_table


def read_workbook(path: Path) -> Spectra:
    """Read the sheet that holds the most numbers."""
    return read_table(largest_sheet(path), path)
