"""Line charts, as geometry for a template: paths in SVG, and labels that stay HTML text.

A chart can thus take any width, and its labels keep their size.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cssnmf_cli.io.result.palette import Style
from cssnmf_cli.model.bands import Bands

# The side of the square that paths are drawn in: the viewBox of the template.
_SIDE = 2000
_MOST_POINTS = 600
_POINTS_PER_PAGE = 15_000
_DRAWN_IN = ("um", "angstrom")  # other wavelengths are drawn in nm
_TYPESET = {"um": "\u00b5m", "cm-1": "cm\u207b\u00b9", "angstrom": "\u00c5"}
_PLAIN = rf"\b({'|'.join(_TYPESET)})\b"


@dataclass(frozen=True, eq=False)
class Series:
    """A line, with `spread` shaded on either side of it. Without a `style` it is grey."""

    values: np.ndarray
    style: Style | None = None
    spread: np.ndarray | None = None
    is_reference: bool = False


@dataclass(frozen=True, eq=False)
class Abscissa:
    """Where a chart's values lie. A line joins the indices of each of the `runs`, and no others."""

    positions: np.ndarray
    runs: list[np.ndarray]
    label: str
    is_count: bool = True
    unit: str = ""
    is_falling: bool = False

    def percent(self, index: int) -> float:
        """How far from the left a value lies."""
        share = (self.positions[index] - self.positions.min()) / np.ptp(self.positions)
        return float(100 * (1 - share if self.is_falling else share))

    @classmethod
    def of_counts(cls, counts: Sequence[int], label: str, lines: int = 1) -> "Abscissa":
        return cls(np.asarray(counts), _thinned([np.arange(len(counts))], lines), label)

    @classmethod
    def of_bands(cls, bands: Bands, rank: int) -> "Abscissa":
        """On the spectral axis if it is known, with a gap wherever bands are missing."""
        axis = bands.axis and (bands.axis if bands.axis.unit in _DRAWN_IN else bands.axis.standard)
        numbers, centres = bands.band_numbers, axis.values if axis else None
        gaps = np.diff(numbers) != 1
        if centres is not None and len(centres) > 2:
            # A file may have lost its bad bands already: then only a leap in wavelength shows it.
            steps = np.abs(np.diff(centres))
            around = np.maximum(np.r_[0, steps[:-1]], np.r_[steps[1:], 0])
            gaps |= (steps > 4 * around) & (len(centres) > 30)
            # Where two detectors overlap, the axis steps back.
            gaps |= np.diff(centres) * np.median(np.diff(centres)) < 0
        runs = np.split(np.arange(len(numbers)), np.flatnonzero(gaps) + 1)
        if 4 * len(runs) > len(numbers):  # such as every other band: dots would show no shape
            runs = [np.arange(len(numbers))]
        runs = _thinned(runs, rank)
        if axis is None:
            return cls(numbers, runs, "Band number")
        label, unit = (re.sub(_PLAIN, lambda m: _TYPESET[m[0]], t) for t in (axis.label, axis.unit))
        # Infrared and NMR spectra are drawn from high values down to low.
        return cls(axis.values, runs, label, False, unit, axis.unit_name in ("cm-1", "ppm"))


@dataclass(frozen=True)
class Line:
    """A series as SVG paths, and a place on it for its label, in percent from the top left."""

    series: Series
    path: str
    shade: str
    label_at: tuple[float, float]


@dataclass(frozen=True)
class Chart:
    """Lines and axes. A tick is its place, in percent from the left or the top, and its text."""

    lines: list[Line]
    across: list[tuple[float, str]]
    up: list[tuple[float, str]]
    label: str
    marked: tuple[float, float] | None


