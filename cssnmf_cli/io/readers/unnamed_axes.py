"""Which axis holds the bands, in an array whose file does not name its axes.

Spectra are mixtures of a few materials, so the slices along the bands are nearly of low rank.
The slices along the rows are not, and in that they resemble the slices along the columns.
"""

from collections.abc import Callable, Collection
from enum import Enum, auto
from typing import Any, NamedTuple, cast

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.request import BAND, COLUMN, ROW, Axes, Request, format_axes
from cssnmf_cli.notices import warn

Slicer = Callable[[Any], np.ndarray]
_SPAN, _SLICES = 160, 32  # the sample: at most so many slices, from so wide a part of each axis
_FEWEST_SLICES, _MANY_BANDS = 3, 12
# By what factor one reading's residuals must be smaller than another's, to be sure or to doubt.
_SURE, _DOUBTFUL = 3.0, 1.5
_UNLIKE = 8.0  # the rows and the columns of an image differ by less
_ROUNDING = 1e-10  # a smaller share of the energy is only rounding


class Custom(Enum):
    """How far a format's users agree on where the bands are."""

    FIRM = auto()  # only evidence against it counts
    LOOSE = auto()  # it is followed with a warning, unless the values bear it out
    NONE = auto()  # the values must show it


class _Evidence(NamedTuple):
    """The axis that seems to hold the bands, and whether the values have any pattern at all."""

    axis: int | None = None
    is_sure: bool = False
    has_pattern: bool = False


def with_bands_at(position: int) -> Axes:
    """The order that has its bands there, and its rows before its columns."""
    order = [ROW, COLUMN]
    order.insert(position, BAND)
    return cast(Axes, tuple(order))


def find_axes(
    sides: tuple[int, ...],
    read: Slicer,
    request: Request,
    name: object,
    band_counts: Collection[int] = (),
    usual: int = 2,
    custom: Custom = Custom.LOOSE,
    ruled_out: Collection[int] = (),
) -> Axes:
    """The order of a 3-D array's axes: as asked, as its sizes tell, or as its values show.

    Parameters
    ----------
    band_counts
        The lengths of the file's lists by band, such as its wavelengths.
    usual, custom
        Where the bands usually are, and how far that can be relied on.
    ruled_out
        The axes that are known to be the image's.
    """
    if request.axes:
        return request.axes
    places = [at for at in range(3) if at not in ruled_out]
    if request.shape:
        places = [at for at in places if sides[:at] + sides[at + 1 :] == tuple(request.shape)]
    places = [at for at in places if sides[at] in band_counts] or places
    places = [at for at in places if sides[at] > 1] or places
    if len(places) < 2:
        return with_bands_at(places[0] if places else usual)
    seen = _judge(_sample(sides, read), places, usual)
    if seen.is_sure and seen.axis is not None:
        chosen, is_told = seen.axis, seen.axis != usual
    else:
        chosen, is_told = usual, seen.axis is None and seen.has_pattern and custom is Custom.LOOSE
        is_guess = custom is Custom.NONE and (seen.has_pattern or not request.variable)
        # Of two equal sides and a third, the two are more likely those of the image.
        is_guess |= is_told and sides.count(sides[usual]) == 2
        if is_guess or seen.axis not in (None, usual) or usual not in places:
            example = format_axes(with_bands_at(places[0] if seen.axis is None else seen.axis))
            raise InputError(
                f"{name}: it does not say which axis of {' x '.join(map(str, sides))} holds the "
                f"bands, and its values do not show the order. Give it, such as --axes {example}."
            )
    if is_told or custom is Custom.NONE:
        rows, columns = sides[:chosen] + sides[chosen + 1 :]
        warn(
            f"{name}: it does not name its axes, and is read as {rows} rows x {columns} columns x "
            f"{sides[chosen]} bands, {'as its values show' if seen.is_sure else 'as is usual'}. "
            f"Confirm or correct that with --axes {format_axes(with_bands_at(chosen))}."
        )
    return with_bands_at(chosen)


