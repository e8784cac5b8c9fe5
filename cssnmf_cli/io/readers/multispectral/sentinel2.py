"""Sentinel-2's SAFE products, levels 1C and 2A: a JPEG 2000 for each band and resolution."""

import re
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.band_names import ancillary_kind
from cssnmf_cli.io.base.failures import reading
from cssnmf_cli.io.base.request import Request
from cssnmf_cli.io.base.source import Source
from cssnmf_cli.io.containers.bundle import Member, members, only_one
from cssnmf_cli.io.readers.multispectral.band_files import described, images_of, join_bands

_METADATA = ("MTD_MSIL1C.xml", "MTD_MSIL2A.xml")
_IMAGE = re.compile(r"(?:.*_)?([A-Z][A-Z0-9]{2})(?:_\d0m)?\.\w+")
# Sentinel-2A's centres and widths in nanometres, in the order of the metadata's `band_id`.
BANDS = {
    "B01": (442.7, 21),
    "B02": (492.4, 66),
    "B03": (559.8, 36),
    "B04": (664.6, 31),
    "B05": (704.1, 15),
    "B06": (740.5, 15),
    "B07": (782.8, 20),
    "B08": (832.8, 106),
    "B8A": (864.7, 21),
    "B09": (945.1, 20),
    "B10": (1373.5, 31),
    "B11": (1613.7, 91),
    "B12": (2202.4, 175),
}


def open_sentinel2(path: Path, request: Request) -> Source | None:
    """Open a product, its zip or its MTD file; or a folder within it, such as R10m."""
    near = [
        each for each in members(path, 1 if path.name in _METADATA else 2) if each.name in _METADATA
    ]
    metadata = only_one(near, path, "Sentinel-2 products") or _metadata_above(path)
    if metadata is None:
        return None
    files = images_of(members(path, 6))
    inside = [each for each in files if "IMG_DATA" in each.inner] or [
        each for each in files if not each.name.startswith("MSK_")
    ]
    if (
        len({each.inner.partition("IMG_DATA")[0] for each in inside if "IMG_DATA" in each.inner})
        > 1
    ):
        raise InputError(f"{path}: it holds several tiles. Name the folder of one, in GRANULE.")
    named = [(found[1], each) for each in inside if (found := _IMAGE.fullmatch(each.name))]
    root, parts = metadata.read_xml(), []
    with reading(metadata.path, ValueError):
        divisor = float(
            root.findtext(".//BOA_QUANTIFICATION_VALUE")
            or root.findtext(".//QUANTIFICATION_VALUE")
            or root.findtext(".//L2A_BOA_QUANTIFICATION_VALUE")
            or "nan"
        )
        if not divisor > 0:
            raise InputError(
                f"{metadata.path}: it lacks the QUANTIFICATION_VALUE that scales the bands."
            )
        for number, (name, (centre, width)) in enumerate(BANDS.items()):
            stated = root.findtext(f".//Spectral_Information[@bandId='{number}']//CENTRAL")
            band_nm, offset = (float(stated or centre), width), _offset(root, number) / divisor
            parts += [
                described(each, name, band_nm, (1 / divisor, offset))
                for n, each in named
                if n == name
            ]
    if not parts:
        raise InputError(f"{path}: it is a Sentinel-2 product, but none of its bands is in it.")
    skipped = {name: ancillary_kind(name) or "no band" for name, _ in named if name not in BANDS}
    source = join_bands(parts, f"Sentinel-2 {metadata.name[7:10]}", path, skipped)
    return replace(source, files=tuple(dict.fromkeys((metadata.file, *source.files))))


def _metadata_above(path: Path) -> Member | None:
    """The product's metadata, for a folder within its GRANULE."""
    whole = path.resolve()
    for folder in (whole, *whole.parents) if path.is_dir() else ():
        for file in (folder.parent / name for name in _METADATA if folder.name == "GRANULE"):
            if file.is_file():
                return Member(file.parent, file.name, file.stat().st_size)
    return None


def _offset(root: Element, number: int) -> float:
    """What is added to a band's counts: -1000 since processing baseline 04.00, and 0 before."""
    texts = (
        root.findtext(f".//{kind}_ADD_OFFSET[@band_id='{number}']") for kind in ("BOA", "RADIO")
    )
    return float(next(filter(None, texts), 0))
