"""From a table with a row for each band to spectra: which columns are what."""

import warnings
from pathlib import Path

import numpy as np

from cssnmf_cli.errors import InputError, InputWarning
from cssnmf_cli.io.base.bands import counts_bands, to_nanometres
from cssnmf_cli.io.spectra.spectra import Spectra, complete_names
from cssnmf_cli.io.spectra.table.axis import axis_kind, axis_number, is_regular, unit_in
from cssnmf_cli.io.spectra.table.cells import Row, check_width, is_number, is_text, parse_numbers
from cssnmf_cli.io.spectra.table.own_csv import unprotect


def no_spectra(path: Path) -> InputError:
    """The error for a table without numbers."""
    return InputError(
        f"{path}: it holds no spectra. A table needs a column, or a row, of numbers for each."
    )


def from_columns(headers: list[Row], body: list[Row], path: Path) -> Spectra:
    """Read spectra from the rows of a header and a row for each band."""
    if len(body) < 2:
        raise no_spectra(path)
    headers = sorted(headers, key=lambda row: not any(map(axis_kind, row.cells)))
    labels = headers[0].cells if headers else [""] * len(body[0].cells)
    check_width(body, len(labels), path)
    labels, body = _without_notes(*_with_bare_axis(labels, body), path)
    columns = parse_numbers(body, path).T
    axes = _find_axes(labels, columns, path)
    # "Band" above 400.5, 410.2, ... or above 400, 410, ... names wavelengths.
    if "band" in axes and "wavelength" not in axes and _are_wavelengths(columns[axes["band"]]):
        axes["wavelength"] = axes.pop("band")
    for kind, at in axes.items():
        missing = np.isnan(columns[at])
        if missing.any() and not missing.all():
            raise InputError(f"{path}, line {body[missing.argmax()].line}: its {kind} is missing.")
    given = {kind: columns[at] for kind, at in axes.items() if not np.isnan(columns[at]).any()}
    captions = [labels[axes.get("wavelength", 0)], *(row.cells[0] for row in headers[1:])]
    unit = next((unit_in(each) for each in captions if axis_kind(each) and unit_in(each)), None)
    spectra = [at for at in range(len(labels)) if at not in axes.values()]
    return Spectra(
        columns[spectra],
        complete_names([unprotect(labels[at]) for at in spectra], len(spectra)),
        *to_nanometres(given.get("wavelength"), given.get("fwhm"), unit, path),
        _band_numbers(given["band"], path) if "band" in given else None,
    )


def _with_bare_axis(labels: list[str], body: list[Row]) -> tuple[list[str], list[Row]]:
    """Turn a first column of `400 nm` or `Band 1` into numbers, with the unit in its label."""
    first, numbers = body[0].cells[0], [axis_number(row.cells[0]) for row in body]
    if is_number(first) or not all(numbers):
        return labels, body
    label = unit_in(first) or (labels[0] if axis_kind(labels[0]) else "band")
    rows = [Row(row.line, [at, *row.cells[1:]]) for row, at in zip(body, numbers, strict=True)]
    return [f"wavelength {label}" if unit_in(first) else label, *labels[1:]], rows


def _without_notes(labels: list[str], body: list[Row], path: Path) -> tuple[list[str], list[Row]]:
    """Drop the columns that hold words and no number."""
    columns = zip(*(row.cells for row in body), strict=True)
    kept = [
        at
        for at, cells in enumerate(columns)
        if any(map(is_number, cells)) or not any(map(is_text, cells))
    ]
    if not kept:
        raise no_spectra(path)
    for at in sorted(set(range(len(labels))) - set(kept)):
        message = f"{path}: the column {labels[at][:40]!r} is left out: it holds no number."
        warnings.warn(message, InputWarning, stacklevel=2)
    rows = [Row(row.line, [row.cells[at] for at in kept]) for row in body]
    return [labels[at] for at in kept], rows


def _find_axes(labels: list[str], columns: np.ndarray, path: Path) -> dict[str, int]:
    """The columns that describe the bands, by kind."""
    axes: dict[str, int] = {}
    for at, label in enumerate(labels):
        kind = axis_kind(label)
        if kind in axes:
            raise InputError(f"{path}: it has two columns of {kind}. All spectra must share one.")
        if kind:
            axes[kind] = at
    if 0 not in axes.values() and counts_bands(columns[0]):
        axes["count"] = 0
    first = min(set(range(len(labels) + 1)) - set(axes.values()))
    if "wavelength" not in axes and first < len(labels) - 1 and is_regular(columns[first]):
        axes["wavelength"] = first
        if labels[first]:
            message = f"{path}: `{labels[first]}` steps evenly, so it is read as the wavelengths."
            warnings.warn(message, InputWarning, stacklevel=2)
    return axes


def _are_wavelengths(values: np.ndarray) -> bool:
    return bool((values % 1 > 0).any() or (values.min() >= 300 and is_regular(values)))


def _band_numbers(values: np.ndarray, path: Path) -> np.ndarray:
    """1-based numbers from a column that may count from 0."""
    whole = (values >= 0) & (values < 2**31) & (values.round() == values)
    if not whole.all() or len(set(values)) < len(values):
        raise InputError(f"{path}: its band numbers must be whole, and each there only once.")
    return values.astype(int) + (values.min() == 0)
