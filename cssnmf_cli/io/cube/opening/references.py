"""The white and the dark: frames that are averaged down their rows, or one spectrum each."""

import functools
import os
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.cache import RecentCache
from cssnmf_cli.io.base.failures import reading
from cssnmf_cli.io.base.ranges import format_ranges
from cssnmf_cli.io.base.request import BAND, COLUMN, ROW, Request
from cssnmf_cli.io.base.source import Source
from cssnmf_cli.io.base.units import on_one_scale
from cssnmf_cli.io.base.windows import cover
from cssnmf_cli.io.cube.calibration import Calibration, Reference
from cssnmf_cli.io.cube.cube import Cube
from cssnmf_cli.io.cube.decoding import Decoding
from cssnmf_cli.io.cube.options import CubeOptions
from cssnmf_cli.io.readers.memory import open_array
from cssnmf_cli.io.readers.registry import open_source
from cssnmf_cli.model.bands import SpectralAxis
from cssnmf_cli.model.preprocessing.artefacts.flags import FULL_SCALES
from cssnmf_cli.notices import warn

# Band centres agree if they differ by less than this share of their spacing, and than 1 nm.
_SAME_CENTRE = 0.1
_TEXT = (".csv", ".tsv", ".txt", ".xlsx")
_WINDOW_VALUES = 2**22
# A frame is averaged once in each process, and so is never sent to a worker.
_FRAMES = RecentCache(4)


def open_calibration(cube: Cube, options: CubeOptions) -> Calibration | None:
    """What `options` ask for, with references that are checked against the whole `cube`."""
    white, dark = (
        None if given is None else _open(given, flag, cube, options)
        for given, flag in ((options.white, "--white"), (options.dark, "--dark"))
    )
    if white and not cube.keeps("saturation"):
        _warn_of_saturation(white, cube)
    needed = white or dark or options.absorbance
    return Calibration(white, dark, options.absorbance) if needed else None


def disagreement(
    ours: SpectralAxis, theirs: SpectralAxis, our_name: object, their_name: object
) -> str | None:
    """Which band's centres differ most in two files, if they differ. NaN agrees with any."""
    ours, theirs = on_one_scale(ours, theirs, our_name, their_name)
    apart = np.nan_to_num(np.abs(ours.values - theirs.values))
    if apart[band := int(apart.argmax())] <= same_centre(ours.values):
        return None
    at = [each.told(each.values[band]) for each in (theirs, ours)]
    return f"has band {band + 1} at {at[0]} and {our_name} at {at[1]}"


def same_centre(centres: np.ndarray) -> float:
    """By how much two files may differ in one of these bands' centres."""
    known = centres[~np.isnan(centres)]
    spacing = np.median(np.abs(np.diff(known))) if len(known) > 1 else np.inf
    return min(1.0, float(_SAME_CENTRE * spacing))


def _open(given: Path | np.ndarray, flag: str, cube: Cube, options: CubeOptions) -> Reference:
    if not isinstance(given, str | os.PathLike):
        return _array(np.asarray(given), f"the {flag[2:]}", flag, cube)
    path = Path(given)
    if path.suffix.lower() in _TEXT:
        return _spectrum(path, flag, cube)
    with suppress(OSError, ValueError, EOFError):  # a cube's reader has the words for these
        if path.suffix.lower() == ".npy" and (values := np.load(path, mmap_mode="r")).ndim < 3:
            return replace(_array(values, path, flag, cube), files=(path,))
    try:
        source = _open_frames(path, cube, options)
    except InputError as error:
        return _spectrum(path, flag, cube, error)  # a library, or a spectrometer's file
    with reading(path):
        stamps = [(str(f.absolute()), f.stat().st_mtime_ns, f.stat().st_size) for f in source.files]
    is_frame, columns = _fit(source, path, flag, cube)
    key = (*stamps, source.variable, source.axes, is_frame)
    return Reference(source.files, functools.partial(_frame, key, source, is_frame, columns))


def _array(values: np.ndarray, name: object, flag: str, cube: Cube) -> Reference:
    """Frames in the order of the cube's own axes, one frame, or one spectrum."""
    axes = cube.source.axes if values.ndim == 3 and cube.path is None else None
    frames = np.expand_dims(values, tuple(range(3 - values.ndim)))
    source = open_array(frames, Request(axes=axes or (ROW, COLUMN, BAND)), str(name))
    columns = _fit(source, name, flag, cube)[1]
    return Reference((), functools.partial(np.asarray, _averaged(source, False)[columns]))


def _fit(source: Source, name: object, flag: str, cube: Cube) -> tuple[bool, slice]:
    """Whether `source` is one frame as a matrix, and which of its columns are the cube's."""
    _require_same_bands(name, flag, cube, source.layout.bands, source.layout.axis)
    is_frame = not source.layout.is_image and source.layout.rows == cube.columns
    return is_frame, slice(None) if is_frame else _columns(name, flag, source, cube)


