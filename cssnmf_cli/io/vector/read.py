"""Shapes, read from any supported vector file."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
from rasterio.crs import CRS

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.limits import MAX_TEXT_BYTES
from cssnmf_cli.io.base.text import decode, read_start, read_text
from cssnmf_cli.io.vector.geojson import Feature, features_of, parse_json, stated_crs, to_shape
from cssnmf_cli.io.vector.layers import files_of, read_layers
from cssnmf_cli.io.vector.shapes import Shape, Shapes

_GEOPACKAGE_SHAPEFILE_ZIP = (b"SQLite format 3", b"\0\0\x27\x0a", b"PK\x03\x04")


def read_shapes(path: str | os.PathLike[str], named: bool = False, column: str = "name") -> Shapes:
    """Read the polygons and points of GeoJSON, a GeoPackage or a shapefile, zipped or not.

    A feature is called by its property `column`, or by `name` if none has that. One with neither
    is called `feature N`; with `named`, it is an error.
    """
    path = Path(path)
    start = read_start(path, 1024)
    if start.startswith(_GEOPACKAGE_SHAPEFILE_ZIP):
        return Shapes(_shapes(read_layers(path), named, column, path), files_of(path))
    if not decode(start).lstrip().startswith("{"):
        raise InputError(
            f"{path}: not shapes in a known format (GeoJSON, GeoPackage, a shapefile's .shp). "
            "Export the layer as one of those."
        )
    document = parse_json(read_text(path, MAX_TEXT_BYTES), path)
    features, crs = features_of(document, path), stated_crs(document, path)
    shapes = _shapes([(features, crs)], named, column, path)
    if crs is None and all((np.abs(each.vertices) <= (360, 90)).all() for each in shapes):
        degrees = CRS.from_epsg(4326)
        shapes = tuple(replace(each, crs=degrees) for each in shapes)
    return Shapes(shapes, (path,), states_crs=crs is not None)


def _shapes(
    layers: list[tuple[list[Feature], CRS | None]], named: bool, column: str, path: Path
) -> tuple[Shape, ...]:
    shapes = []
    features = [(feature, crs) for layer, crs in layers for feature in layer]
    key = column if any(feature.text(column) for feature, _ in features) else "name"
    for number, (feature, crs) in enumerate(features, 1):
        if (
            shape := to_shape(feature, feature.text(key) or f"feature {number}", crs, path)
        ) is None:
            continue
        if named and not feature.text(key):
            others = ", ".join(key for key, text in feature.properties.items() if text)
            raise InputError(
                f"{path}: feature {number} has no `{column}` "
                f"(it has {others[:200] or 'no property'}). "
                "Give each feature its material in a property `name`, or choose one with --classes."
            )
        shapes.append(shape)
    if not shapes:
        raise InputError(f"{path}: it holds no polygon or point. Save the layer's edits first.")
    return tuple(shapes)
