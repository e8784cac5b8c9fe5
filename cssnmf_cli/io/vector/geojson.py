"""GeoJSON, as RFC 7946 has it and as QGIS writes it."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from rasterio import Env
from rasterio.crs import CRS
from rasterio.errors import CRSError

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.text import one_line
from cssnmf_cli.io.vector.shapes import Shape

# Only a code is looked up: GDAL would take any other text for a file or an address to open.
_CODE = re.compile(r"(?i)\b(EPSG|ESRI|IGNF|IAU_?\d*)[:/](?:[\d.]*[:/])?(\w+)$")


@dataclass(frozen=True)
class Feature:
    """A feature's properties as text, and its geometry as JSON has it."""

    properties: dict[str, str]
    geometry: Any

    @property
    def name(self) -> str:
        return self.text("name")

    def text(self, wanted: str) -> str:
        """A property, in any case; empty if there is none."""
        texts = self.properties
        found = (text for key, text in texts.items() if key.lower() == wanted.lower() and text)
        return texts.get(wanted) or next(found, "")


def parse_json(text: str, path: Path) -> Any:
    """The document, or an error that says where it breaks."""
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: it is not valid GeoJSON ({error}). Export it again.") from error


def feature_objects(document: Any, path: Path) -> list[dict[str, Any]]:
    """The features of a collection, of a lone feature or of a bare geometry."""
    kind = document.get("type") if isinstance(document, dict) else None
    if kind == "FeatureCollection":
        found = document.get("features")
    else:
        found = kind and [document if kind == "Feature" else {"geometry": document}]
    if not isinstance(found, list) or not all(
        isinstance(each, dict) and isinstance(each.get("properties") or {}, dict) for each in found
    ):
        raise InputError(f"{path}: it is JSON, but not GeoJSON. Export the layer as GeoJSON.")
    return found


def text_properties(feature: dict[str, Any]) -> dict[str, str]:
    """The properties that are words or numbers; a null is empty."""
    return {
        one_line(key): "" if value is None else one_line(str(value))
        for key, value in (feature.get("properties") or {}).items()
        if not isinstance(value, dict | list)
    }


def features_of(document: Any, path: Path) -> list[Feature]:
    """Every feature of the document."""
    objects = feature_objects(document, path)
    return [Feature(text_properties(each), each.get("geometry")) for each in objects]


def stated_crs(document: dict[str, Any], path: Path) -> CRS | None:
    """What the member `crs` of the format's first edition names, if it is there."""
    if not (member := document.get("crs")):
        return None
    try:
        about = {"name": member} if isinstance(member, str) else member["properties"]
        name = str(about.get("name") or f"EPSG:{about['code']}").strip()
        # A compound CRS lists the horizontal one, and then the heights'.
        name = re.sub(r"(?i)^urn:ogc:def:crs,([^,]*),.*|^(.*\d)\+(?:EPSG:)?\d+$", r"\1\2", name)
        name = re.sub(r"(?i).*crs-compound\?1=([^&]*)&.*", r"\1", name)
        if re.search(r"(?i)CRS:?84h?$", name):
            return CRS.from_epsg(4326)
        if code := _CODE.search(name):
            with Env():
                return CRS.from_user_input(f"{code[1].upper()}:{code[2]}")
    except (CRSError, ValueError, KeyError, TypeError, AttributeError):
        pass
    raise InputError(
        f"{path}: its `crs`, {json.dumps(member)[:120]}, is not known. "
        "Export it in a CRS that has an EPSG code."
    )


def to_shape(feature: Feature, name: str, crs: CRS | None, path: Path) -> Shape | None:
    """The feature's polygons and points; None if it has neither."""
    polygons, points = [], [np.empty((0, 2))]
    try:
        for kind, coordinates in _parts(feature.geometry):
            if kind == "Point":
                points.append(_positions([coordinates]))
            elif kind == "Polygon":
                polygons.append([_positions([*ring, ring[0]]) for ring in coordinates])
            else:
                what = "a line" if kind == "LineString" else f"a {one_line(kind)[:40]}"
                raise InputError(
                    f"{path}: `{name}` is {what}, which holds no pixel. Draw polygons or points."
                )
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError) as error:
        raise InputError(f"{path}: the geometry of `{name}` is damaged. Draw it again.") from error
    shape = Shape(name, polygons, np.vstack(points), crs, feature.properties)
    return shape if polygons or points[1:] else None


def _parts(geometry: Any) -> Iterator[tuple[str, Any]]:
    if geometry is None:
        return
    kind = geometry["type"]
    if kind == "GeometryCollection":
        for member in geometry["geometries"]:
            yield from _parts(member)
        return
    parts = geometry["coordinates"] if kind.startswith("Multi") else [geometry["coordinates"]]
    yield from ((kind.removeprefix("Multi"), part) for part in parts if len(part))


def _positions(positions: list[Any]) -> np.ndarray:
    array = np.array([(float(each[0]), float(each[1])) for each in positions])
    if not (np.abs(array) < 1e15).all():
        raise ValueError("not finite")
    return array
