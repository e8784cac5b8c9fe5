"""The options for reading a cube, to and from the text that the command line has for them."""

import math
import re
from collections.abc import Iterable
from numbers import Real
from typing import Any

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.limits import MAX_BANDS
from cssnmf_cli.io.base.ranges import format_ranges, parse_ranges
from cssnmf_cli.io.base.request import AXIS_NAMES

#: The kinds of artefact that are left out or replaced on a guess, unless `keep` names them.
KEEPABLE = ("fill", "saturation", "background", "spikes", "dead-bands", "noisy-bands", "outliers")


def format_name(name: object) -> str:
    if not isinstance(name, str):
        raise InputError(f"{name!r} is not text")
    return name


def format_shape(shape: Iterable[int]) -> str:
    return "x".join(f"{side:.12g}" for side in shape)


def format_bands(bands: Any) -> str:
    """One number, or any collection of them."""
    numbers: list[Any] = [bands] if isinstance(bands, Real) else list(bands)
    if not numbers or any(str(each) in ("True", "False") or each != int(each) for each in numbers):
        raise ValueError("these are no band numbers")
    return format_ranges({int(each) for each in numbers})


def format_spans(spans: Any) -> str:
    """Pairs of numbers, or one pair."""
    spans = list(spans)
    pairs = [spans] if spans and isinstance(spans[0], Real) else spans
    return ",".join(f"{max(low, 0):.10g}-{min(high, 9e9):.10g}" for low, high in pairs)


def format_numbers(numbers: Iterable[float]) -> str:
    return ",".join(repr(float(number)) for number in numbers)


def parse_name(text: str) -> str:
    return text


def parse_number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{text!r} is not a number") from None


def parse_finite(text: str) -> float:
    if not math.isfinite(number := parse_number(text)) or abs(number) > 1e30:
        raise InputError(f"{text!r} is not a finite number")
    return number


def parse_scale(text: str) -> float:
    if abs(number := parse_finite(text)) < 1e-30:
        raise InputError("a scale of 0 would leave nothing")
    return number


def parse_count(text: str) -> int:
    if not re.fullmatch(r"\s*[1-9]\d{0,8}\s*", text):
        raise InputError(f"{text!r} is not a whole number of at least 1")
    return int(text)


def parse_shape(text: str) -> tuple[int, int]:
    """Read `ROWSxCOLUMNS`."""
    found = re.fullmatch(r"\s*([1-9]\d{0,11})\s*[xX\u00d7,]\s*([1-9]\d{0,11})\s*", text)
    if not found:
        raise InputError(f"{text!r} is not ROWSxCOLUMNS, such as 100x120")
    return int(found[1]), int(found[2])


def parse_span(text: str) -> tuple[float, float] | None:
    """Read `FIRST:LAST`; None for any other text, which is then a file's name."""
    number = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?)\s*"
    found = re.fullmatch(f"{number}[-:]{number}", text)
    return (float(found[1]), float(found[2])) if found else None


def parse_axes(text: str) -> tuple[str, ...]:
    """Read an order of the axes, such as `band,row,column`."""
    names = tuple(word.removesuffix("s") for word in re.findall(r"[^,\s]+", text.lower()))
    if sorted(names) != sorted(AXIS_NAMES):
        raise InputError(f"{text!r} is not an order of the three axes, such as band,row,column")
    return names


def parse_keep(text: str) -> tuple[str, ...]:
    """Read kinds of artefact, such as `fill,noisy-bands`."""
    words, known = re.findall(r"[^,\s]+", text.lower().replace("_", "-")), (*KEEPABLE, "all")
    if unknown := [word for word in words if word not in known]:
        raise InputError(f"{unknown[0]!r} is none of {', '.join(known)}")
    return tuple(kind for kind in known if kind in words)


def parse_window(text: str) -> tuple[tuple[int, int], tuple[int, int]]:
    """Read rows and columns such as `11-30,13-42`."""
    try:
        (top, bottom), (left, right) = spans = parse_ranges(text)
    except (InputError, ValueError):
        raise InputError(f"{text!r} is not rows and then columns, such as 11-30,13-42") from None
    if not all(a.is_integer() and b.is_integer() and 1 <= a <= b for a, b in spans):
        raise InputError(f"{text!r}: rows and columns count from 1, and each range must rise")
    return (int(top), int(bottom)), (int(left), int(right))


def parse_bounds(text: str) -> tuple[float, float, float, float]:
    """Read `WEST,SOUTH,EAST,NORTH`."""
    try:
        west, south, east, north = map(float, re.findall(r"[^,\s]+", text.strip("[]() ")))
    except ValueError:
        raise InputError(f"{text!r} is not four numbers: west,south,east,north") from None
    if not (-math.inf < west < east < math.inf and -math.inf < south < north < math.inf):
        raise InputError(f"{text!r}: west must be less than east, and south less than north")
    return west, south, east, north


def parse_bands(text: str) -> tuple[int, ...]:
    """Read band numbers such as `1-103,114-150,168`."""
    numbers: set[int] = set()
    for first, last in parse_ranges(text):
        if not (first.is_integer() and last.is_integer() and 1 <= first <= last <= MAX_BANDS):
            raise InputError(
                f"{text!r}: bands are whole numbers from 1 to {MAX_BANDS}, and a range must rise"
            )
        numbers.update(range(int(first), int(last) + 1))
    return tuple(sorted(numbers))


def parse_wavelength_ranges(text: str) -> tuple[tuple[float, float], ...]:
    """Read ranges of wavelength such as `1340-1450,1790-1960`."""
    ranges = parse_ranges(text)
    if any(low > high for low, high in ranges) or len(re.findall("[-:\u2013]", text)) < len(ranges):
        raise InputError(f"{text!r}: each part must be a rising range, such as 1340-1450")
    return tuple(ranges)
