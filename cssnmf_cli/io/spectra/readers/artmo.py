"""ARTMO's simulations: a row of wavelengths, then a spectrum a row, each after its parameters."""

import re
from pathlib import Path

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.limits import MAX_TEXT_BYTES
from cssnmf_cli.io.base.text import one_line, read_text
from cssnmf_cli.io.base.units import read_axis
from cssnmf_cli.io.containers.cells import is_number, parse_numbers, split_rows
from cssnmf_cli.io.spectra.spectra import Spectra
from cssnmf_cli.io.spectra.table.layout import rectangle


def read_artmo(path: Path) -> Spectra:
    """Read the table, given it or its `_meta.txt`, which names the parameters."""
    if path.stem.endswith("_meta"):
        path = path.with_stem(path.stem.removesuffix("_meta"))
    meta = path.with_name(f"{path.stem}_meta.txt")
    notes = read_text(meta, MAX_TEXT_BYTES)
    rows = rectangle(split_rows(read_text(path, MAX_TEXT_BYTES), path), path)
    if len(rows) < 2 or not is_number(rows[0].cells[-1]):
        raise InputError(f"{path}: ARTMO's table needs a row of wavelengths, then the spectra.")
    table = parse_numbers(rows, path)
    # Zeros stand above the parameters.
    stated = re.search(r"Column ([1-9][0-9]{0,5}) *\.+ *end: *Wavelength", notes)
    first = min(int(stated[1]) - 1, table.shape[1]) if stated else int(np.argmax(table[0] > 0))
    labels = dict(re.findall(r"(?m)^Column ([0-9]+): *([^\t\n]+)", notes))
    attributes = {
        one_line(labels.get(str(at + 1), f"column {at + 1}")): tuple(r.cells[at] for r in rows[1:])
        for at in range(first)
    }
    return Spectra(
        table[1:, first:],
        tuple(f"{path.stem} {number}" for number in range(1, len(table))),
        read_axis(table[0, first:], None, None, path),
        files=(path, meta),
        attributes=attributes,
    )
