"""The files that a GIS derives from a raster and keeps beside it. They are wrong for a new one."""

import mmap
import os
from collections.abc import Iterator
from pathlib import Path

# After the raster's whole name: GDAL's overviews, mask and statistics, ArcGIS's attribute table,
# and ENVI's pyramid. Styles, world files and metadata are a person's work, and are not listed.
_ENDINGS = (".ovr", ".msk", ".aux.xml", ".aux", ".vat.dbf", ".vat.cpg", ".enp")
# In place of its suffix: Erdas pyramids, which say inside whose they are.
_ERDAS_SUFFIXES = (".aux", ".rrd")
_ERDAS_SIGNATURE = b"EHFA_HEADER_TAG"


def derived_files(raster: Path) -> Iterator[Path]:
    """Those that exist, whether or not `raster` does, with what was derived from them in turn."""
    found = [file for ending in _ENDINGS if (file := _existing(raster, raster.name, ending))]
    for file in found:
        yield file
        yield from derived_files(file)
    for suffix in _ERDAS_SUFFIXES:
        file = _existing(raster, raster.stem, suffix)
        if file and file != raster and _is_erdas_pyramid_of(raster, file):
            yield file
    if raster.suffix.lower() == ".hdr" and (file := _existing(raster, raster.stem, ".sta")):
        yield file  # ENVI's statistics, which go by the header's name


def _existing(neighbour: Path, start: str, ending: str) -> Path | None:
    paths = (neighbour.with_name(start + each) for each in (ending, ending.upper()))
    return next(filter(os.path.isfile, paths), None)  # which bears a name that is too long


def _is_erdas_pyramid_of(raster: Path, path: Path) -> bool:
    try:
        with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            is_erdas = data[: len(_ERDAS_SIGNATURE)] == _ERDAS_SIGNATURE
            return is_erdas and data.find(os.fsencode(raster.name) + b"\0") >= 0
    except (OSError, ValueError):  # unreadable or empty, so no GIS will use it
        return False
