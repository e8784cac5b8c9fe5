"""Where a variable lies: its coordinates as a transform, and its grid mapping as a CRS."""

import re
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import rasterio
from affine import Affine
from rasterio.crs import CRS
from scipy.io import netcdf_file

from cssnmf_cli.io.base.failures import unpacking
from cssnmf_cli.io.base.request import COLUMN, ROW
from cssnmf_cli.io.containers.gdal import GDAL_ERRORS, open_raster
from cssnmf_cli.io.containers.labelled.tree import Attributes, Tree, Variable
from cssnmf_cli.io.readers.cf.dimensions import role_of_name, stated_role
from cssnmf_cli.notices import warn

_CRS_TEXTS: tuple[str, ...] = (
    "crs_wkt",
    "spatial_ref",
    "esri_pe_string",
    "crs",
    "proj:wkt2",
    "proj:code",
    "proj4",
)
_CRS_TEXTS += ("coordinate_system_string",)
_CRS_CODES = ("epsg_code", "epsg", "proj:epsg")
_METRES = {"m": 1.0, "meter": 1.0, "metre": 1.0, "km": 1e3, "kilometer": 1e3, "kilometre": 1e3}
_RADIANS = {"rad": 1.0, "radian": 1.0, "microradian": 1e-6, "urad": 1e-6}
_FARTHEST_ORIGIN_M = 7e7  # a Gauss-Krueger zone's number leads its false easting, up to 64


class Grid(NamedTuple):
    """The position of an image once its rows, or columns, are `flipped` so that north is up."""

    crs: CRS | None = None
    transform: Affine | None = None
    flipped: tuple[bool, bool] = (False, False)


def find_grid(tree: Tree, variable: Variable, row_axis: int, column_axis: int) -> Grid:
    """A swath, or an image whose coordinates only count its pixels, has no position."""
    mapping = _mapping(tree, variable)
    described = [*([mapping.attributes] if mapping else []), *tree.inherited(variable)]
    y, x = (
        _coordinate(tree, variable, row_axis, ROW),
        _coordinate(tree, variable, column_axis, COLUMN),
    )
    if (x is None or y is None) and _is_of_another_grid(tree, variable, mapping):
        return Grid()
    crs = _crs(described, tree.name, mapping, _metres(x, mapping) if x else 1.0)
    stated = _stated_transform(described)
    if x is None or y is None:
        is_swath = any("track" in name.lower() for name in variable.dimensions)
        is_turned = role_of_name(variable.dimensions[row_axis]) == COLUMN
        return Grid() if stated is None or is_swath or is_turned else Grid(crs, stated)
    if stated and (stated.b or stated.d):  # a rotated grid, which 1-D coordinates cannot describe
        return Grid(crs, stated)
    if crs is None and all(_is_degrees(each) for each in (x, y)):
        crs = CRS.from_epsg(4326)
    eastings, northings = (each.unpacked() for each in (x, y))
    if all(_counts_pixels(each) for each in (eastings, northings)) and (stated or not crs):
        return Grid(crs, stated) if stated else Grid()
    across = _spacing(eastings, _factor(x, mapping, crs), (stated.c, stated.a) if stated else None)
    down = _spacing(northings, _factor(y, mapping, crs), (stated.f, stated.e) if stated else None)
    if across is None or down is None:
        if min(len(eastings), len(northings)) > 1:
            _warn(
                tree.name,
                f"`{x.name}` and `{y.name}` are not evenly spaced, so maps have no position.",
            )
        return Grid()
    (west, width), (north, height) = across, down
    flipped = (bool(height > 0), bool(width < 0))
    north, west = (
        north + height * len(northings) * flipped[0],
        west + width * len(eastings) * flipped[1],
    )
    return Grid(crs, Affine(abs(width), 0, west, 0, -abs(height), north), flipped)


def _is_of_another_grid(tree: Tree, variable: Variable, mapping: Variable | None) -> bool:
    """Whether the file's position is that of other arrays, as of a swath's look-up table."""
    is_claimed = bool(variable.attributes.text("grid_mapping"))
    placed = [
        Counter(side for side in each.shape if side > 1)
        for each in tree.near(variable)
        if len(each.shape) > 1
        and (
            re.search(r"(?i)(^|/)glt|look_?up", each.path)
            or (mapping and not is_claimed and each.attributes.text("grid_mapping"))
        )
    ]
    return bool(placed) and all((sides & Counter(variable.shape)).total() < 2 for sides in placed)


