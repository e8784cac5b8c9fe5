"""The grid of a microscope's image, which has a pixel size but no place on the Earth."""

import math
from dataclasses import replace

from affine import Affine
from rasterio.crs import CRS

from cssnmf_cli.io.base.source import CubeLayout
from cssnmf_cli.io.base.units import known_unit

_STAGE = 'LOCAL_CS["Sample stage",UNIT["metre",1],AXIS["Easting",EAST],AXIS["Northing",NORTH]]'
_METRES = {"angstrom": 1e-10, "nm": 1e-9, "um": 1e-6, "mm": 1e-3, "cm": 1e-2, "m": 1.0}


def in_metres(length: float, unit: str) -> float:
    """NaN if `unit` is none of length."""
    return abs(length) * _METRES.get(known_unit(unit) or "", math.nan)


def on_stage(layout: CubeLayout, size: tuple[float, float] | None) -> CubeLayout:
    """An image without a position, with pixels of this height and width in metres if it has any."""
    is_sound = size is not None and all(0 < side < math.inf for side in size)
    if size is None or not is_sound or layout.transform or not layout.is_image:
        return layout
    height, width = (float(f"{side:.9g}") for side in size)
    return replace(layout, crs=CRS.from_wkt(_STAGE), transform=Affine.scale(width, -height))
