"""Open a file or an array as a cube."""

import os
from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.request import AXIS_NAMES, Axes, Request
from cssnmf_cli.io.base.source import Source
from cssnmf_cli.io.base.units import warn_of_guess
from cssnmf_cli.io.cube.cube import MARKED_BAD, Cube
from cssnmf_cli.io.cube.decoding import stored_value
from cssnmf_cli.io.cube.opening.binning import binned
from cssnmf_cli.io.cube.opening.given_axis import with_given_axis
from cssnmf_cli.io.cube.opening.masks import open_mask
from cssnmf_cli.io.cube.opening.part import chosen_part
from cssnmf_cli.io.cube.opening.raw_counts import hint_at_references
from cssnmf_cli.io.cube.opening.references import open_calibration
from cssnmf_cli.io.cube.options import CubeOptions
from cssnmf_cli.io.readers.memory import open_array
from cssnmf_cli.io.readers.registry import open_source
from cssnmf_cli.model.bands import Bands, SpectralAxis
from cssnmf_cli.notices import warn

_ARRAY = "the array"
_DEFAULTS = CubeOptions()


def open_cube(
    source: str | os.PathLike[str] | ArrayLike,
    options: CubeOptions = _DEFAULTS,
    *,
    wavelengths_nm: ArrayLike | None = None,
) -> Cube:
    """Open a file, a folder, or an array of (rows, columns, bands) or (pixels, bands).

    `wavelengths_nm`, one for each of its bands, replace any that it has.

    Raises
    ------
    InputError
        If it is not a cube, or `options` do not fit it.
    """
    if isinstance(source, str | os.PathLike):
        path, name = Path(source), os.fspath(source)
        found = open_source(Path(source), _request(options))
    else:
        path, name = None, _ARRAY
        if options.format:
            raise InputError(f"{name}: only a file has a format; drop that option.")
        found = open_array(source, _request(options), name)
    _check_fit(found, options, name)
    if wavelengths_nm is None:
        found = with_given_axis(found, options, name)
    else:
        found = _with_wavelengths(found, wavelengths_nm, name)
    found = _rescaled(found, options)
    layout = found.layout
    warn_of_guess(layout.axis, name, "If that is wrong, give --spectral-unit, such as raman or eV.")
    if path and not layout.is_image and not found.sample_names:
        warn(
            f"{name}: the image's size is unknown, so it is read as a list of {layout.rows:,} "
            f"spectra of {layout.bands} bands. For maps, give --shape ROWSxCOLUMNS."
        )
    nodata = layout.nodata if options.nodata is None else float(options.nodata)
    if options.nodata is not None and _never_stored(options.nodata, layout.dtype):
        warn(f"{name}: --nodata {nodata:g} matches nothing, as the file stores {layout.dtype}.")
    mask, exclude_mask = (
        None if each is None else open_mask(each, layout)
        for each in (options.mask, options.exclude_mask)
    )
    cube = replace(whole_cube(found, path), nodata=nodata, keep=tuple(options.keep or ()))
    cube = _choose_bands(replace(cube, mask=mask, exclude_mask=exclude_mask), options)
    if options.white is None and options.dark is None:
        hint_at_references(cube)
    cube = chosen_part(replace(cube, calibration=open_calibration(cube, options)), options)
    return binned(cube, options.bin) if options.bin and options.bin > 1 else cube


def whole_cube(source: Source, path: Path | None) -> Cube:
    """All bands and pixels of a source."""
    layout = source.layout
    numbers, names = np.arange(layout.bands) + 1, source.band_names
    named = names if len(names) == layout.bands and any(names) else None
    bands = Bands(numbers, layout.axis, layout.bands, named)
    return Cube(path, str(path or _ARRAY), source, bands, layout.nodata)


def _request(options: CubeOptions) -> Request:
    axes = cast(Axes, tuple(map(AXIS_NAMES.index, options.axes))) if options.axes else None
    chooses_bands = bool(options.bands or options.exclude_nm)
    return Request(
        options.variable, options.shape, axes, chooses_bands=chooses_bands, format=options.format
    )