def chart(
    abscissa: Abscissa,
    series: Sequence[Series],
    *,
    limits: tuple[float, float] | None = None,
    logarithmic: bool = False,
    mark: int | None = None,
) -> Chart:
    """Draw `series`, by default from zero; `mark` is the index of a point of the first."""
    left, right = float(abscissa.positions.min()), float(abscissa.positions.max())
    if left == right:
        left, right = left - 1, right + 1
    across = _ticks(left, right, whole=abscissa.is_count)
    if abscissa.is_falling:
        left, right = right, left
    low, high = limits or value_limits(series)
    if logarithmic and high > 0:
        floor = max(min(each.values[each.values > 0].min() for each in series), high * 1e-8)
        low, high = math.floor(math.log10(floor)), math.floor(math.log10(high)) + 1
        up = [(power, f"{10.0**power:g}") for power in _ticks(low, high, whole=True)]
        series = [Series(np.log10(each.values.clip(min=floor)), each.style) for each in series]
    else:
        high += 0.05 * (high - low) or 1
        up = [(value, number(value)) for value in _ticks(low, high)]

    def height(values: np.ndarray | float) -> np.ndarray:
        return 1 - (np.asarray(values, float) - low) / (high - low)

    places = (abscissa.positions - left) / (right - left)

    def point(each: Series, index: int) -> tuple[float, float]:
        return round(100 * places[index], 2), round(100 * float(height(each.values[index])), 2)

    heights = np.array([height(each.values) for each in series])
    labelled = _clear_spots(places, heights, np.concatenate(abscissa.runs))
    lines = []
    for each, middle, spot in zip(series, heights, labelled, strict=True):
        path, shade = "".join(_path(places[run], middle[run]) for run in abscissa.runs), ""
        if each.spread is not None:
            upper, lower = height(each.values + each.spread), height(each.values - each.spread)
            shade = "".join(
                _path(np.r_[places[run], places[run][::-1]], np.r_[upper[run], lower[run][::-1]])
                for run in abscissa.runs
            )
        lines.append(Line(each, path, shade, point(each, spot)))
    return Chart(
        lines,
        [(round(100 * (value - left) / (right - left), 2), number(value)) for value in across],
        [(round(100 * float(height(value)), 2), text) for value, text in up],
        abscissa.label,
        None if mark is None else point(series[0], mark),
    )


def value_limits(series: Sequence[Series]) -> tuple[float, float]:
    """The lowest and highest that `series` reach with their spread, zero included."""
    spreads = [0 if each.spread is None else each.spread for each in series]
    pairs = list(zip(series, spreads, strict=True))
    low = min(float((each.values - spread).min()) for each, spread in pairs)
    return min(low, 0), max(0, *(float((each.values + spread).max()) for each, spread in pairs))


def number(value: float, digits: int = 6) -> str:
    """`value` to so many significant digits, with an exponent only where it is shorter."""
    return f"{float(f'{value:.{digits}g}') + 0:g}"


def _ticks(low: float, high: float, whole: bool = False) -> list[float]:
    """Up to six round values from `low` to `high`."""
    least = max((high - low) / 5.5, 1 if whole else 0)
    unit = 10.0 ** math.floor(math.log10(least))
    step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= least)
    return [step * count for count in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _thinned(runs: list[np.ndarray], lines: int) -> list[np.ndarray]:
    most = min(_MOST_POINTS, _POINTS_PER_PAGE // lines)
    step = -(-sum(map(len, runs)) // most)
    return [np.unique(np.r_[run[::step], run[-1]]) for run in runs[:: -(-len(runs) // most)]]


def _path(places: np.ndarray, heights: np.ndarray) -> str:
    points = (np.column_stack([places, heights]) * _SIDE).round().astype(int)
    # The closing step of no length makes a lone point show as a dot.
    return "M" + " ".join(map(str, points.ravel().tolist())) + "h0"


def _clear_spots(places: np.ndarray, heights: np.ndarray, drawn: np.ndarray) -> list[int]:
    """For each line (lines, points), a drawn point away from other lines and earlier labels."""
    drawn = drawn[:: -(-len(drawn) // 80)]
    places, heights = places[drawn], heights[:, drawn]
    room = np.minimum(places, 1 - places)
    spots: list[int] = []
    for index, own in enumerate(heights):
        apart = np.abs(np.delete(heights, index, axis=0) - own).min(axis=0, initial=1)
        near = [np.hypot(places - places[at], own - heights[k, at]) for k, at in enumerate(spots)]
        crowded = (np.min(near, axis=0, initial=1) < 0.1) | (room < 0.04)
        spots.append(int(np.argmax(apart - crowded)))
    return drawn[spots].tolist()
