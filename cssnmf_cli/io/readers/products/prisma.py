"""PRISMA's levels 1, 2B, 2C and 2D: a cube for each of its two detectors, in HDF-EOS5."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from affine import Affine
from rasterio.crs import CRS

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.failures import reading
from cssnmf_cli.io.base.request import BAND, COLUMN, ROW, Request
from cssnmf_cli.io.base.source import Source
from cssnmf_cli.io.containers.arrays import arrange
from cssnmf_cli.io.containers.hdf5_store import hdf5_store
from cssnmf_cli.io.containers.joined import join
from cssnmf_cli.io.containers.labelled.hdf5_tree import read_tree
from cssnmf_cli.io.containers.labelled.tree import Attributes, Variable, as_decimals
from cssnmf_cli.model.bands import SpectralAxis

# HCO is the swath in which the detectors are co-registered.
_CUBE = re.compile(r"HDFEOS/SWATHS/PRS_(L\w+)_HCO/Data Fields/(VNIR|SWIR)_Cube")
_AXES = (ROW, BAND, COLUMN)
_PIXEL_METRES = 30.0


def open_prisma(path: Path, request: Request) -> Source | None:
    """Join the detectors' bands by rising wavelength; `--variable` may name one detector's cube."""
    tree = read_tree(path)
    cubes = [
        (found, each) for name, each in tree.variables.items() if (found := _CUBE.fullmatch(name))
    ]
    if request.variable:
        wanted = request.variable.strip("/")
        cubes = [
            (found, each) for found, each in cubes if wanted in (each.path, each.name, found[2])
        ]
    if not cubes:
        return None
    level, attributes = cubes[0][0][1], tree.groups[""]
    parts = [_detector(path, each, found[2].lower(), level, attributes) for found, each in cubes]
    if len({(part.layout.rows, part.layout.columns) for part in parts}) > 1:
        raise InputError(f"{path}: its cubes differ in size. Choose one: --variable VNIR_Cube.")
    centres = np.concatenate([np.asarray(part.layout.wavelengths_nm) for part in parts])
    order = [int(band) for band in np.argsort(centres, kind="stable") if centres[band] > 0]
    if not order:
        raise InputError(f"{path}: it marks all of its bands as unused.")
    source = join(parts, f"PRISMA {level}", path, order)
    layout = source.layout
    if level == "L2D":
        with reading(path, ValueError):
            crs = CRS.from_epsg(int(_numbers(attributes, "Epsg_Code", 1, path)[0]))
        layout = replace(layout, crs=crs, transform=_transform(attributes, path))
    return replace(source, layout=layout, variable=" and ".join(each.name for _, each in cubes))


def _numbers(attributes: Attributes, key: str, count: int, path: Path) -> np.ndarray:
    values = attributes.numbers(key.lower())
    if values is None or len(values) != count or not np.isfinite(values).all():
        raise InputError(
            f"{path}: it is a PRISMA product, but its attribute {key} does not hold {count} "
            "numbers. Use the file as it was delivered."
        )
    return as_decimals(values) if count > 1 else values.astype(float)


def _detector(path: Path, cube: Variable, name: str, level: str, attributes: Attributes) -> Source:
    """All the bands of one detector; one that is not in use has the wavelength 0."""
    arrangement = arrange(cube.shape, None, path, axes=_AXES)
    count, title = arrangement.bands, name.title()
    centres, widths = (
        _numbers(attributes, f"List_{k}_{title}", count, path) for k in ("Cw", "Fwhm")
    )
    if (flags := attributes.numbers(f"list_cw_{name}_flags")) is not None and len(flags) == count:
        centres = centres * (flags != 0)
    if level == "L1":
        divisor, minus = (
            _numbers(attributes, f"{k}_{title}", 1, path)[0] for k in ("ScaleFactor", "Offset")
        )
        gain, offset = 1 / (divisor or 1), -minus
    else:
        low, high = (_numbers(attributes, f"L2Scale{title}{k}", 1, path)[0] for k in ("Min", "Max"))
        gain, offset = (high - low) / 65535, low
    # No nodata is declared: 0 in every band is the border, but 0 in a few is a value.
    layout = arrangement.layout(cube.array.dtype, path)
    return Source(
        "PRISMA",
        replace(layout, axis=SpectralAxis(centres, "nm", widths)),
        hdf5_store(path, cube.path, arrangement),
        (path,),
        gains=np.full(count, gain),
        offsets=np.full(count, offset),
    )


def _transform(attributes: Attributes, path: Path) -> Affine:
    """The product's corners are the centres of its corner pixels."""
    keys = (f"Product_ULcorner_{axis}" for axis in ("easting", "northing"))
    east, north = (float(_numbers(attributes, key, 1, path)[0]) for key in keys)
    half = _PIXEL_METRES / 2
    return Affine(_PIXEL_METRES, 0, east - half, 0, -_PIXEL_METRES, north + half)
