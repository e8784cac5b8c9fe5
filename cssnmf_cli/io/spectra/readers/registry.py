"""The formats of spectra. The first that claims a file reads it.

A reader takes the path and returns `Spectra`. Help lists the formats, so this file loads no
numerical library.
"""

import re
from collections.abc import Callable

from cssnmf_cli.io.base.formats import Format, Glimpse, names_of
from cssnmf_cli.io.base.text import decode

_TABLES = (".csv", ".tsv", ".txt", ".asc")
_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")
_USGS = r"\S+ +Record *= *\d+ *:"
#: How the title of a USGS file shows that it describes an instrument's bands, not a sample.
USGS_BANDS = (
    r"(?!.*\b(?:AREF|RREF|RTGC|TRAN)\b).*(?:wave(?:length|number|s\b)|bandpass|fwhm|srf|resolution)"
)


def _begins(pattern: str) -> Callable[[Glimpse], bool]:
    """A test of how a text file starts, in whatever encoding."""
    return lambda glimpse: bool(re.match(pattern, decode(glimpse.start).lstrip(), re.IGNORECASE))


def _is_asd(glimpse: Glimpse) -> bool:
    return bool(re.match(b"ASD|as[d1-9]", glimpse.start)) and b"\0\0\0\0" in glimpse.start[:484]


def _is_ecostress(glimpse: Glimpse) -> bool:
    is_named = glimpse.path.name.lower().endswith(".spectrum.txt")
    return _begins("Name:" if is_named else r"(?s)Name:.*\n\s*X Units:")(glimpse)


def _is_artmo(glimpse: Glimpse) -> bool:
    meta = glimpse.path.with_name(f"{glimpse.path.stem}_meta.txt")
    if glimpse.path.name.endswith("_meta.txt"):
        return "ARTMO" in decode(glimpse.start)
    has_meta = _is_text(glimpse) and meta.is_file() and meta.stat().st_size > 0
    return has_meta and _is_artmo(Glimpse.of(meta))


def _is_envi(glimpse: Glimpse) -> bool:
    from cssnmf_cli.io.containers.envi_header import find_header

    if glimpse.suffix in (".hdr", ".sli", ".spec") and not (
        glimpse.suffix == ".spec" and _is_text(glimpse)
    ):
        return True
    is_other = glimpse.suffix in (
        *_TABLES,
        *_WORKBOOKS,
        ".json",
        ".geojson",
        ".xml",
        ".qml",
        ".gpkg",
    )
    return not is_other and find_header(glimpse.path) is not None


def _is_text(glimpse: Glimpse) -> bool:
    return "\0" not in decode(glimpse.start)


_is_sed = _begins(r"(?s)(Comment|Version):.*\n\s*Data:")
_is_sig = _begins(r"/\*+ *Spectra Vista|(?s:name=.*\n\s*data=)")
_is_relab = _begins(r"\d+[ \t]*\n\s*[\d.]+[ \t]+-?[\d.]")

#: Formats that may hold anything, so that a folder's files in them need not be spectra.
GENERAL_FORMATS = (
    Format("Excel", "workbook:read_workbook", _WORKBOOKS, magic=(b"PK\3\4", b"\xd0\xcf\x11\xe0")),
    Format("EnMAP-Box GeoJSON", "enmap_box:read_geojson", (".geojson",), _begins(r'\{\s*"')),
    Format("GeoPackage", "enmap_box:read_geopackage", (".gpkg",), magic=(b"SQLite format 3",)),
    Format("CSV", "delimited:read_delimited", _TABLES, _is_text),
)
FORMATS = (
    Format("MATLAB", "matlab:read_matlab", (".mat",), magic=(b"MATLAB",)),
    Format("ASD", "asd:read_asd", (".asd",), _is_asd),
    Format("Spectral Evolution", "spectrometers:read_sed", (".sed",), _is_sed),
    Format("Spectra Vista", "spectrometers:read_sig", (".sig",), _is_sig),
    Format("ECOSTRESS", "archives:read_ecostress", (".txt",), _is_ecostress),
    Format("JCAMP-DX", "jcamp_dx:read_jcamp", (".jdx", ".dx"), _begins("##TITLE *=")),
    Format("USGS", "archives:read_usgs", (".txt",), _begins(_USGS)),
    Format("RELAB", "archives:read_relab", (".asc", ".tab"), _is_relab),
    Format("ARTMO", "artmo:read_artmo", (".txt",), _is_artmo),
    Format("ENVI", "envi:read_library", (".sli", ".hdr", ".spec"), _is_envi),
    Format("ENVI", "envi:read_plot_file", (".txt",), _begins("ENVI ASCII Plot File")),
    *GENERAL_FORMATS,
)
FORMAT_NAMES = names_of(FORMATS)
#: Instruments' formats that are only recognised: their suffixes, and their first bytes.
_TO_EXPORT = (
    ("Galactic SPC", (".spc",), ()),
    ("Bruker OPUS", (), (b"\n\n\xfe\xfe",)),
    ("Thermo OMNIC", (".spa", ".spg"), (b"Spectral Data File",)),
    ("PerkinElmer", (".sp",), (b"PEPE",)),
    ("Renishaw WiRE", (".wdf",), (b"WDF1",)),
)


def format_of(glimpse: Glimpse) -> Format | None:
    """The format that claims a file, if any does."""
    if any(glimpse.start.startswith(start) for *_, start in _TO_EXPORT):
        return None
    return next((each for each in FORMATS if each.claims(glimpse)), None)


def why_unread(glimpse: Glimpse) -> str:
    """What to say of a file that no format claims."""
    for name, suffixes, start in _TO_EXPORT:
        if glimpse.suffix in suffixes or glimpse.start.startswith(start):
            return f"{glimpse.path}: it is a {name} file, which is not read. Export it as CSV."
    return f"{glimpse.path}: not spectra in a known format ({FORMAT_NAMES})."


def is_companion(glimpse: Glimpse) -> bool:
    """Whether an archive's file goes with its spectra, and is not one."""
    name = glimpse.path.name.lower()
    is_named = name.endswith(".ancillary.txt") or name.startswith("errorbars_for_")
    return is_named or _begins(_USGS + USGS_BANDS)(glimpse)
