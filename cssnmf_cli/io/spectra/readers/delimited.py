"""CSV, and text with any other delimiter."""

from pathlib import Path

from cssnmf_cli.io.containers.cells import split_rows
from cssnmf_cli.io.spectra.readers.text_file import text_reader
from cssnmf_cli.io.spectra.spectra import Spectra
from cssnmf_cli.io.spectra.table.layout import read_table


@text_reader
def read_delimited(text: str, path: Path) -> Spectra:
    """Read a table with a spectrum in each column or row."""
    return read_table(split_rows(text, path), path)