def _warn(name: str, problem: str) -> None:
    warn(f"{name}: {problem}")


def _coordinate(tree: Tree, variable: Variable, axis: int, role: int) -> Variable | None:
    """The nearest list along the axis that is such a coordinate; a count of pixels comes last."""
    found = [
        each
        for each in tree.along(variable, axis)
        if each.is_numeric
        and role == (role_of_name(each.name) if stated_role(each) is None else stated_role(each))
    ]
    found.sort(key=lambda each: each.name != variable.dimensions[axis])
    placed = (each for each in found if not _counts_pixels(each.unpacked()))
    best = next(placed, found[0] if found else None)
    is_index = best and re.search("(?i)row|col|line|sample|pixel|scan|track|frame", best.name)
    return None if best and is_index and stated_role(best) is None else best


def _is_degrees(coordinate: Variable) -> bool:
    attributes = coordinate.attributes
    is_named = re.fullmatch("lat|latitude|lon|long|longitude", coordinate.name.lower())
    is_stated = re.match("degrees?_?[ne]", attributes.text("units").lower())
    return bool(
        is_named or is_stated or attributes.text("standard_name") in ("latitude", "longitude")
    )


def _counts_pixels(values: np.ndarray) -> bool:
    return values[0] in (0, 0.5, 1) and bool((np.diff(values.astype(float)) == 1).all())


def _metres(coordinate: Variable, mapping: Variable | None) -> float:
    """A coordinate's unit. A geostationary scan angle counts times the satellite's height."""
    unit = coordinate.attributes.text("units").lower().removesuffix("s")
    height = mapping.attributes.numbers("perspective_point_height") if mapping else None
    if unit in _RADIANS and height is not None:
        return _RADIANS[unit] * float(height[0])
    return _METRES.get(unit, 1.0)


def _factor(coordinate: Variable, mapping: Variable | None, crs: CRS | None) -> float:
    """From a coordinate's kilometres or radians to its CRS's own unit."""
    metres = _metres(coordinate, mapping)
    return metres / crs.linear_units_factor[1] if metres > 1 and crs and crs.is_projected else 1.0


def _spacing(
    centres: np.ndarray, factor: float, stated: tuple[float, float] | None
) -> tuple[float, float] | None:
    """The first pixel's outer edge and the step. Those `stated` are exact, or else stale."""
    rounding = 2 * factor * float(np.spacing(np.abs(centres).max())) * (centres.dtype.kind == "f")
    values, places = centres.astype(float) * factor, np.arange(len(centres))

    def fits(first: float, step: float) -> bool:
        return bool(np.abs(first + step * places - values).max() <= 0.02 * abs(step) + rounding)

    # Some writers list the pixels' corners in place of their centres.
    if stated and any(fits(stated[0] + shift * stated[1], stated[1]) for shift in (0.5, 0)):
        return stated
    step = (values[-1] - values[0]) / (len(values) - 1) if len(values) > 1 else stated and stated[1]
    step = step and float(f"{step:.12g}")
    return (float(values[0] - step / 2), float(step)) if step and fits(values[0], step) else None


def _stated_transform(described: list[Attributes]) -> Affine | None:
    for attributes in described:
        for key in "geotransform", "transform", "proj:transform", "spatial:transform":
            if (six := attributes.numbers(key)) is not None and len(six) in (6, 9):
                build = Affine.from_gdal if key == "geotransform" else Affine
                found = build(*six[:6].astype(float).tolist())
                if np.isfinite(six).all() and not found.is_degenerate and not found.is_identity:
                    return found
    return None


def _mapping(tree: Tree, variable: Variable) -> Variable | None:
    """The variable that `grid_mapping` names. xarray often loses that attribute, but not it."""
    name = re.split(r"[:\s]", variable.attributes.text("grid_mapping"))[0].rpartition("/")[2]
    near = tree.near(variable)
    keys = ("grid_mapping_name", "crs_wkt", "spatial_ref")
    mappings = [each for each in near if len(each.shape) < 2 and each.attributes.text(*keys)]
    return next(
        (each for each in near if each.name == name), mappings[0] if len(mappings) == 1 else None
    )


