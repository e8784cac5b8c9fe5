"""NEON's airborne reflectance, in HDF5."""

from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
from rasterio.crs import CRS

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.request import Request
from cssnmf_cli.io.base.source import Source
from cssnmf_cli.io.containers.arrays import arrange
from cssnmf_cli.io.containers.envi_position import envi_position
from cssnmf_cli.io.containers.hdf5_store import (
    as_text,
    axis_of,
    hdf5_store,
    list_datasets,
    number_attribute,
    open_hdf5_file,
)
from cssnmf_cli.io.containers.sliced import decoded_once
from cssnmf_cli.notices import warn

_WATER_WINDOWS = ("Band_Window_1_Nanometers", "Band_Window_2_Nanometers")


def open_neon(path: Path, request: Request) -> Source | None:
    """Open `/<site>/Reflectance/Reflectance_Data`."""
    with open_hdf5_file(path) as file:
        names = list_datasets(file)
        sites = [name for name in names if name.endswith("Reflectance/Reflectance_Data")]
        if request.variable:
            sites = [name for name in sites if name == request.variable.strip("/")]
        return _open_site(file[sites[0]], path, request.chooses_bands) if len(sites) == 1 else None


def _open_site(data: h5py.Dataset, path: Path, is_narrowed: bool) -> Source:
    group, arrangement = data.parent, arrange(data.shape, None, path)
    layout = arrangement.layout(data.dtype, path)
    spectral = "Metadata/Spectral_Data/"
    centres, widths = group.get(spectral + "Wavelength"), group.get(spectral + "FWHM")
    axis = axis_of(centres, widths, layout.bands, path)
    crs, transform = None, None
    if (map_info := group.get("Metadata/Coordinate_System/Map_Info")) is not None:
        crs, transform = envi_position({"map info": as_text(map_info[()]).strip("{}")}, path)
    if (code := group.get("Metadata/Coordinate_System/EPSG Code")) is not None:
        crs = CRS.from_epsg(int(float(as_text(code[()]))))
    bad = np.zeros(layout.bands, bool)
    wavelengths = replace(layout, axis=axis).wavelengths_nm
    for key in _WATER_WINDOWS:
        span = group.attrs.get(key, data.attrs.get(key))
        if span is not None and wavelengths is not None:
            bad |= (np.min(span) <= wavelengths) & (wavelengths <= np.max(span))
    if wavelengths is not None and not bad.any() and not is_narrowed:
        warn(
            f"{path}: it does not mark its water-vapour bands, which hold only noise. "
            "Leave them out with --exclude-nm 1340-1445,1790-1955."
        )
    divisor = number_attribute(data, "Scale_Factor")
    if divisor is not None and not divisor > 0:
        raise InputError(f"{path}: its Scale_Factor must be positive, not {divisor:g}.")
    nodata = number_attribute(data, "Data_Ignore_Value")
    layout = replace(layout, axis=axis, nodata=nodata)
    return Source(
        "NEON HDF5",
        replace(layout, crs=crs, transform=transform),
        decoded_once(hdf5_store(path, data.name, arrangement), layout, path),
        (path,),
        data.name,
        bad_bands=tuple((np.flatnonzero(bad) + 1).tolist()),
        gains=None if divisor is None else np.full(layout.bands, 1 / divisor),
    )
