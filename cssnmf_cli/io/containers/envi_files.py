"""What an ENVI header describes, and which file beside it that is."""

from pathlib import Path

from cssnmf_cli.io.containers.envi_header import Header

BINARY_SUFFIXES = ("", ".img", ".dat", ".raw", ".bin", ".bsq", ".bil", ".bip", ".sli", ".hyspex")
TIFF_SUFFIXES = (".tif", ".tiff")


def describes_tiff(header: Header) -> bool:
    """Whether the header says that it is the sidecar of a TIFF."""
    return header.word("interleave").startswith("tif") or "tiff" in header.word("file type")


def is_library(header: Header) -> bool:
    """Whether the header is that of a spectral library."""
    return "spectral library" in header.word("file type")


def find_binary(header: Header) -> Path:
    """The one data file that a header describes."""
    stem = header.path.stem
    plain = [*BINARY_SUFFIXES]
    if header.integer("file compression", 0):
        plain += [suffix + ".gz" for suffix in BINARY_SUFFIXES]
    for suffixes in (TIFF_SUFFIXES, plain) if describes_tiff(header) else (plain, TIFF_SUFFIXES):
        found: list[Path] = []
        for suffix in suffixes:
            spellings = (header.path.with_name(stem + each) for each in (suffix, suffix.upper()))
            found += [path for path in spellings if path.is_file()][:1]
        # A binary that has a header under its own full name belongs to that one.
        found = [p for p in found if p.name == stem or not Path(f"{p}.hdr").is_file()]
        if len(found) > 1:
            names = " and ".join(path.name for path in found)
            raise header.error(f"it could describe {names}. Name the data file, not the header.")
        if found:
            return found[0]
    tried = ", ".join(stem + suffix for suffix in (*BINARY_SUFFIXES, TIFF_SUFFIXES[0]))
    raise header.error(f"its data file is missing. Tried {tried}.")
