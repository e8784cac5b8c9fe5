"""ENVI's `map info`, read and written through GDAL, and corrected where GDAL misplaces it."""

import re
import uuid
import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import rasterio
from affine import Affine
from rasterio.crs import CRS
from rasterio.errors import NotGeoreferencedWarning
from rasterio.io import MemoryFile

from cssnmf_cli.io.containers.envi_header import array_fields, format_header, parse_header
from cssnmf_cli.io.containers.gdal import GDAL_ERRORS, open_raster, position
from cssnmf_cli.notices import warn

_WKT = "coordinate system string"
_MAP_KEYS = ("map info", "projection info", _WKT)
# EPSG's geographic systems for datums that GDAL does not know by ENVI's name, or by a usual one.
_DATUMS = {
    "tokyo(mean)?": 4301,
    "nad(19)?83": 4269,
    "etrs(19)?89": 4258,
    "gda(19)?94": 4283,
    "gda2020|geocentricdatumofaustralia2020": 7844,
    "jgd2000": 4612,
    "sirgas2000": 4674,
    "pulkovo1942": 4284,
}
_FEET = re.compile(r"(?i),\s*units\s*=\s*feet\s*")


def envi_position(fields: Mapping[str, str], name: object) -> tuple[CRS | None, Affine | None]:
    """The coordinate system and the transform that a header's map fields give."""
    placed = {key: " ".join(fields[key].split()) for key in _MAP_KEYS if key in fields}
    place = re.sub(r"(?i),\s*s\s*(?=,|$)", ", South", placed.get("map info", ""))
    if re.search("(?i)foot|feet", placed.get(_WKT, "")):
        place = _FEET.sub("", place)  # GDAL would make international feet of survey feet
    crs, transform = _as_gdal_reads(placed | {"map info": place})
    parts = [part.strip() for part in place.split(",")]
    try:
        column, row, east, north, width, height = map(float, parts[1:7])
    except ValueError:
        transform = None
    else:
        if transform is None:  # ENVI's way of saying that there is no position
            return crs, None
    if transform is None or not np.isfinite([column, row, east, north]).all():
        if "map info" in fields:
            _warn(name, "its `map info` cannot be read, so maps will have no position.")
        return None, None
    # GDAL steps from the tie point to the corner as if the grid were not turned.
    if transform.b or transform.d or transform.e * height > 0:
        a, b, _, d, e, _ = transform[:6]
        left, above = column - 1, row - 1
        transform = Affine(a, b, east - a * left - b * above, d, e, north - d * left - e * above)
    if transform.b and not np.isclose(abs(width), abs(height), rtol=1e-3):
        _warn(
            name, "its pixels are turned and not square. They are placed as GDAL does: check them."
        )
    return crs if crs is None or _WKT in placed else _with_datum(crs, parts, name), transform


def envi_map_fields(crs: CRS | None, transform: Affine, name: object) -> dict[str, str]:
    """The header fields that give a position back exactly; none if ENVI cannot express it."""
    fields = _as_gdal_writes(crs, transform)
    attempts = [fields]
    if crs and "map info" in fields:
        bare = fields | {"map info": _FEET.sub("", fields["map info"])}
        attempts += [bare, bare | {_WKT: crs.to_wkt()}]
    with rasterio.Env():
        chosen = next((each for each in attempts if _same_crs(_as_gdal_reads(each)[0], crs)), None)
    read_back = _as_gdal_reads(chosen or fields)[1] or Affine.identity()
    tolerance = 1e-6 * abs(transform.determinant) ** 0.5
    if not np.allclose(read_back[:6], transform[:6], rtol=1e-9, atol=tolerance):
        _warn(name, "ENVI cannot hold this grid's position; write a .tif to keep it.")
        return {}
    if chosen is None:
        _warn(name, "ENVI may not hold this coordinate system exactly; write a .tif to keep it.")
    return {key: "{" + value + "}" for key, value in (chosen or fields).items()}


def _warn(name: object, problem: str) -> None:
    warn(f"{name}: {problem}")


def _same_crs(found: CRS | None, wanted: CRS | None) -> bool:
    """ENVI keeps neither the order of the axes nor the names."""
    if not found or not wanted:
        return not wanted
    return found == wanted or (bool(wanted.to_proj4()) and found.to_proj4() == wanted.to_proj4())


def _with_datum(crs: CRS, parts: list[str], name: object) -> CRS:
    """GDAL takes a datum that it does not know for WGS 84, and a missing one for NAD27."""
    words = [p for p in parts[7:] if re.match(r"(?i)(?!north$|south$|n$)[a-z][^=]*$", p)]
    if not crs.is_geographic and not crs.is_projected:
        return crs
    if not words:
        if parts[0].upper() == "UTM":
            _warn(name, f"its `map info` names no datum; it is read as {crs.to_string()[:40]}.")
        return crs
    datum, wkt = re.sub(r"[\W_]", "", words[-1]).lower(), crs.to_wkt()
    code = next((code for names, code in _DATUMS.items() if re.fullmatch(names, datum)), None)
    if code and crs.is_geographic:
        return CRS.from_epsg(code)
    if code and (
        found := re.fullmatch(
            r'PROJCS\[".*?",GEOGCS.*?(,PROJECTION.*?)(,AUTHORITY\["EPSG","\d+"\])?\]', wkt
        )
    ):
        corrected = CRS.from_wkt(f'PROJCS["unnamed",{CRS.from_epsg(code).to_wkt()}{found[1]}]')
        return CRS.from_epsg(known) if (known := corrected.to_epsg()) else corrected
    if "WGS_1984" in wkt and not re.search("wgs(19)?84|worldgeodeticsystem1984", datum):
        _warn(
            name,
            f"its datum, {words[-1][:40]!r}, is not known and is taken for WGS 84, so maps may "
            f"be hundreds of metres off. Add a `{_WKT}` to the header.",
        )
    return crs


def _as_gdal_reads(fields: Mapping[str, str]) -> tuple[CRS | None, Affine | None]:
    """What GDAL makes of the map fields, shown to it without the rest of the header."""
    braced = {key: "{" + value + "}" for key, value in fields.items() if value}
    text, folder = format_header(array_fields(1, 1, 1, "uint8") | braced), uuid.uuid4().hex
    try:
        with (
            MemoryFile(text.encode(), dirname=folder, filename="pixel.hdr"),
            MemoryFile(bytes(2), dirname=folder, filename="pixel.img") as binary,
            open_raster(binary.name, driver="ENVI") as dataset,
        ):
            crs, transform = position(dataset)
    except GDAL_ERRORS:
        return None, None
    # GDAL gives a grid with no projection a made-up local one.
    return None if crs and crs.to_wkt().startswith('LOCAL_CS["Arbitrary"') else crs, transform


def _as_gdal_writes(crs: CRS | None, transform: Affine) -> dict[str, str]:
    folder, size = uuid.uuid4().hex, {"width": 1, "height": 1, "count": 1, "dtype": "uint8"}
    with (
        warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning),
        MemoryFile(dirname=folder, filename="pixel.hdr") as header,
        MemoryFile(dirname=folder, filename="pixel.img") as binary,
    ):
        binary.open(driver="ENVI", crs=crs, transform=transform, **size).close()
        text = bytes(header.getbuffer()).decode(errors="replace")
    written = parse_header(text, Path("pixel.hdr")).fields
    return {key: written[key] for key in _MAP_KEYS if key in written}
