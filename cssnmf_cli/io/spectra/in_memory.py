"""Spectra that Python code hands over: an array, a pandas DataFrame or an xarray DataArray.

Neither of those libraries is imported: their objects are known by their attributes.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.units import counts_bands, read_axis, unit_in
from cssnmf_cli.io.containers.cells import Row, cell_text
from cssnmf_cli.io.spectra.spectra import Spectra, complete_names
from cssnmf_cli.io.spectra.table.layout import read_table

_WHAT = {"endmember": "endmembers", "known": "known spectra", "library": "the library"}
_SPECTRAL = re.compile(r"wave|wvl|^wl|lambda|band|channel|energy|shift|raman|axis", re.IGNORECASE)


def spectra_in_memory(source: Any, stem: str) -> Spectra:
    """The spectra, with any names and wavelengths. Unnamed ones are numbered after `stem`."""
    what = _WHAT[stem]
    if hasattr(source, "columns"):
        return _of_frame(source, stem, f"the DataFrame of {what}")
    if hasattr(source, "dims"):
        return _of_data_array(source, stem, f"the DataArray of {what}")
    values = _numbers(source, what)
    return Spectra(
        values, _numbered(stem, len(values)), source=f"the array of {what} (rank, bands)"
    )


def _numbers(source: Any, what: str) -> np.ndarray:
    wanted = f"{what} must be a path, or an array of numbers of (rank, bands)"
    try:
        values = np.ma.filled(np.ma.asarray(source, np.float64), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"{wanted}: {error}.") from error
    if values.ndim != 2 or not values.size:
        raise InputError(f"{wanted}, not of {values.shape}.")
    return values


def _numbered(stem: str, count: int) -> tuple[str, ...]:
    return tuple(f"{stem}_{number}" for number in range(1, count + 1))


def _of_data_array(array: Any, stem: str, name: str) -> Spectra:
    array = array.expand_dims("material") if array.ndim == 1 else array
    if array.ndim != 2:
        raise InputError(f"{name} must have two dimensions, and has {array.dims}.")

    def along(dimension: str, kinds: str) -> dict[str, Any]:
        found = {str(key): each for key, each in array.coords.items() if each.dims == (dimension,)}
        return {key: each for key, each in found.items() if each.dtype.kind in kinds}

    def is_spectral(dimension: str) -> bool:
        return any(map(_SPECTRAL.search, [str(dimension), *along(dimension, "iuf")]))

    rows, bands = sorted(array.dims, key=is_spectral)
    values = _numbers(array.transpose(rows, bands).values, name)
    labels = {key: tuple(map(str, each.values)) for key, each in along(rows, "OUSTiu").items()}
    texts = {key: labels[key] for key in along(rows, "OUST")}
    names = texts.get(str(rows)) or texts.get("name") or next(iter(texts.values()), None)
    numbers = along(bands, "iuf")
    positions = [each for key, each in numbers.items() if not re.match("band|fwhm", key, re.I)]
    positions += [each for key, each in numbers.items() if key == bands and each.dtype.kind == "f"]
    centres = None
    if positions:
        axis = next((e for e in positions if _SPECTRAL.search(str(e.name))), positions[0])
        stated = str(axis.attrs.get("units", ""))
        unit = (
            unit_in(f"{axis.name} {stated}") if stated in ("", "cm-1", "1/cm", "cm^-1") else stated
        )
        centres = read_axis(axis.values, None, unit, name)
    band_names = [tuple(map(str, each.values)) for each in along(bands, "OUST").values()]
    counted = numbers.get("band") if centres is None else None
    return Spectra(
        values,
        complete_names(names, len(values)) if names else _numbered(stem, len(values)),
        centres,
        band_numbers=counted.values if counted is not None and counted.values.min() > 0 else None,
        source=name,
        band_names=band_names[0] if band_names else None,
        attributes=labels,
    )


def _of_frame(frame: Any, stem: str, name: str) -> Spectra:
    """It is laid out as a table in a file may be, and its index is one more column."""
    index, columns = frame.index, list(frame.columns)
    has_index = bool(index.name) or not _only_counts(list(index))
    if not has_index and _only_counts(columns):
        return Spectra(_numbers(frame.to_numpy(), name), _numbered(stem, len(frame)), source=name)
    header, rows = columns, frame.to_numpy(object).tolist()
    if has_index:
        corner = index.name or ("wavelength" if index.dtype.kind in "iuf" else "name")
        header, rows = [corner, *header], [[k, *row] for k, row in zip(index, rows, strict=True)]
    cells = [Row(at, [*map(cell_text, row)]) for at, row in enumerate((header, *rows), 1)]
    return replace(read_table(cells, Path(name)), source=name)


def _only_counts(labels: Sequence[object]) -> bool:
    are_whole = all(isinstance(each, int | np.integer) for each in labels)
    return are_whole and counts_bands(np.array(labels))
