"""Measured fractions as a raster: a band for each material, or one band of classes."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import ParseError, parse

import numpy as np
from affine import Affine
from rasterio import Env, warp
from rasterio.crs import CRS

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.failures import reading
from cssnmf_cli.io.base.request import Request
from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.io.containers.gdal import GDAL_ERRORS, open_raster
from cssnmf_cli.io.cube.cube import Cube
from cssnmf_cli.io.cube.open import whole_cube
from cssnmf_cli.io.cube.region import starting_at
from cssnmf_cli.io.measured import columns
from cssnmf_cli.io.measured.places import COVERED, Measured, Places, Target, covered_pixels
from cssnmf_cli.io.readers.registry import open_source
from cssnmf_cli.io.vector.projection import apply, corners, is_on_a_globe
from cssnmf_cli.notices import warn

_WINDOW_VALUES = 2**23
_MOST_CLASSES = 255
# Pixels of the same size differ by a few percent of their area from one projection to another.
_SAME_AREA = 0.9
_NO_CLASS = ("", "unclassified", "unlabelled", "unlabeled", "no data", "nodata", "background")

#: From stored values (pixels, bands) to an amount for each name, with NaN for no data.
_Amounts = Callable[[np.ndarray], np.ndarray]


def read_raster(path: Path, materials: Sequence[str], targets: Sequence[Target]) -> Measured:
    """The raster, averaged over each pixel of the targets that it covers."""
    raster = whole_cube(open_source(path, Request()), path)
    names = list(raster.source.band_names)
    is_named = any(columns.material_of(name, materials) is not None for name in names)
    amounts: _Amounts = np.asarray
    if are_classes := not is_named and len(raster.bands) == 1:
        names, amounts = _classes(raster, path, materials)
    elif not is_named:
        if len(raster.bands) != len(materials) or any(map(_is_a_name, names)):
            raise columns.no_match(path, "bands", names, materials)
        names = list(materials)
        warn(f"{path}: its bands have no names, so they are taken as {columns.listed(names)}.")
    columns.report_unmatched(path, "classes" if are_classes else "bands", names, materials)
    own = [k for k, name in enumerate(names) if columns.material_of(name, materials) is not None]
    names = [names[k] for k in own]

    places = [
        _averaged(raster, path, target, lambda values: amounts(values)[:, own], len(own))
        for target in targets
    ]
    values = columns.as_fractions(path, names, np.vstack([each.fractions for each in places]))
    ends = np.cumsum([len(each.fractions) for each in places])[:-1]
    parts = np.split(columns.by_material(path, names, values, materials), ends)
    places = [replace(each, fractions=part) for each, part in zip(places, parts, strict=True)]
    return Measured(raster.files, places, are_classes=are_classes)


def _is_a_name(band: str) -> bool:
    return columns.plain(band).removeprefix("band").strip(" 0123456789") != ""


def _classes(raster: Cube, path: Path, materials: Sequence[str]) -> tuple[list[str], _Amounts]:
    """The names of the classes, and what turns their numbers into a 1 or 0 for each."""
    present = np.empty(0)
    for window in raster.windows():
        values = raster.read_values(window)
        present = np.union1d(present, values[np.isfinite(values)])
        if len(present) > _MOST_CLASSES or (present % 1).any():
            raise InputError(
                f"{path}: its one band holds no classes, and does not have the name of a material "
                f"({columns.listed(materials)}). Give the band that name as its description."
            )
    numbers = present.astype(int).tolist()
    if stated := _class_names(raster, path):
        legend = {k: stated.get(k, "" if k == 0 else f"class {k}") for k in numbers}
    elif any(str(k) in materials for k in numbers):
        legend = {k: str(k) for k in numbers if k or "0" in materials}
    else:
        in_order = dict(enumerate(materials, 1))
        legend = {k: in_order.get(k, f"class {k}") for k in numbers if k > 0}
        taken = columns.listed(f"{k} as {name}" for k, name in legend.items() if k in in_order)
        warn(f"{path}: its classes have no names, so they are read in order: {taken}.")
    legend = {k: name for k, name in legend.items() if columns.plain(name) not in _NO_CLASS}
    names = list(dict.fromkeys(legend.values()))
    if all(columns.material_of(name, materials) is None for name in names):
        raise columns.no_match(path, "classes", names, materials)

    def amounts(values: np.ndarray) -> np.ndarray:
        own = ([k for k in legend if legend[k] == name] for name in names)
        members = np.hstack([np.isin(values, each) for each in own])
        return np.where(members.any(axis=1, keepdims=True), members, np.float32("nan"))

    return names, amounts


def _class_names(raster: Cube, path: Path) -> dict[int, str]:
    """The names that an ENVI header or GDAL's .aux.xml gives the classes."""
    for file in dict.fromkeys((path, *raster.files)):
        if (beside := file.with_name(file.name + ".aux.xml")).is_file():
            with reading(beside, ParseError):
                found = parse(beside).findall("PAMRasterBand/CategoryNames/Category")
            if found:
                return {k: each.text or "" for k, each in enumerate(found)}
        try:
            with open_raster(file) as dataset:
                listed = dataset.tags(ns="ENVI").get("class_names")
        except GDAL_ERRORS:
            continue
        if listed:
            return {k: name.strip() for k, name in enumerate(listed.strip("{} ").split(","))}
    return {}


