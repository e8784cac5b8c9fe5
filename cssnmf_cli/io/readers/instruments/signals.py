"""HyperSpy's way to describe an array, which RosettaSciIO shares: a mapping for each axis."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.limits import MAX_BANDS
from cssnmf_cli.io.base.request import BAND, COLUMN, ROW
from cssnmf_cli.io.base.units import stated_unit, unit_in
from cssnmf_cli.io.containers.sliced import SlicedArray
from cssnmf_cli.io.containers.stage import in_metres
from cssnmf_cli.io.readers.cf.dimensions import role_of_name
from cssnmf_cli.io.readers.plugins import CubeData
from cssnmf_cli.model.bands import RAMAN
from cssnmf_cli.notices import warn

Axis = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Signal:
    """An axis may have `name`, `units` and `navigate`; and `offset` and `scale`, or `axis`."""

    title: str
    values: np.ndarray | SlicedArray
    axes: Sequence[Axis]

    def __str__(self) -> str:
        return f"{self.title or 'untitled'} ({' x '.join(map(str, self.values.shape))})"

    @property
    def long_axes(self) -> list[int]:
        return [at for at, side in enumerate(self.values.shape) if side > 1]

    @property
    def band_axis(self) -> int | None:
        """The one axis of the signal or, in a stack of images, the one that runs through them."""
        own = [at for at in self.long_axes if not self.axes[at].get("navigate")]
        named = [at for at in self.long_axes if _role(self.axes[at]) == BAND]
        across = [at for at in self.long_axes if at not in own]
        if self.values.dtype.kind not in "buif" or len(self.long_axes) < 2:
            return None
        return next((each[0] for each in (own, named, across) if len(each) == 1), None)


def chosen_cube(signals: list[Signal], path: Path, variable: str | None) -> CubeData:
    """The map that `variable` names or numbers from 1, or else the largest."""
    cubes = [each for each in signals if each.band_axis is not None and len(each.long_axes) < 4]
    if not cubes:
        raise InputError(
            f"{path}: it holds no map or series of spectra, only "
            f"{', '.join(map(str, signals[:8])) or 'metadata'}. Export one plane of a deeper map; "
            "a single spectrum goes, as text, to --endmembers."
        )
    listing = ", ".join(f"{number}: {each}" for number, each in enumerate(cubes[:12], 1))
    if variable is None:
        at = max(range(len(cubes)), key=lambda at: _merit(cubes[at]))
        if len(cubes) > 1:
            warn(f"{path}: number {at + 1} is read, of {listing}. Choose another with --variable.")
    else:
        found = [at for at in range(len(cubes)) if variable == str(at + 1)]
        title = variable.strip("/").removeprefix("Experiments/").removesuffix("/data")
        found = found or [at for at, each in enumerate(cubes) if each.title == title]
        if len(found) != 1:
            raise InputError(f"{path}: give --variable a number. It holds {listing}.")
        at = found[0]
    return _as_cube(cubes[at], path, str(at + 1))


def _merit(signal: Signal) -> tuple[bool, int]:
    """A stack of images may be a film of the scan, so spectra come first."""
    return not signal.axes[signal.band_axis or 0].get("navigate"), math.prod(signal.values.shape)


def _as_cube(signal: Signal, path: Path, variable: str) -> CubeData:
    band, values = signal.band_axis, signal.values
    assert band is not None
    places = [at for at in signal.long_axes if at != band]
    if [_role(signal.axes[at]) for at in places] == [COLUMN, ROW]:
        places.reverse()
    spectral = signal.axes[band]
    name, units = str(spectral.get("name") or ""), str(spectral.get("units") or "")
    centres = _positions(spectral, values.shape[band])
    if (
        spectral.get("navigate")
        and _role(spectral) != BAND
        and unit_in(units) in (None, "nm", "um")
    ):
        warn(
            f"{path}: {signal} is a stack of images with no spectral axis; each is read as a band."
        )
        centres = None
    unit = RAMAN if unit_in(f"{name} {units}") == RAMAN else stated_unit(units)
    sizes = [_step(signal.axes[at], values.shape[at]) for at in places]
    for at in reversed(range(len(values.shape))):
        if at not in signal.long_axes:
            values = values.at(at, 0) if isinstance(values, SlicedArray) else values.squeeze(at)
    return CubeData(
        values.transpose([signal.long_axes.index(at) for at in (*places, band)]),
        wavelengths=centres,
        unit=unit,
        pixel_size_m=(sizes[0], sizes[1]) if len(sizes) == 2 else None,
        variable=variable,
    )


def _role(axis: Axis) -> int | None:
    return role_of_name(str(axis.get("name") or ""))


def _positions(axis: Axis, size: int) -> np.ndarray | None:
    if axis.get("axis") is not None:
        listed = np.asarray(axis["axis"])
        is_sound = listed.shape == (size,) and listed.dtype.kind in "uif"
        return listed.astype(str).astype(float) if is_sound else None  # 346.77, not 346.769989
    if axis.get("scale") is None or size > MAX_BANDS:
        return None
    return float(axis.get("offset") or 0) + float(axis["scale"]) * np.arange(size)


def _step(axis: Axis, size: int) -> float:
    """In metres; NaN if the steps are uneven or no lengths."""
    step = axis.get("scale")
    if step is None and (listed := _positions(axis, size)) is not None:
        steps = np.diff(listed)
        step = steps.mean() if np.allclose(steps, steps.mean(), rtol=0.1, atol=0) else None
    return math.nan if step is None else in_metres(float(step), str(axis.get("units") or ""))
