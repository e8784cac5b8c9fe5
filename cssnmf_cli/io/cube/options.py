"""How the user wants a cube to be read."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.limits import MAX_BANDS
from cssnmf_cli.io.base.ranges import format_ranges, parse_ranges
from cssnmf_cli.io.base.request import AXIS_NAMES

_FILE = {"file": True}


def _written_by(text: Callable[[Any], str]) -> Any:
    """An option whose value `text` turns into its command-line form."""
    return field(default=None, metadata={"text": text})


def _format_spans(spans: tuple[tuple[float, float], ...]) -> str:
    return ",".join(f"{low:.10g}-{high:.10g}" for low, high in spans)


@dataclass(frozen=True)
class CubeOptions:
    """What a file does not say about its cube, and which part of it to use.

    Attributes
    ----------
    variable
        The array to read, in a file that holds several.
    shape
        The rows and columns of the image, for a matrix of spectra.
    bands
        The 1-based bands to keep. Those that the file marks as bad stay out.
    exclude_nm
        Ranges of wavelength, ends included, whose bands are left out.
    nodata
        The stored value that means "no data", in place of the one that the file declares.
    mask
        An image of the cube's size with one band: pixels where it is 0 are left out.
    axes
        "row", "column" and "band", in the order in which the array has them.
    """

    variable: str | None = None
    shape: tuple[int, int] | None = _written_by(lambda shape: "{}x{}".format(*shape))
    bands: tuple[int, ...] | None = _written_by(format_ranges)
    exclude_nm: tuple[tuple[float, float], ...] | None = _written_by(_format_spans)
    nodata: float | None = None
    mask: Path | None = field(default=None, metadata=_FILE)
    axes: tuple[str, ...] | str | None = _written_by(lambda names: ",".join(names))

    def __post_init__(self) -> None:
        if self.axes is not None:
            text = self.axes if isinstance(self.axes, str) else ",".join(map(str, self.axes))
            object.__setattr__(self, "axes", parse_axes(text))

    def arguments(self) -> list[str]:
        """The command-line arguments that give these options: each field is one, by its name."""
        words = []
        for each in fields(self):
            flag, value = "--" + each.name.replace("_", "-"), getattr(self, each.name)
            if isinstance(value, bool):
                words += [flag] * value
            elif value is not None and (text := each.metadata.get("text", str)(value)):
                words += [flag, text]
        return words


def with_absolute_paths(options: CubeOptions) -> CubeOptions:
    """The same options, for use from any folder."""
    files = {
        each.name: getattr(options, each.name)
        for each in fields(options)
        if "file" in each.metadata
    }
    absolute: dict[str, Any] = {name: Path(path).absolute() for name, path in files.items() if path}
    return replace(options, **absolute)


def parse_shape(text: str) -> tuple[int, int]:
    """Read `ROWSxCOLUMNS`."""
    found = re.fullmatch(r"\s*([1-9]\d{0,11})\s*[xX\u00d7,]\s*([1-9]\d{0,11})\s*", text)
    if not found:
        raise InputError(f"{text!r} is not ROWSxCOLUMNS, such as 100x120")
    return int(found[1]), int(found[2])


def parse_axes(text: str) -> tuple[str, ...]:
    """Read an order of the axes, such as `band,row,column`."""
    names = tuple(word.removesuffix("s") for word in re.findall(r"[^,\s]+", text.lower()))
    if sorted(names) != sorted(AXIS_NAMES):
        raise InputError(f"{text!r} is not an order of the three axes, such as band,row,column")
    return names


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
    if any(low >= high for low, high in ranges):
        raise InputError(f"{text!r}: each part must be a rising range, such as 1340-1450")
    return tuple(ranges)