def _open_frames(path: Path, cube: Cube, options: CubeOptions) -> Source:
    """As the cube's own file was read, if that works: the same camera wrote both."""
    if cube.path is None or cube.path.suffix == path.suffix:
        for variable in dict.fromkeys((options.variable, None)):
            with suppress(InputError):
                return open_source(path, Request(variable, axes=cube.source.axes))
    return open_source(path, Request())


def _spectrum(path: Path, flag: str, cube: Cube, as_cube: InputError | None = None) -> Reference:
    from cssnmf_cli.io.spectra.read import read_spectra

    try:
        spectra = read_spectra(path)
    except InputError as error:
        raise as_cube or error from None
    if len(spectra.values) != 1:
        raise InputError(
            f"{path}: it holds {len(spectra.values)} spectra; {flag} takes one, or a cube."
        )
    values, theirs, ours = spectra.values.astype(np.float32), spectra.axis, cube.source.layout.axis
    if theirs and ours and len(theirs.values) == len(ours.values):
        ours, theirs = on_one_scale(ours, theirs, cube.name, path)
        ranks = np.argsort(np.argsort(ours.values, kind="stable"))
        order = np.argsort(theirs.values, kind="stable")[ranks]
        values, theirs = values[:, order], theirs.select(order)
    _require_same_bands(path, flag, cube, values.shape[1], theirs)
    return Reference(tuple(spectra.files), functools.partial(np.atleast_2d, values))


def _require_same_bands(
    path: object, flag: str, cube: Cube, count: int, theirs: SpectralAxis | None
) -> None:
    advice = f"{flag} needs the same camera's bands, all of them."
    if count != cube.source_band_count:
        raise InputError(
            f"{path}: it has {count} bands and {cube.name} has {cube.source_band_count}. {advice}"
        )
    ours = cube.source.layout.axis
    if ours and theirs and (told := disagreement(ours, theirs, cube.name, path)):
        raise InputError(f"{path}: it {told}. {advice}")


def _columns(path: object, flag: str, source: Source, cube: Cube) -> slice:
    """The reference's columns that are the cube's. A crop's x counts detectors, and places it."""
    layout, ours = source.layout, cube.transform
    if layout.columns == cube.columns or layout.columns == 1:
        return slice(None)
    theirs = layout.transform
    if ours and not cube.crs and not layout.crs:
        step, _, start = theirs[:3] if theirs else (1, 0, 0)
        first = (ours.c - start) / step
        aligned = step == ours.a and abs(first - round(first)) < 1e-3 and not ours.b
        if aligned and 0 < round(first) <= layout.columns - cube.columns:
            return slice(round(first), round(first) + cube.columns)
    raise InputError(
        f"{path}: it has {layout.columns} columns and {cube.name} has {cube.columns}. "
        f"{flag} needs a frame as wide as the whole cube, or one spectrum."
    )


def _frame(key: Hashable, source: Source, is_frame: bool, columns: slice) -> np.ndarray:
    return _FRAMES.get(key, functools.partial(_averaged, source, is_frame))[columns]


def _averaged(source: Source, is_frame: bool) -> np.ndarray:
    """(columns, bands): the mean of each detector's values, NaN where it has none."""
    layout = source.layout
    gains, offsets = (
        None if each is None else each.astype(np.float32) for each in (source.gains, source.offsets)
    )
    decoding, bands = Decoding(gains, offsets, layout.nodata), np.arange(layout.bands)
    sums, counts = np.zeros((2, layout.rows if is_frame else layout.columns, layout.bands))
    most = max(1, _WINDOW_VALUES // layout.bands)
    for window in cover(layout.rows, layout.columns, source.store.block, most):
        values = decoding.values(source.store.read(window, bands))
        if (present := source.store.present(window)) is not None:
            values[~present.ravel()] = np.nan
        at = window.slices[0 if is_frame else 1]
        values = values.reshape(-1, at.stop - at.start, layout.bands)
        known = np.isfinite(values)
        sums[at] += values.sum(axis=0, where=known, dtype=np.float64)
        counts[at] += known.sum(axis=0)
    return (sums / np.where(counts > 0, counts, np.nan)).astype(np.float32)


def _warn_of_saturation(white: Reference, cube: Cube) -> None:
    frame = np.nan_to_num(white.frame()[:, cube.band_numbers - 1])
    full = frame == frame.max()
    if frame.max() in FULL_SCALES and not full.all():
        bands = cube.band_numbers[full.any(axis=0)]
        warn(
            f"{cube.name}: its white is saturated ({frame.max():g}) in "
            f"{np.count_nonzero(full.any(axis=1)):,} of {len(frame):,} columns, in "
            f"band{'s' * (len(bands) > 1)} {format_ranges(bands)}, so values there are too high. "
            "Expose it for less time, or choose the other bands with --bands."
        )
