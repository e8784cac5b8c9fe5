"""Harmonized Landsat and Sentinel-2: a folder of bands, whose names give the sensor."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from cssnmf_cli.io.base.request import Request
from cssnmf_cli.io.base.source import Source
from cssnmf_cli.io.containers.bundle import members
from cssnmf_cli.io.readers.multispectral.band_files import open_band_folder
from cssnmf_cli.io.readers.multispectral.landsat import OLI
from cssnmf_cli.io.readers.multispectral.sentinel2 import BANDS
from cssnmf_cli.model.bands import SpectralAxis

_FILE = re.compile(r"(?i)HLS\.([LS]30)\.T\w{5}\..*\.B\d[\dA]\.tiff?")
_BANDS_NM = {
    "L30": {f"B{n:02}": ((low + high) / 2, high - low) for n, (low, high) in enumerate(OLI, 1)},
    "S30": BANDS,
}
_THERMAL_FROM_NM = 3000


def open_hls(path: Path, request: Request) -> Source | None:
    """Open a granule. L30's last two bands are temperatures, in degrees Celsius."""
    files = members(path, 1) or ([] if path.is_dir() else members(path, 2))
    sensors = {found[1].upper() for each in files if (found := _FILE.fullmatch(each.name))}
    if len(sensors) != 1 or (source := open_band_folder(path, request)) is None:
        return None
    table, names = _BANDS_NM[sensor := sensors.pop()], [n.upper() for n in source.band_names]
    centres, widths = np.array([table.get(name, (np.nan, np.nan)) for name in names]).T
    thermal = {n: "thermal" for n, nm in enumerate(centres, 1) if nm > _THERMAL_FROM_NM}
    if source.layout.axis is None and not np.isnan(centres).any():
        layout = replace(source.layout, axis=SpectralAxis(centres, "nm", widths))
        source = replace(source, layout=layout)
    ancillary = {**source.ancillary_bands, **thermal}
    return replace(source, format=f"HLS {sensor}", ancillary_bands=ancillary)
