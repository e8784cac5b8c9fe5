"""The endmembers' tables in a result folder."""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np

from cssnmf_cli.io.spectra.readers.enmap_box import write_geojson
from cssnmf_cli.io.spectra.readers.envi import write_envi_library
from cssnmf_cli.io.spectra.spectra import Spectra
from cssnmf_cli.io.spectra.table.own_csv import write_csv
from cssnmf_cli.model.bands import WAVELENGTH, Bands

ENDMEMBERS = "endmembers.csv"
SPREAD = "endmember_spread.csv"


def write_tables(
    folder: Path,
    bands: Bands,
    names: tuple[str, ...],
    values: np.ndarray,
    spread: np.ndarray | None,
) -> None:
    """Write the endmembers (rank, bands) as a CSV and as libraries, and their spread."""
    endmembers = Spectra(values, names, bands.axis, bands.band_numbers)
    write_csv(folder / ENDMEMBERS, endmembers)
    if bands.axis and bands.axis.quantity != WAVELENGTH:
        write_csv(folder / "spectra.csv", endmembers, own_axis=True)
    write_envi_library(folder / "endmembers.sli", endmembers)
    # EnMAP-Box would take the CSV for that library's table of attributes, so it gets its own.
    write_geojson(folder / "endmembers.geojson", endmembers)
    if spread is not None:
        write_csv(folder / SPREAD, replace(endmembers, values=spread))


def read_table(path: Path, shape: tuple[int, int]) -> np.ndarray:
    """The (spectra, bands) of a CSV that we wrote. Raises ValueError for another `shape`."""
    with path.open(encoding="utf-8-sig", newline="") as file:
        _, *rows = csv.reader(file)
    values = np.array([row[2:] for row in rows if row], float).T
    if values.shape != shape:
        raise ValueError(f"{path.name} does not hold {shape[0]} spectra of {shape[1]} bands")
    return values
