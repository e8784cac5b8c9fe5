"""EnMAP and DESIS: an image of counts, with all that describes its bands in an XML file."""

import re
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from affine import Affine

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.failures import reading
from cssnmf_cli.io.base.request import Request
from cssnmf_cli.io.base.source import Source
from cssnmf_cli.io.base.units import read_axis
from cssnmf_cli.io.containers.bundle import Member, members, only_one
from cssnmf_cli.io.readers.envi_or_gdal import open_member
from cssnmf_cli.notices import warn

_METADATA = re.compile(r"(?i)(.*)METADATA\.XML")
_IMAGE = re.compile(
    r"(?i)(.*)SPECTRAL_IMAGE(?:_(VNIR|SWIR))?(?:_COG)?\.((?:GEO)?TIFF?|BSQ|BIL|BIP|JP2|JPEG2000)"
)
#: Each sensor's element for a band, and in it those for the centre, width, gain and offset.
_SENSORS = {
    "EnMAP": ("bandID", "wavelengthCenterOfBand", "FWHMOfBand", "GainOfBand", "OffsetOfBand"),
    "DESIS": (
        "band",
        "wavelengthCenterOfBand",
        "wavelengthWidthOfBand",
        "gainOfBand",
        "offsetOfBand",
    ),
}
_EMPTY_BAND_MEAN = "-1000000"


def open_enmap(path: Path, request: Request) -> Source | None:
    """Open a folder, a zip, or the XML or the image within one."""
    is_file = path.is_file() and path.suffix.lower() not in (".zip", ".tar")
    files, named = members(path, 1 if is_file else 3), _IMAGE.fullmatch(path.name)
    if is_file and not named and not _METADATA.fullmatch(path.name):
        return None
    described = [each for each in files if _METADATA.fullmatch(each.name)]
    if named:
        metadata = next((each for each in described if each.name[:-12] == named[1]), None)
    else:
        metadata = only_one(
            [e for e in described if _images(e, files) or is_file], path, "products"
        )
    if (
        metadata is None
        or (root := metadata.read_xml()).find("specific/bandCharacterisation") is None
    ):
        return None
    images = _images(metadata, files)
    detector = (named[2] or "" if named else request.variable or "").upper() * ("" not in images)
    if not images:
        raise InputError(f"{metadata.path}: the product's SPECTRAL_IMAGE is not beside it.")
    if detector not in images:
        raise InputError(
            f"{path}: it is EnMAP's level 1B, whose two images are not aligned. "
            "Use level 1C or 2A, or choose one with --variable VNIR or --variable SWIR."
        )
    image, *others = [e for e in images[detector] if named and e.name == path.name] or images[
        detector
    ]
    if others:
        warn(f"{path}: {image.name} is read, and not {others[0].name}. To choose, name the image.")
    source = open_member(image)
    source = replace(source, files=tuple(dict.fromkeys((metadata.file, *source.files))))
    with reading(metadata.path, ValueError):
        return _described(source, root, detector, metadata)


def _images(metadata: Member, files: list[Member]) -> dict[str, list[Member]]:
    """The product's images by their detector, which is "" for the merged one."""
    images: dict[str, list[Member]] = {}
    for each in files:
        if (found := _IMAGE.fullmatch(each.inner)) and found[1] == metadata.inner[:-12]:
            images.setdefault((found[2] or "").upper(), []).append(each)
    return images


def _described(source: Source, root: Element, detector: str, metadata: Member) -> Source:
    sensor = "EnMAP" if root.find("specific/bandCharacterisation/band") is None else "DESIS"
    element, *keys = _SENSORS[sensor]
    bands, count = root.findall(f"specific/bandCharacterisation/{element}"), source.layout.bands
    means = [each.findtext("mean") for each in root.findall("product/bandStatistics/bandID")]
    if detector:
        first = int(root.findtext("specific/numberOfVNIRBands", ""))
        span = slice(first) if detector == "VNIR" else slice(first, None)
        bands, means = bands[span], means[span]
    if len(bands) != count:
        raise InputError(
            f"{metadata.path}: it describes {len(bands)} bands, but the image has {count}. "
            "Use the product as it was delivered, or move the image away from this file."
        )
    centres, widths, gains, offsets = (
        np.array([float(band.findtext(key, "")) for band in bands]) for key in keys
    )
    axis = read_axis(centres, widths, "nm", metadata.path)
    nodata = source.layout.nodata
    if nodata is None and (background := root.findtext("specific/backgroundValue")):
        nodata = float(background)
    transform = source.layout.transform
    if detector and transform and transform.e > 0:  # level 1B states its y step with the wrong sign
        a, b, c, d, e, f = transform[:6]
        transform = Affine(a, b, c, d, -e, f)
    empty = {number for number, mean in enumerate(means[:count], 1) if mean == _EMPTY_BAND_MEAN}
    return replace(
        source,
        format=f"{sensor} {root.findtext('base/level', '')}".strip(),
        layout=replace(source.layout, axis=axis, nodata=nodata, transform=transform),
        variable=detector or None,
        bad_bands=tuple(sorted({*source.bad_bands, *empty})),
        gains=gains,
        offsets=offsets if offsets.any() else None,
    )
