"""fractions.csv: the abundances of a list of spectra, a sample in each row."""

import csv
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.failures import reading, writing
from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.io.result.map_files import MapReader
from cssnmf_cli.io.spectra.table.own_csv import protect, unprotect

FRACTIONS = "fractions.csv"
_ROWS_AT_ONCE = 2**15


def write_fractions(folder: Path, materials: Sequence[str], samples: Sequence[str]) -> None:
    """Copy the maps in `folder` to a table. A sample without a name has its number, from 1."""
    maps, header = [MapReader(folder / "abundances.tif")], ["sample", *map(protect, materials)]
    if (folder / "uncertainty.tif").exists():
        maps.append(MapReader(folder / "uncertainty.tif"))
        header += [protect(f"{name}_sd") for name in materials]
    count, path = maps[0].rows, folder / FRACTIONS
    names = [*map(protect, samples)] if len(samples) == count else [""] * count
    # Where lists are separated by semicolons, a spreadsheet would start a cell at a bare one.
    quote = any(";" in text for text in header + names)
    with writing(path), path.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(
            file, lineterminator="\n", quoting=csv.QUOTE_ALL if quote else csv.QUOTE_MINIMAL
        )
        table.writerow(header)
        for first in range(0, count, _ROWS_AT_ONCE):
            window = Window(first, 0, min(_ROWS_AT_ONCE, count - first), 1)
            values = np.hstack([each.read(window) for each in maps])
            cells = np.where(np.isnan(values), "", values.astype(str)).tolist()
            table.writerows([names[at] or at + 1, *row] for at, row in enumerate(cells, first))


def read_sample_names(folder: Path, count: int) -> tuple[str, ...]:
    """The table's first column; numbers from 1 for a result that was written without one."""
    if not (path := folder / FRACTIONS).is_file():
        return tuple(map(str, range(1, count + 1)))
    with reading(path, ValueError, csv.Error), path.open(encoding="utf-8-sig", newline="") as file:
        header, *names = [unprotect(row[0]) for row in csv.reader(file) if row] or [""]
    if header != "sample" or len(names) != count:
        raise InputError(f"{path}: it no longer lists the result's {count} samples. Unmix again.")
    return tuple(names)