def _crs(
    described: list[Attributes], name: str, mapping: Variable | None, metres: float
) -> CRS | None:
    texts = [each.text(key) for each in described for key in (*_CRS_TEXTS, *_CRS_CODES)]
    # Often this one only names the kind of projection.
    also = [each.text("projection") for each in described]
    with rasterio.Env():
        for text in filter(None, [*texts, *(each for each in also if not each.isdecimal())]):
            # Other text is not handed over, as GDAL would take it for the name of a file.
            if re.match(r"(?i)\d+$|(epsg|esri|ogc|iau\w*):|\+\w+=|\w+\[", text):
                try:
                    return CRS.from_user_input(f"EPSG:{text}" if text.isdecimal() else text)
                except (*GDAL_ERRORS, ValueError):
                    continue
        kind = mapping.attributes.text("grid_mapping_name") if mapping else ""
        with unpacking(name):
            crs = _from_parameters(mapping.attributes, metres) if mapping and kind else None
    if crs is None and (kind or any(texts)):
        _warn(name, "its coordinate system cannot be read, so maps have none.")
    return crs


def _from_parameters(attributes: Attributes, metres: float) -> CRS | None:
    """GDAL knows CF's projections, so it is shown a tiny file that has only this mapping.

    CF has the false origin in the coordinates' unit, which is so many `metres`.
    """
    for key in "false_easting", "false_northing":
        stated = attributes.numbers(key)
        # Some writers give it in metres all the same, which would put it off the Earth.
        if stated is not None and abs(float(stated[0])) * metres < _FARTHEST_ORIGIN_M:
            attributes = Attributes(attributes.raw | {key: float(stated[0]) * metres})
    kind, zone = attributes.text("grid_mapping_name"), attributes.numbers("utm_zone_number")
    if kind == "universal_transverse_mercator" and zone is not None:
        # Unidata's, which GDAL lacks. A zone south of the equator is negative.
        attributes = Attributes(
            attributes.raw
            | {
                "grid_mapping_name": "transverse_mercator",
                "longitude_of_central_meridian": 6 * abs(float(zone[0])) - 183,
                "scale_factor_at_central_meridian": 0.9996,
                "false_easting": 5e5,
                "false_northing": 1e7 * (zone[0] < 0),
            }
        )
    if kind == "latitude_longitude":
        axes = {"lon": ("longitude", "degrees_east"), "lat": ("latitude", "degrees_north")}
        if attributes.numbers("semi_major_axis", "earth_radius") is None:
            return CRS.from_epsg(4326)
    else:
        axes = {"x": ("projection_x_coordinate", "m"), "y": ("projection_y_coordinate", "m")}
    with TemporaryDirectory() as folder:
        with netcdf_file(path := Path(folder, "mapping.nc"), "w") as file:
            file.Conventions = "CF-1.8"
            for axis, (standard_name, units) in axes.items():
                file.createDimension(axis, 2)
                coordinate = file.createVariable(axis, "d", (axis,))
                coordinate[:], coordinate.standard_name, coordinate.units = (
                    (0, 1),
                    standard_name,
                    units,
                )
            mapping = file.createVariable("mapping", "i", ("x" if "x" in axes else "lon",))
            for key in (str(key).lower() for key in attributes.raw if not str(key).startswith("_")):
                numbers, text = attributes.numbers(key), attributes.text(key).encode()
                if key not in (*_CRS_TEXTS, "geotransform") and key.isascii():
                    mapping._attributes[key] = text if numbers is None else numbers.astype(float)
            file.createVariable("image", "f", tuple(axes)[::-1]).grid_mapping = "mapping"
        try:
            with open_raster(f'NETCDF:"{path}":image') as dataset:
                # Of a projection that it does not know, GDAL keeps only the ellipsoid.
                is_lost = dataset.crs and dataset.crs.is_geographic and "latitude" not in kind
                return None if is_lost else dataset.crs or None
        except GDAL_ERRORS:
            return None
