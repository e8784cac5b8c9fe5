"""Lists of numbers written as ranges, such as `1-103,114-150,168`."""

import re
from collections.abc import Iterable

from cssnmf_cli.errors import InputError

_RANGE = re.compile(r"\s*(\d+\.?\d*)\s*(?:[-:\u2013]\s*(\d+\.?\d*)\s*)?")


def parse_ranges(text: str) -> list[tuple[float, float]]:
    """The first and last number of each range in `text`."""
    ranges = []
    for part in text.split(","):
        found = _RANGE.fullmatch(part)
        if not found:
            raise InputError(f"{part.strip()!r} is neither a number nor a range such as 10-25")
        ranges.append((float(found[1]), float(found[2] or found[1])))
    return ranges


def format_ranges(numbers: Iterable[int]) -> str:
    """Whole numbers in rising order, with each run written as `first-last`."""
    runs: list[list[int]] = []
    for number in sorted(numbers):
        if runs and number == runs[-1][1] + 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    return ",".join(f"{first}" if first == last else f"{first}-{last}" for first, last in runs)