def residuals(slices: np.ndarray, count: int) -> np.ndarray:
    """The log of the share of the energy that is left by 1, 2, ... components of `count` slices."""
    chosen = slices[np.linspace(0, len(slices) - 1, count).round().astype(int)].reshape(count, -1)
    chosen = chosen / np.maximum(np.linalg.norm(chosen, axis=1, keepdims=True), 1e-300)
    left = np.cumsum(np.linalg.eigvalsh(chosen @ chosen.T))[::-1] / count
    return np.log(np.maximum(left[1 : count // 2 + 2], 0) + _ROUNDING)


def usable(values: np.ndarray) -> np.ndarray:
    """`values` as floats, with zero for what is missing or far beyond the rest, such as a fill."""
    values = np.nan_to_num(values.astype(float), posinf=0, neginf=0)
    values[np.abs(values) > 1e30] = 0
    for extreme in values.min(), values.max():
        if np.mean(values == extreme) > 0.01 and len(np.unique(values)) > 64:
            values[values == extreme] = 0
    return values


def _sample(sides: tuple[int, ...], read: Slicer) -> np.ndarray:
    spans = [min(side, _SPAN) for side in sides]
    starts = [(side - span) // 2 for side, span in zip(sides, spans, strict=True)]
    middle = read(tuple(slice(at, at + span) for at, span in zip(starts, spans, strict=True)))
    return usable(middle[tuple(slice(None, None, -(-span // _SLICES)) for span in spans)])


def _judge(sample: np.ndarray, places: list[int], usual: int) -> _Evidence:
    count = min(sample.shape)
    if count < _FEWEST_SLICES:
        return _Evidence()
    stacks = [np.moveaxis(sample, axis, 0) for axis in range(3)]
    left = [residuals(stack, count) for stack in stacks]
    for axis in places:
        one, other = (left[each] for each in range(3) if each != axis)
        lead, unlike = np.minimum(one, other) - left[axis], np.abs(one - other).max()
        if lead.max() < np.log(_DOUBTFUL) or not _could_be_spectra(stacks[axis]):
            continue
        if (rival := _long_rival(stacks, axis)) in places and axis != usual:
            return _Evidence(None if rival == usual else rival, has_pattern=True)
        # A plain scene is of low rank along its rows too, but then all axes end at the noise.
        if lead[-1] > np.log(_DOUBTFUL) and lead.max() > max(np.log(_SURE), unlike / 2):
            return _Evidence(axis, True, True)
        if lead.max() > 1.5 * unlike or lead[-1] > np.log(_DOUBTFUL):
            return _Evidence(axis, False, True)
    shuffled = np.random.default_rng(0).permutation(sample.ravel()).reshape(sample.shape)
    by_chance = residuals(shuffled, count)[-1]
    return _Evidence(has_pattern=min(each[-1] for each in left) < by_chance - np.log(_SURE))


def _long_rival(stacks: list[np.ndarray], axis: int) -> int | None:
    """A few like slices may be the rows of a thin image: the other axis that seems spectral."""
    one, other = (at for at in range(3) if at != axis)
    count = min(len(stacks[one]), len(stacks[other]))
    if len(stacks[axis]) >= _MANY_BANDS or count < _MANY_BANDS:
        return None
    lead = residuals(stacks[other], count) - residuals(stacks[one], count)
    return None if np.abs(lead).max() < np.log(_UNLIKE) else one if lead.mean() > 0 else other


def _could_be_spectra(stack: np.ndarray) -> bool:
    """Whether the slices differ, and neighbours least. Repeated scans of one line do neither."""
    if len(stack) < _MANY_BANDS:
        return True
    near, far = (np.median(np.abs(stack[lag:] - stack[:-lag])) for lag in (1, len(stack) // 2))
    return bool(near < 0.85 * far)
