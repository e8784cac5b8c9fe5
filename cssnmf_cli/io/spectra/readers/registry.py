"""The formats of spectra. The first that claims a path reads it.

A reader takes the path and returns `Spectra`. Help lists the formats, so this file loads no
numerical library.
"""

import re
from collections.abc import Callable

from cssnmf_cli.io.base.formats import Format, Glimpse, names_of
from cssnmf_cli.io.base.text import decode

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".asc")


def _begins(pattern: str) -> Callable[[Glimpse], bool]:
    """A test of how a text file starts, in whatever encoding."""
    return lambda glimpse: bool(re.match(pattern, decode(glimpse.start).lstrip(), re.IGNORECASE))


def _is_matlab(glimpse: Glimpse) -> bool:
    return glimpse.start.startswith(b"MATLAB") or glimpse.suffix == ".mat"


def _is_envi(glimpse: Glimpse) -> bool:
    from cssnmf_cli.io.containers.envi_header import find_header

    if glimpse.suffix in (".hdr", ".sli"):
        return True
    return glimpse.suffix not in TABLE_SUFFIXES and find_header(glimpse.path) is not None


def _is_text(glimpse: Glimpse) -> bool:
    return not glimpse.is_folder and "\0" not in decode(glimpse.start)


FORMATS = (
    Format("MATLAB", "matlab:read_matlab", (".mat",), _is_matlab),
    Format("ENVI library", "envi:read_library", (".sli", ".hdr"), _is_envi),
    Format("ENVI plot file", "envi:read_plot_file", (".txt",), _begins("ENVI ASCII Plot File")),
    Format("CSV", "delimited:read_delimited", TABLE_SUFFIXES, _is_text),
)
FORMAT_NAMES = names_of(FORMATS)


def format_of(glimpse: Glimpse) -> Format | None:
    """The format that claims a path, if any does."""
    return next((each for each in FORMATS if each.claims(glimpse)), None)
