"""Instruments' formats by name: those that RosettaSciIO reads, and those that must be exported."""

import re
from typing import Any

from cssnmf_cli.io.base.formats import Format, Glimpse


def _by_rosetta(name: str, key: str, module: str, *suffixes: str, **more: Any) -> Format:
    reader = "instruments.rosetta:open_instrument"
    return Format(name, reader, suffixes, keys=(key, module), given=(module, name), **more)


def _is_labspec(glimpse: Glimpse) -> bool:
    return b"<LSX_Data" in glimpse.start


#: Those with no suffix here share theirs with other formats, and need `--format`.
INSTRUMENTS = (
    _by_rosetta("Renishaw WiRE", "renishaw", "renishaw", ".wdf", magic=(b"WDF1",)),
    _by_rosetta("Horiba LabSpec", "horiba", "jobinyvon", test=_is_labspec),
    _by_rosetta("TriVista", "trivista", "trivista", ".tvf"),
    _by_rosetta("Bruker Esprit", "bruker", "bruker", ".bcf", ".spx"),
    _by_rosetta("EDAX", "edax", "edax", ".spd", ".lsd"),
    _by_rosetta("Gatan DigitalMicrograph", "gatan", "digitalmicrograph", ".dm3", ".dm4"),
    _by_rosetta("JEOL", "jeol", "jeol", ".asw", ".pts"),
    _by_rosetta("FEI TIA", "tia", "tia", ".ser", ".emi"),
    _by_rosetta("EMD", "emd", "emd", ".emd"),
    _by_rosetta("Phenom", "phenom", "phenom", ".elid"),
    _by_rosetta("Ripple", "ripple", "ripple", ".rpl"),
    _by_rosetta("Digital Surf", "digitalsurf", "digitalsurf", ".sur", ".pro"),
    _by_rosetta("Delmic", "delmic", "delmic"),
)

_TABLE = "Export the spectra as text or CSV, or the map as ENVI"
_OME = "Export it as OME-TIFF, for example with Bio-Formats' bfconvert or Fiji"
#: What each is called, its suffixes, a pattern for its first bytes, and what to do.
_NOT_READ = (
    ("a Galactic SPC file", (".spc",), None, _TABLE),
    (
        "a Bruker OPUS file",
        (),
        rb"\n\n\xfe\xfe",
        "In OPUS, export it as ENVI or as a data point table",
    ),
    ("a PerkinElmer file", (".fsm", ".sp"), rb"PEPE", _TABLE),
    ("a Thermo OMNIC file", (".spa", ".spg", ".srs"), rb"Spectral (Data|Exte) File", _TABLE),
    ("an Agilent FTIR file", (".dmt", ".dmd", ".dms", ".seq"), None, "Export the image as ENVI"),
    (
        "a WITec project",
        (".wip", ".wid"),
        rb"WIT_(PR|DA)",
        "Export the map to MATLAB or as a table",
    ),
    ("a Horiba LabSpec file", (".l6m", ".l6s", ".ngc", ".ngs"), None, "Save it as XML or as text"),
    (
        "an imzML file",
        (".imzml", ".ibd"),
        None,
        "Bin it to one m/z axis, and save it as HDF5 or CSV",
    ),
    ("a Zeiss CZI file", (".czi",), rb"ZISRAWFILE", _OME),
    ("a Leica LIF file", (".lif", ".lof", ".xlef"), None, _OME),
    ("a Nikon ND2 file", (".nd2",), rb"\xda\xce\xbe\x0a", _OME),
    ("an Olympus file", (".oir", ".oib", ".oif", ".vsi"), None, _OME),
    (
        "a JCAMP-DX file",
        (".jdx", ".dx", ".jcm"),
        rb"(\xef\xbb\xbf)?\s*##TITLE ?=",
        "Give a spectrum to --endmembers or --library, and export a map as CSV",
    ),
)


def why_not_read(glimpse: Glimpse, by_name: bool) -> str | None:
    """For a known format that is not read, what it is and what to do. A name is weaker evidence."""
    for what, suffixes, start, advice in _NOT_READ:
        if (start and re.match(start, glimpse.start)) or (by_name and glimpse.suffix in suffixes):
            return f"it is {what}, which is not read as a cube. {advice}."
    return None
