"""How the user wants a cube to be read."""

import math
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import Field, dataclass, field, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.limits import MAX_BANDS
from cssnmf_cli.io.base.ranges import format_ranges, parse_ranges
from cssnmf_cli.io.base.request import AXIS_NAMES

if TYPE_CHECKING:
    import numpy as np

_FILE = {"file": True}
_FILE_OR_ARRAY = {"file": True, "array": True}
_AN_ARRAY = "an array"
#: The kinds of artefact that are left out or replaced on a guess, unless `keep` names them.
KEEPABLE = ("fill", "saturation", "background", "spikes", "dead-bands", "noisy-bands", "outliers")


def _written_by(text: Callable[[Any], str]) -> Any:
    """An option whose value `text` turns into its command-line form."""
    return field(default=None, metadata={"text": text})


def _format_spans(spans: tuple[tuple[float, float], ...]) -> str:
    return ",".join(f"{low:.10g}-{high:.10g}" for low, high in spans)


def _format_numbers(numbers: tuple[float, ...]) -> str:
    return ",".join(repr(float(number)) for number in numbers)


@dataclass(frozen=True, eq=False)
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
    exclude_mask
        As `mask`, but pixels where it is not 0 are left out.
    keep
        The kinds of artefact to take for measurements: any of `KEEPABLE`, or "all".
    window
        ((first row, last row), (first column, last column)) of the part to read, counted from 1.
    bounds
        Or that part's (west, south, east, north), in the cube's own coordinates.
    clip
        A vector file: only the pixels whose centres lie in its polygons are used.
    white, dark
        Reference frames, or one spectrum each: values become (raw - dark) / (white - dark).
    absorbance
        Use -log10 of the values, after any `white` and `dark`.

    `axes`, `keep`, `window` and `bounds` may also be text, as on the command line. A mask may
    also be an array of (rows, columns), and a reference one of (rows, columns, bands),
    (columns, bands) or (bands,). Options are equal only if their arrays are the same objects.
    """

    variable: str | None = None
    shape: tuple[int, int] | None = _written_by(lambda shape: "{}x{}".format(*shape))
    bands: tuple[int, ...] | None = _written_by(format_ranges)
    exclude_nm: tuple[tuple[float, float], ...] | None = _written_by(_format_spans)
    nodata: float | None = None
    mask: "Path | np.ndarray | None" = field(default=None, metadata=_FILE_OR_ARRAY)
    axes: tuple[str, ...] | str | None = _written_by(",".join)
    exclude_mask: "Path | np.ndarray | None" = field(default=None, metadata=_FILE_OR_ARRAY)
    keep: tuple[str, ...] | str | None = _written_by(",".join)
    window: tuple[tuple[int, int], tuple[int, int]] | str | None = _written_by(_format_spans)
    bounds: tuple[float, float, float, float] | str | None = _written_by(_format_numbers)
    clip: Path | None = field(default=None, metadata=_FILE)
    white: "Path | np.ndarray | None" = field(default=None, metadata=_FILE_OR_ARRAY)
    dark: "Path | np.ndarray | None" = field(default=None, metadata=_FILE_OR_ARRAY)
    absorbance: bool = False

    def __post_init__(self) -> None:
        for each in fields(self):
            if (value := getattr(self, each.name)) is not None:
                object.__setattr__(self, each.name, _checked(each, value))
        if self.window and self.bounds:
            raise InputError("give --window or --bounds, not both: each says which part to read.")
        for one, other, outcome in _OPPOSITES:
            paths = [each for each in (getattr(self, one), getattr(self, other)) if _is_path(each)]
            if len(paths) == 2 and os.path.realpath(paths[0]) == os.path.realpath(paths[1]):
                raise InputError(f"{_flag(one)} and {_flag(other)} are one file, so {outcome}.")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, CubeOptions) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[object, ...]:
        arrays = _arrays(self)
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return tuple(id(value) if name in arrays else value for name, value in values.items())

    @property
    def has_arrays(self) -> bool:
        """Whether a mask or a reference is an array, which no command can give."""
        return bool(_arrays(self))

    def arguments(self) -> list[str]:
        """The command-line arguments that give these options: each field is one, by its name."""
        words = []
        for each in fields(self):
            flag, value = _flag(each.name), getattr(self, each.name)
            if isinstance(value, bool):
                words += [flag] * value
            elif each.name in _arrays(self):
                continue
            elif value is not None and (text := each.metadata.get("text", str)(value)):
                words += [flag, text]
        return words


_OPPOSITES = (
    ("mask", "exclude_mask", "no pixel would be left"),
    ("white", "dark", "white would nowhere be above dark"),
)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def _arrays(options: CubeOptions) -> list[str]:
    """The names of the options that are given as arrays."""
    given = (each for each in fields(options) if getattr(options, each.name) is not None)
    return [
        e.name for e in given if "array" in e.metadata and not _is_path(getattr(options, e.name))
    ]


def _checked(option: Field[Any], value: Any) -> Any:
    """A value from Python, as the command line would have given it."""
    if option.metadata == _FILE and not _is_path(value):
        raise InputError(f"{option.name} must be a file's path.")
    if option.name == "absorbance":
        return bool(value)
    parsers = {
        "axes": parse_axes,
        "keep": parse_keep,
        "window": parse_window,
        "bounds": parse_bounds,
    }
    if option.name not in parsers:
        return value
    try:
        text = value if isinstance(value, str) else option.metadata["text"](value)
    except (TypeError, ValueError):
        text = str(value)
    return parsers[option.name](text)


def with_absolute_paths(options: CubeOptions) -> CubeOptions:
    """The same options, for use from any folder."""
    files = {
        each.name: getattr(options, each.name)
        for each in fields(options)
        if "file" in each.metadata
    }
    absolute: dict[str, Any] = {
        name: Path(path).absolute() for name, path in files.items() if _is_path(path)
    }
    return replace(options, **absolute)


def as_settings(options: CubeOptions) -> dict[str, Any]:
    """Each option by its name, for run.json. An array is only said to be one."""
    values = {each.name: getattr(options, each.name) for each in fields(options)}
    return values | dict.fromkeys(_arrays(options), _AN_ARRAY)


def from_settings(settings: Mapping[str, Any]) -> CubeOptions:
    """The options among the settings of any run.json; refuse those that were arrays."""
    values: dict[str, Any] = {}
    for each in fields(CubeOptions):
        if (value := settings.get(each.name)) is None:
            continue
        if "array" in each.metadata and value == _AN_ARRAY:
            raise InputError(f"its {each.name} was an array, which the result does not hold.")
        if each.name == "nodata":  # JSON holds NaN and infinity as text
            values[each.name] = float(value)
        else:
            values[each.name] = Path(value) if "file" in each.metadata else _with_tuples(value)
    return CubeOptions(**values)


def _with_tuples(value: Any) -> Any:
    return tuple(map(_with_tuples, value)) if isinstance(value, list) else value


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
    if any(low >= high for low, high in ranges):
        raise InputError(f"{text!r}: each part must be a rising range, such as 1340-1450")
    return tuple(ranges)
