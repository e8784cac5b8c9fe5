"""What OME and ImageJ say of a TIFF's image: its channels, pixel size and calibration."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from cssnmf_cli.io.base.source import Source
from cssnmf_cli.io.containers.stage import in_metres, on_stage
from cssnmf_cli.notices import warn

_STRAIGHT_LINE = 0  # ImageJ's code for value = c0 + c1 x stored


@dataclass(frozen=True)
class Description:
    """`bands` are attributes for the CF reader; `scaling` is a gain and an offset."""

    bands: dict[str, Any] = field(default_factory=dict)
    pixel_size_m: tuple[float, float] | None = None
    scaling: tuple[float, float] | None = None

    def applied(self, source: Source) -> Source:
        source = replace(source, layout=on_stage(source.layout, self.pixel_size_m))
        if self.scaling is None or source.gains is not None:
            return source
        gains, offsets = (np.full(source.layout.bands, each) for each in self.scaling)
        return replace(source, gains=gains, offsets=offsets)


def describe(file: Any, image: int | None, path: Path) -> Description:
    """Of one image of tifffile's `file`, from 0; with None, of all as the bands of one."""
    if file.is_ome:
        images = ElementTree.fromstring(file.ome_metadata).findall(".//{*}Pixels")
        return _ome(images if image is None else images[image : image + 1])
    return _imagej(file, path) if file.is_imagej else Description()


def _ome(images: list[ElementTree.Element]) -> Description:
    channels = [channel for each in images for channel in each.findall("{*}Channel")]
    bands: dict[str, Any] = {"band_names": [each.get("Name", "") for each in channels]}
    if channels and all(each.get("EmissionWavelength") for each in channels):
        bands["wavelength"] = [each.get("EmissionWavelength") for each in channels]
        bands["wavelength_units"] = channels[0].get("EmissionWavelengthUnit", "nm")
    stated = images[0].attrib if images else {}
    height, width = (
        in_metres(float(stated.get(key) or "nan"), stated.get(f"{key}Unit", "um"))
        for key in ("PhysicalSizeY", "PhysicalSizeX")
    )
    return Description(bands, (height, width))


def _imagej(file: Any, path: Path) -> Description:
    stated, page = file.imagej_metadata or {}, file.pages.first
    unit = str(stated.get("unit", ""))
    units = (str(stated.get("yunit", unit)), unit)
    # It writes the micro sign as an escape.
    height, width = (
        in_metres(1 / pixels if pixels else 0, text.replace("\\u00B5", "u"))
        for pixels, text in zip(page.resolution[::-1], units, strict=True)
    )
    scaling = None
    if stated.get("cf") == _STRAIGHT_LINE and {"c0", "c1"} <= stated.keys():
        scaling = (float(stated["c1"]), float(stated["c0"]))
    elif "cf" in stated and "c0" in stated:
        warn(
            f"{path}: its ImageJ calibration is a curve, and is not applied. "
            "To apply it, convert the image to 32-bit in ImageJ."
        )
    return Description({}, (height, width), scaling)
