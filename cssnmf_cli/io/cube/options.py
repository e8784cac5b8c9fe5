"""How the user wants a cube to be read."""

import os
from collections.abc import Callable, Mapping
from dataclasses import Field, dataclass, field, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cssnmf_cli.errors import InputError, checked_flag
from cssnmf_cli.io.cube.option_text import (
    format_bands,
    format_name,
    format_numbers,
    format_shape,
    format_spans,
    parse_axes,
    parse_bands,
    parse_bounds,
    parse_count,
    parse_finite,
    parse_keep,
    parse_name,
    parse_number,
    parse_scale,
    parse_shape,
    parse_span,
    parse_wavelength_ranges,
    parse_window,
)

if TYPE_CHECKING:
    import numpy as np

_FILE = {"file": True}
_FILE_OR_ARRAY = {"file": True, "array": True}
_AN_ARRAY = "an array"


def _option(parse: Callable[[str], object], text: Callable[[Any], str] = str) -> Any:
    """An option whose value `text` turns into its command-line form, and `parse` turns back."""
    return field(default=None, metadata={"parse": parse, "text": text})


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
    scale, offset
        A value is stored x `scale` + `offset`. Each takes the place of the file's own.
    bin
        Average squares of so many pixels a side.
    wavelengths
        The bands' positions, in place of the file's: a file that lists them, "FIRST:LAST" for
        even steps, or an array.
    spectral_unit
        Their unit, in place of the file's: "nm", "um", "cm-1", "raman", "eV", "keV" or any other.
    format
        The name of the format to read the file as, whatever it is called.

    Each may also be text, as on the command line. A mask may also be an array of (rows, columns),
    and a reference one of (rows, columns, bands), (columns, bands) or (bands,). Options are equal
    only if their arrays are the same objects.
    """

    variable: str | None = _option(parse_name, format_name)
    shape: tuple[int, int] | None = _option(parse_shape, format_shape)
    bands: tuple[int, ...] | None = _option(parse_bands, format_bands)
    exclude_nm: tuple[tuple[float, float], ...] | None = _option(
        parse_wavelength_ranges, format_spans
    )
    nodata: float | None = _option(parse_number)
    mask: "Path | np.ndarray | None" = field(default=None, metadata=_FILE_OR_ARRAY)
    axes: tuple[str, ...] | str | None = _option(parse_axes, ",".join)
    exclude_mask: "Path | np.ndarray | None" = field(default=None, metadata=_FILE_OR_ARRAY)
    keep: tuple[str, ...] | str | None = _option(parse_keep, ",".join)
    window: tuple[tuple[int, int], tuple[int, int]] | str | None = _option(
        parse_window, format_spans
    )
    bounds: tuple[float, float, float, float] | str | None = _option(parse_bounds, format_numbers)
    clip: Path | None = field(default=None, metadata=_FILE)
    white: "Path | np.ndarray | None" = field(default=None, metadata=_FILE_OR_ARRAY)
    dark: "Path | np.ndarray | None" = field(default=None, metadata=_FILE_OR_ARRAY)
    absorbance: bool = False
    scale: float | None = _option(parse_scale)
    offset: float | None = _option(parse_finite)
    bin: int | None = _option(parse_count)
    wavelengths: "Path | str | np.ndarray | None" = field(default=None, metadata=_FILE_OR_ARRAY)
    spectral_unit: str | None = _option(parse_name, format_name)
    format: str | None = _option(parse_name, format_name)

    def __post_init__(self) -> None:
        for each in fields(self):
            if (value := getattr(self, each.name)) is not None:
                object.__setattr__(self, each.name, _checked(each, value))
        if self.window and self.bounds:
            raise InputError("give --window or --bounds, not both: each says which part to read.")
        is_rescaled = self.scale is not None or self.offset is not None
        if is_rescaled and (self.white is not None or self.dark is not None):
            raise InputError(
                "--white and --dark are in the cube's stored units, and take the place of --scale "
                "and --offset: give one pair or the other."
            )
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
    name = option.name
    if "file" in option.metadata and not _is_path(value):
        if "array" not in option.metadata:
            raise InputError(f"{name} must be a file's path.")
        if not hasattr(value, "__len__") or isinstance(value, Mapping):
            raise InputError(f"{name} must be a file's path or an array, not {value!r}.")
    if isinstance(option.default, bool):
        return checked_flag(name, value)
    if "parse" not in option.metadata:
        return value
    try:
        try:
            text = value if isinstance(value, str) else option.metadata["text"](value)
        except (TypeError, ValueError, OverflowError):
            text = repr(value)  # which the parser refuses in its own words
        return option.metadata["parse"](text) if text else None
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def with_absolute_paths(options: CubeOptions) -> CubeOptions:
    """The same options, for use from any folder."""
    files = {
        each.name: getattr(options, each.name)
        for each in fields(options)
        if "file" in each.metadata
    }
    absolute: dict[str, Any] = {
        name: Path(path).absolute()
        for name, path in files.items()
        if _is_path(path) and not (name == "wavelengths" and parse_span(str(path)))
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
        values[each.name] = Path(value) if "file" in each.metadata else value
    return CubeOptions(**values)
