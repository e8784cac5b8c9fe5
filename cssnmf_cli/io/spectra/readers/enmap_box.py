"""EnMAP-Box's libraries: GeoJSON or a GeoPackage, in which a field holds a profile.

A profile is JSON: {"y": [...], "x": [...]}.
"""

import json
from collections import Counter
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.failures import writing
from cssnmf_cli.io.base.units import read_axis
from cssnmf_cli.io.containers.cells import is_text
from cssnmf_cli.io.containers.envi_header import envi_unit
from cssnmf_cli.io.spectra.readers.joining import join
from cssnmf_cli.io.spectra.readers.text_file import text_reader
from cssnmf_cli.io.spectra.spectra import Spectra, one_spectrum
from cssnmf_cli.io.spectra.table.attributes import naming_column
from cssnmf_cli.io.spectra.table.percent import from_percent, says_percent
from cssnmf_cli.io.vector.geojson import feature_objects, parse_json, text_properties
from cssnmf_cli.notices import collected, issue, warn


@text_reader
def read_geojson(text: str, path: Path) -> Spectra:
    """Read the profile of each feature. Its other properties are its attributes."""
    return _library(feature_objects(parse_json(text, path), path), path)


def read_geopackage(path: Path) -> Spectra:
    """Read the layers that hold profiles. Pickled ones, of early versions, are never loaded."""
    import sqlite3

    features = []
    try:
        with closing(sqlite3.connect(f"{path.absolute().as_uri()}?immutable=1", uri=True)) as file:
            query = "SELECT name FROM sqlite_master, gpkg_contents WHERE name = table_name"
            for (table,) in file.execute(query + " AND type = 'table'").fetchall():
                rows = file.execute('SELECT * FROM "{}"'.format(table.replace('"', '""')))
                keys = [each[0] for each in rows.description]
                found = ({"properties": _as_text(zip(keys, row, strict=True))} for row in rows)
                features += [each for each in found if _profiles(each)]
    except sqlite3.Error as error:
        raise InputError(f"{path}: it is no sound GeoPackage ({error}). Export it again.") from None
    return _library(features, path)


def _as_text(fields: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """The fields but for the row's number, and binary ones that are no JSON."""
    return {
        key: value.decode(errors="replace") if isinstance(value, bytes) else value
        for key, value in fields
        if key != "fid" and (not isinstance(value, bytes) or value.startswith(b"{"))
    }


def _library(features: list[dict[str, Any]], path: Path) -> Spectra:
    profiles = [_profiles(feature) for feature in features]
    fields = Counter(key for each in profiles for key in each)
    if not fields:
        raise InputError(
            f"{path}: no property holds a profile as EnMAP-Box writes it. "
            "If it is a library, save it again with a current EnMAP-Box."
        )
    field = max(fields, key=lambda key: ("refl" in key.lower(), key == "profiles", fields[key]))
    if len(fields) > 1:
        message = f"{path}: of its fields of profiles, {', '.join(fields)}, only `{field}` is read."
        warn(message)
    about = [
        {key: text for key, text in text_properties(feature).items() if key not in fields}
        for feature in features
    ]
    keys = dict.fromkeys(key for each in about for key in each)
    columns = {key: [each.get(key, "") for each in about] for key in keys}
    naming = naming_column(
        {key: cells for key, cells in columns.items() if key == "name" or any(map(is_text, cells))}
    )
    with collected() as caught:
        pieces = [
            _spectrum(found[field], texts.get(naming or "") or f"spectrum {number}", texts, path)
            for number, (found, texts) in enumerate(zip(profiles, about, strict=True), 1)
            if field in found
        ]
    for each in dict.fromkeys(caught):
        issue(each)  # once, not for each profile
    return join(pieces, path)


def _profiles(feature: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """A profile is an object, or the same as text."""
    found = {}
    for key, value in (feature.get("properties") or {}).items():
        if isinstance(value, str) and value.startswith("{"):
            try:
                value = json.loads(value)
            except (ValueError, RecursionError):
                continue
        if isinstance(value, dict) and value.get("y"):
            found[key] = value
    return found


def _spectrum(profile: dict[str, Any], name: str, about: dict[str, str], path: Path) -> Spectra:
    try:
        values = np.array(profile["y"], float)
        centres, good = (
            np.array(profile[key], float) if profile.get(key) else None for key in ("x", "bbl")
        )
        if values.ndim != 1 or any(
            e is not None and e.shape != values.shape for e in (centres, good)
        ):
            raise ValueError("its lists differ in length")
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(
            f"{path}: the profile of `{name}` is not lists of numbers of one length. Remove it."
        ) from error
    if good is not None:
        values[good == 0] = np.nan
    if says_percent(str(profile.get("yUnit"))):
        values = from_percent(values, path)
    unit = str(profile.get("xUnit"))
    if unit.lower().startswith("band"):  # `Band Number` or `Band Index`
        centres = None
    return one_spectrum(values, name, read_axis(centres, None, unit, path), about)


def write_geojson(path: Path, spectra: Spectra) -> None:
    """Write a library that EnMAP-Box opens as it is. The values must be finite."""
    axis: dict[str, object] = {}
    if own := spectra.axis and spectra.axis.standard:
        axis = {"x": own.values.tolist(), "xUnit": envi_unit(own)}
    elif spectra.band_numbers is not None:
        axis = {"x": spectra.band_numbers.tolist(), "xUnit": "Band Number"}
    features = [
        {
            "type": "Feature",
            "properties": {"name": name, "profiles": {"y": values.tolist(), **axis}},
            "geometry": None,
        }
        for name, values in zip(spectra.names, spectra.values, strict=True)
    ]
    document = {"type": "FeatureCollection", "name": path.stem, "features": features}
    with writing(path):
        path.write_text(json.dumps(document) + "\n", encoding="utf-8")
