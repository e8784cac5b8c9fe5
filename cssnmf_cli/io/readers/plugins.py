"""Formats that other packages add, through the entry point group `cssnmf.formats`."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

from cssnmf_cli.io.base.text import one_line

GROUP = "cssnmf.formats"


@dataclass(frozen=True, eq=False)
class CubeData:
    """What a format's reader found in a file.

    Attributes
    ----------
    values : (rows, columns, bands), or (samples, bands)
        In physical units. Anything with `shape` and `dtype` that takes slices, such as a memory
        map or an HDF5 dataset, is read a part at a time, and from several threads.
    wavelengths, widths : (bands,)
        The bands' positions, and their full widths at half maximum.
    unit
        Of both, as `--spectral-unit` takes it: "nm", "um", "cm-1", "raman", "eV" or any other.
    nodata
        The value that means "no data". NaN always does.
    crs, transform
        The position on a map: what rasterio's `CRS.from_user_input` takes, and an `Affine`.
    pixel_size_m
        Without such a position, a pixel's height and width in metres.
    files
        Any other files that are read.
    variable
        Which cube this is, in a file that may hold several.
    """

    values: Any
    _: KW_ONLY
    wavelengths: Any = None
    widths: Any = None
    unit: str | None = None
    nodata: float | None = None
    crs: Any = None
    transform: Any = None
    pixel_size_m: tuple[float, float] | None = None
    band_names: Sequence[str] = ()
    sample_names: Sequence[str] = ()
    files: Sequence[Path] = ()
    variable: str | None = None


#: It gets the path and `--variable`.
Reader = Callable[[Path, str | None], CubeData | None]


@dataclass(frozen=True)
class CubeFormat:
    """What an entry point of the group `cssnmf.formats` names. The entry's name is the format's.

    Attributes
    ----------
    read
        A module's function `(path, variable) -> CubeData`; `variable` is `--variable`, or None.
        It returns None for a file of another format, and raises InputError for a damaged one.
        It may be called again for the same file, and in other processes.
    suffixes
        The ends of the names that it is tried on, in any case. `--format` tries it on any.
    """

    read: Reader
    suffixes: Sequence[str] = ()


@functools.cache
def installed() -> tuple[dict[str, CubeFormat], dict[str, str]]:
    """The formats by their names in lower case, and what is wrong with those that do not load."""
    from importlib.metadata import entry_points

    formats, faults = {}, {}
    for entry in sorted(entry_points(group=GROUP), key=lambda each: (each.name, each.value)):
        name = entry.name.lower()
        try:
            found = entry.load()
            if not isinstance(found, CubeFormat):
                raise TypeError(f"{entry.value} is not a cssnmf_cli.CubeFormat")
            if name in formats:
                raise ValueError(f"{entry.value} has the name of another plug-in, which is used")
            suffixes = [found.suffixes] if isinstance(found.suffixes, str) else found.suffixes
            formats[name] = CubeFormat(found.read, tuple(each.lower() for each in suffixes))
        except (Exception, SystemExit) as error:
            faults[name] = told(error)
    return formats, faults


def told(error: BaseException) -> str:
    """Another package's error, for a message."""
    return f"{type(error).__name__}: {one_line(str(error))[:150]}"