def _with_wavelengths(source: Source, given: ArrayLike, name: str) -> Source:
    count = source.layout.bands
    try:
        centres = np.array(given, float)
    except (TypeError, ValueError):
        raise InputError(f"{name}: wavelengths_nm must be {count} numbers.") from None
    if centres.shape != (count,):
        raise InputError(
            f"{name}: it has {count} bands, but wavelengths_nm has the shape {centres.shape}."
        )
    if not (np.isfinite(centres) & (centres > 0)).all():
        raise InputError(f"{name}: every one of wavelengths_nm must be a number above 0.")
    # The file's widths belong to its own wavelengths, and may be in their wrong unit too.
    return replace(source, layout=replace(source.layout, axis=SpectralAxis(centres)))


def _rescaled(source: Source, options: CubeOptions) -> Source:
    """With --scale and --offset, each in place of the file's own."""
    count = source.layout.bands
    gains = source.gains if options.scale is None else np.full(count, options.scale)
    offsets = source.offsets if options.offset is None else np.full(count, options.offset)
    return replace(source, gains=gains, offsets=offsets)


def _never_stored(value: float, dtype: str) -> bool:
    return not np.isnan(value) and stored_value(value, np.dtype(dtype)) is None


def _check_fit(source: Source, options: CubeOptions, name: str) -> None:
    rows, columns = source.layout.rows, source.layout.columns
    if source.is_classification:
        raise InputError(f"{name}: it is a classification image, not a cube of spectra.")
    if options.variable is not None and source.variable is None:
        raise InputError(f"{name}: it has no named arrays ({source.format}); drop --variable.")
    if options.shape is not None and tuple(options.shape) != (rows, columns):
        raise InputError(f"{name}: it has {rows} x {columns} pixels; correct or drop --shape.")


def _choose_bands(cube: Cube, options: CubeOptions) -> Cube:
    numbers, wavelengths = cube.band_numbers, cube.wavelengths_nm
    cube = cube.without_bands(cube.source.bad_bands, MARKED_BAD)
    if options.bands is not None:
        if beyond := [number for number in options.bands if not 1 <= number <= len(numbers)]:
            raise InputError(
                f"{cube.name}: --bands names band {beyond[-1]}, "
                f"but its bands are 1 to {len(numbers)}."
            )
        cube = cube.without_bands(np.setdiff1d(numbers, options.bands), "not in --bands")
    else:
        cube = _without_ancillary(cube)
    for low, high in options.exclude_nm or ():
        if wavelengths is None:
            raise InputError(f"{cube.name}: it has no wavelengths for --exclude-nm; use --bands.")
        inside = (low <= wavelengths) & (wavelengths <= high)
        if not inside.any():
            warn(
                f"{cube.name}: --exclude-nm {low:g}-{high:g} matches none of its bands "
                f"({np.nanmin(wavelengths):g} to {np.nanmax(wavelengths):g} nm)."
            )
        cube = cube.without_bands(numbers[inside], "in --exclude-nm")
    if cube.bands.axis and np.isnan(cube.bands.axis.values).any():
        cube = replace(cube, bands=replace(cube.bands, axis=None))
    return cube


def _without_ancillary(cube: Cube) -> Cube:
    """Leave out the quality, angle and thermal bands that the reader found."""
    ancillary, names = cube.source.ancillary_bands, cube.source.band_names
    told = []
    for kind in dict.fromkeys(ancillary.values()):
        numbers = [number for number in ancillary if ancillary[number] == kind]
        cube = cube.without_bands(numbers, kind)
        told.append(f"{', '.join(names[n - 1] if names else str(n) for n in numbers)} ({kind})")
    if told:
        warn(f"{cube.name}: left out {'; '.join(told)}. To choose the bands, give --bands.")
    return cube
