"""ENVI's spectral libraries and ASCII plot files, and Resonon's spectra."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.failures import writing
from cssnmf_cli.io.base.limits import MAX_SPECTRA_BYTES
from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.io.containers.cells import Row, split_rows
from cssnmf_cli.io.containers.envi_files import describes_tiff, find_binary, is_library
from cssnmf_cli.io.containers.envi_header import (
    Header,
    array_fields,
    axis_fields,
    find_header,
    format_header,
    read_header,
)
from cssnmf_cli.io.cube.decoding import stored_value
from cssnmf_cli.io.readers.envi import open_binary
from cssnmf_cli.io.spectra.readers.text_file import text_reader
from cssnmf_cli.io.spectra.spectra import Spectra, complete_names
from cssnmf_cli.io.spectra.table.attributes import read_sidecar
from cssnmf_cli.io.spectra.table.axis import axis_kind
from cssnmf_cli.io.spectra.table.columns import from_columns
from cssnmf_cli.io.spectra.table.own_csv import protect
from cssnmf_cli.notices import warn

# ENVI has no key for these, and without them a library with no wavelengths could not be matched.
_BAND_NUMBERS = "source band numbers"
_COLUMN = re.compile(r"\s*Column\s+\d+\s*:\s*(.*?)\s*(?:~~\d+.*|##\d+,\d+,\d+)?\s*", re.IGNORECASE)


def read_library(path: Path) -> Spectra:
    """Read a library, given its header or its binary: one spectrum a line."""
    binary = None if path.suffix.lower() == ".hdr" else path
    if (header_path := find_header(path) if binary else path) is None:
        raise InputError(f"{path}: its ENVI header, {path.stem}.hdr, is missing or is not one.")
    header = read_header(header_path)
    size = [header.integer(key, 1) for key in ("lines", "samples", "bands")]
    if size[:2] == [1, 1] and not describes_tiff(header):
        return _read_pixel(header, binary or find_binary(header))
    named = "spectra names" in header.fields
    if describes_tiff(header) or size[2] != 1 or not (is_library(header) or named):
        raise header.error("it describes an image, not a spectral library.")
    binary = binary or find_binary(header)
    layout, store = open_binary(replace(header, fields={**header.fields, "bands": "1"}), binary)
    count, bands = layout.rows, layout.columns
    if count * bands * 8 > MAX_SPECTRA_BYTES:
        raise header.error(f"it is past the limit of {MAX_SPECTRA_BYTES // 2**20} MiB for spectra.")
    names = header.items("spectra names")
    if names and len(names) != count:
        raise header.error(
            f"`spectra names` has {len(names)} names for {count} spectra. "
            "A name cannot hold a comma."
        )
    stored = store.read(Window(0, 0, count, bands), np.array([0]))[:, :, 0]
    numbers = header.numbers(_BAND_NUMBERS, bands)
    band_names, table = tuple(header.items("band names")), binary.with_suffix(".csv")
    attributes = read_sidecar(table, complete_names(names, count)) if table.is_file() else {}
    return Spectra(
        _decoded(stored, header, layout.nodata, 1),
        complete_names(names, count),
        header.axis(bands),
        None if numbers is None else np.nan_to_num(numbers).clip(0, 2**31).astype(int),
        files=(header.path, binary, table) if attributes else (header.path, binary),
        band_names=band_names if len(band_names) == bands else None,
        attributes=attributes,
    )


def _read_pixel(header: Header, binary: Path) -> Spectra:
    """Read an image of one pixel, which is how Resonon saves a spectrum."""
    layout, store = open_binary(header, binary)
    stored = store.read(Window(0, 0, 1, 1), np.arange(layout.bands))[0]
    return Spectra(
        _decoded(stored, header, layout.nodata, layout.bands),
        complete_names([binary.stem], 1),
        header.axis(layout.bands),
        files=(header.path, binary),
    )


def _decoded(stored: np.ndarray, header: Header, nodata: float | None, gains: int) -> np.ndarray:
    """(count, bands) in physical units, with NaN for what is missing or marked as bad."""
    gain, offset = header.scaling(gains)
    with np.errstate(over="ignore", invalid="ignore"):
        values = stored.astype(float) * (1 if gain is None else gain)
        values += 0 if offset is None else offset
    if (fill := stored_value(nodata, stored.dtype)) is not None:
        values[stored == fill] = np.nan
    values[:, [number - 1 for number in header.bad_bands(values.shape[1])]] = np.nan
    return values


def write_envi_library(path: Path, spectra: Spectra) -> None:
    """Write `path` (.sli) and its .hdr. In names, commas become `;` and braces parentheses."""
    count, bands = spectra.values.shape
    fields = array_fields(count, bands, 1, "float32")
    fields |= {"file type": "ENVI Spectral Library", "interleave": "bsq"}
    fields |= {"spectra names": list(spectra.names), _BAND_NUMBERS: spectra.band_numbers}
    fields |= axis_fields(spectra.axis)
    with writing(path):
        path.write_bytes(spectra.values.astype("<f4").tobytes())
        path.with_suffix(".hdr").write_text(format_header(fields), encoding="utf-8")


@text_reader
def read_plot_file(text: str, path: Path) -> Spectra:
    """Read an ASCII plot file: a line that names each column, then the columns."""
    lines = text.split("\n")
    named = {at: found[1] for at, line in enumerate(lines) if (found := _COLUMN.fullmatch(line))}
    if len(named) < 2:
        raise InputError(f"{path}: an ENVI plot file needs a `Column N: name` line a column.")
    rows = split_rows("\n" * (max(named) + 1) + "\n".join(lines[max(named) + 1 :]), path)
    axis, *names = named.values()
    labels = [axis if axis_kind(axis) else "wavelength", *map(protect, names)]
    return _without_repeats(from_columns([Row(1, labels)], rows, path), path)


def _without_repeats(spectra: Spectra, path: Path) -> Spectra:
    """A curve that was plotted twice is one spectrum."""
    first: dict[tuple[str, bytes], int] = {}
    for index, (name, values) in enumerate(zip(spectra.names, spectra.values, strict=True)):
        if first.setdefault((name, values.tobytes()), index) != index:
            message = f"{path}: `{name}` is there twice with the same values; it is read once."
            warn(message)
    return spectra.select(list(first.values()))