def _positions(raster: Cube, path: Path, target: Target) -> tuple[Affine, Affine]:
    """The raster's transform and the target's. Without a position, both span the same area."""
    if raster.transform and target.transform and bool(raster.crs) == bool(target.crs):
        return raster.transform, target.transform
    factor = raster.rows // target.rows
    if (raster.rows, raster.columns) == (factor * target.rows, factor * target.columns):
        return Affine.scale(1, -1), Affine.scale(factor, -factor)
    if raster.transform and (target.transform or not raster.crs):
        return raster.transform, target.transform or Affine.identity()
    raise InputError(
        f"{path}: it has {raster.rows} x {raster.columns} pixels and the maps of "
        f"{target.labels[0]} have {target.rows} x {target.columns}. Unless both are georeferenced, "
        "it must have their size, or a whole multiple of it."
    )


def _averaged(raster: Cube, path: Path, target: Target, amounts: _Amounts, count: int) -> Places:
    theirs, ours = _positions(raster, path, target)
    source = destination = CRS.from_epsg(3857)  # GDAL needs one, and any will do for both
    if raster.crs and target.crs and is_on_a_globe(raster.crs) and is_on_a_globe(target.crs):
        source, destination = raster.crs, target.crs

    def in_raster(window: Window) -> np.ndarray:
        """The corners of a window of the target, as the raster's columns and rows."""
        points = corners(starting_at(ours, *window[:2]), *window[2:])
        if source != destination:
            with reading(path, *GDAL_ERRORS), Env():
                points = np.transpose(warp.transform(destination, source, *points.T))
        return apply(~theirs, points)

    def around(window: Window) -> Window:
        """With a margin, for edges that another projection bends."""
        points = in_raster(window)
        margin = 2 + 0.02 * np.ptp(points, axis=0)
        left, top = map(math.floor, points.min(axis=0) - margin)
        right, bottom = map(math.ceil, points.max(axis=0) + margin)
        return Window(top, left, bottom - top, right - left)

    def shares(window: Window) -> tuple[np.ndarray, np.ndarray]:
        outer = around(window)
        inner = outer.overlap(whole)
        assert inner
        values = amounts(raster.read_values(inner)).T.reshape(count, inner.rows, inner.columns)
        layers = np.zeros((2, count, outer.rows, outer.columns), np.float32)
        layers[(..., *inner.within(outer).slices)] = np.nan_to_num(values), np.isfinite(values)
        means = np.zeros((2 * count, window.rows, window.columns), np.float32)
        with reading(path, *GDAL_ERRORS):
            warp.reproject(
                layers.reshape(2 * count, outer.rows, outer.columns),
                means,
                src_transform=starting_at(theirs, *outer[:2]),
                src_crs=source,
                dst_transform=starting_at(ours, *window[:2]),
                dst_crs=destination,
                resampling=warp.Resampling.average,
            )
        sums, covered = means.reshape(2, count, -1).transpose(0, 2, 1)
        return sums / np.where(covered >= COVERED - 1e-6, covered, np.nan), covered.max(axis=1)

    origin, down, across, _ = in_raster(Window(target.rows // 2, target.columns // 2, 1, 1))
    area = abs(np.linalg.det([down - origin, across - origin]))
    if not area >= _SAME_AREA:
        raise InputError(
            f"{path}: its pixels are larger than those of {target.labels[0]}. Give a raster that "
            "is at least as fine, or unmix with --bin."
        )
    whole = Window(0, 0, raster.rows, raster.columns)
    side = max(1, math.isqrt(int(_WINDOW_VALUES / (area * (count + len(raster.bands))))))
    every = Window(0, 0, target.rows, target.columns).split(side, side)
    windows = [window for window in every if around(window).overlap(whole)]
    return covered_pixels(path, target, windows, shares, count)
