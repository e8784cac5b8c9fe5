"""The axis that `--wavelengths` and `--spectral-unit` give to a cube."""

import os
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.failures import reading
from cssnmf_cli.io.base.limits import MAX_TEXT_BYTES
from cssnmf_cli.io.base.source import Source
from cssnmf_cli.io.base.text import read_text
from cssnmf_cli.io.base.units import counts_bands, read_axis, stated_unit, unit_in
from cssnmf_cli.io.containers.cells import Row, check_width, is_number, parse_numbers, split_rows
from cssnmf_cli.io.containers.envi_header import read_header
from cssnmf_cli.io.cube.option_text import parse_span
from cssnmf_cli.io.cube.options import CubeOptions
from cssnmf_cli.io.spectra.table.axis import axis_kind
from cssnmf_cli.model.bands import SpectralAxis
from cssnmf_cli.notices import collected

_TEXT = (".csv", ".tsv", ".txt", ".asc", ".dat", ".wvl", "")
# A list has band numbers, positions and widths at most. A wider table holds spectra.
_MOST_UNLABELLED = 3


def with_given_axis(source: Source, options: CubeOptions, name: str) -> Source:
    """`source` with the positions and the unit of `options`, where they give any."""
    given, count = options.wavelengths, source.layout.bands
    if given is None and options.spectral_unit is None:
        return source
    unit, files, origin = stated_unit(options.spectral_unit), source.files, "--wavelengths"
    if options.spectral_unit is not None and unit is None:
        raise InputError(f"--spectral-unit {options.spectral_unit} names no unit, as nm would.")
    if given is None:
        listed, origin = source.layout.axis or _in_names(source, name), name
    elif not isinstance(given, str | os.PathLike):
        listed = _bare(given, origin)
    elif span := parse_span(str(given)):
        listed = _bare(np.linspace(*span, count), origin)
    else:
        origin, files = str(given), (*files, Path(given))
        with reading(Path(given)):
            listed = _in_file(Path(given), count)
    if listed.values.shape != (count,):
        raise InputError(
            f"{origin}: it gives {listed.values.size} positions, and {name} has {count} bands. "
            "List one for every band of the file, in use or not."
        )
    unit = unit or (None if listed.is_guessed else listed.unit_name)
    unplaced = list(source.ancillary_bands) if given is None else []
    with collected():  # it becomes an error here
        axis = read_axis(listed.values, listed.widths, unit, origin, unplaced)
    if axis is None or (count > 1 and np.nanmin(axis.values) == np.nanmax(axis.values)):
        raise InputError(
            f"{origin}: {listed.values[0]:g} to {listed.values[-1]:g} cannot be wavelengths. "
            "Correct them, or give their unit with --spectral-unit."
        )
    return replace(source, layout=replace(source.layout, axis=axis), files=files)


def _bare(values: object, origin: object) -> SpectralAxis:
    try:
        return SpectralAxis(np.array(values, float).ravel(), is_guessed=True)
    except (TypeError, ValueError):
        raise InputError(f"{origin}: the bands' positions must be numbers.") from None


def _in_names(source: Source, name: str) -> SpectralAxis:
    """Names such as `200` are not taken for positions until a unit says that they are."""
    found = [re.findall(r"-?\d+\.?\d*", each) for each in source.band_names]
    if found and all(len(each) == 1 for each in found):
        axis = _bare(found, name)
        if not counts_bands(axis.values):
            return axis
    raise InputError(f"{name}: it lists no positions for --spectral-unit. Give --wavelengths too.")


def _in_file(path: Path, count: int) -> SpectralAxis:
    suffix = path.suffix.lower()
    if suffix == ".npy":
        return _bare(np.load(path, mmap_mode="r")[: count + 1], path)
    if suffix in _TEXT and (
        axis := _in_list(split_rows(read_text(path, MAX_TEXT_BYTES), path), path)
    ):
        return axis
    with collected():  # what is said of its spectra or its pixels does not matter here
        axis = _of_other_file(path, count)
    if axis is None:
        raise InputError(f"{path}: it lists no positions for {count} bands, one number a line.")
    return axis


def _in_list(rows: list[Row], path: Path) -> SpectralAxis | None:
    """One row of numbers, or a column: the labelled one, or the first that is no count."""
    start = next((at for at, row in enumerate(rows) if any(map(is_number, row.cells))), None)
    if start is None:
        return None
    body, width = rows[start:], len(rows[start].cells)
    if len(body) == 1:
        body, width = [Row(body[0].line, [cell]) for cell in body[0].cells if is_number(cell)], 1
    headers = [row.cells for row in rows[:start] if len(row.cells) == width]
    kinds = {axis_kind(cell): at for cells in headers[::-1] for at, cell in enumerate(cells)}
    if "wavelength" not in kinds and width > _MOST_UNLABELLED:
        return None
    check_width(body, width, path)

    def column(at: int) -> np.ndarray:
        return parse_numbers([Row(row.line, [row.cells[at]]) for row in body], path).ravel()

    if (at := kinds.get("wavelength")) is None:
        at = int(width > 1 and (kinds.get("band") == 0 or counts_bands(column(0))))
    if np.isnan(values := column(at)).any():
        raise InputError(
            f"{path}, line {body[np.isnan(values).argmax()].line}: it has no position."
        )
    label = " ".join(cells[at] for cells in headers)
    unit = stated_unit(label) if re.search(r"[(\[]|m/z", label) else unit_in(label)
    widths = column(kinds["fwhm"]) if "fwhm" in kinds else None
    return SpectralAxis(values, unit or "nm", widths, is_guessed=unit is None)


def _of_other_file(path: Path, count: int) -> SpectralAxis | None:
    """The axis of a header, of a MATLAB file, of spectra, or of another cube."""
    from cssnmf_cli.io.base.request import Request
    from cssnmf_cli.io.containers.matfile import MatFile
    from cssnmf_cli.io.readers.registry import open_source
    from cssnmf_cli.io.spectra.read import read_spectra

    if path.suffix.lower() == ".hdr":
        return read_header(path).axis(count)
    if path.suffix.lower() == ".mat" and (axis := MatFile(path).axis(count)):
        return axis
    try:
        return read_spectra(path).axis
    except InputError as error:
        try:
            return open_source(path, Request()).layout.axis
        except InputError:
            raise error from None
