"""GeoPackages and shapefiles, which pyogrio turns into GeoJSON."""

import io
import warnings
from pathlib import Path

from rasterio import Env
from rasterio.crs import CRS

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.failures import reading
from cssnmf_cli.io.vector.geojson import Feature, features_of, parse_json
from cssnmf_cli.io.vector.projection import is_on_a_globe
from cssnmf_cli.notices import warn

_SHAPEFILE = (".shx", ".dbf", ".prj", ".cpg")


def files_of(path: Path) -> tuple[Path, ...]:
    """The file, and the other parts of a shapefile."""
    suffixes = _SHAPEFILE if path.suffix.lower() == ".shp" else ()
    cased = (path.with_suffix(each.upper() if path.suffix.isupper() else each) for each in suffixes)
    return (path, *filter(Path.is_file, cased))


def read_layers(path: Path) -> list[tuple[list[Feature], CRS | None]]:
    """The features and the CRS of each layer that has geometry."""
    try:
        import pyogrio
    except ImportError:
        raise InputError(
            f"{path}: GeoPackages and shapefiles need pyogrio: pip install pyogrio. "
            "Or export the layer as GeoJSON."
        ) from None
    if path.suffix.lower() == ".shp" and ".shx" not in [f.suffix.lower() for f in files_of(path)]:
        raise InputError(
            f"{path}: its {path.stem}.shx is missing. Copy all parts of the shapefile."
        )
    layers = []
    with reading(path, RuntimeError, ValueError), warnings.catch_warnings(action="ignore"):
        source = str(path.absolute())
        names = [name for name, kind in pyogrio.list_layers(source) if kind]
        for name in names:
            about, _, geometry, fields = pyogrio.raw.read(
                source, layer=name, force_2d=True, datetime_as_string=True
            )
            buffer = io.BytesIO()
            texts = [field.astype(object) for field in fields]
            for column in texts:
                column[:] = [_as_text(value) for value in column]
            pyogrio.raw.write(
                buffer, geometry, texts, about["fields"], driver="GeoJSON", geometry_type="Unknown"
            )
            document = parse_json(buffer.getvalue().decode(errors="replace"), path)
            layers.append((features_of(document, path), _crs(about["crs"])))
    if len(names) > 1:
        warn(f"{path}: all its layers are used: {', '.join(names)}. To use one, export it alone.")
    return layers


def _as_text(value: object) -> str:
    """A column of whole numbers comes as floats if any is null."""
    if isinstance(value, float):
        return "" if value != value else str(value).removesuffix(".0")
    return "" if value is None else str(value)


def _crs(text: str | None) -> CRS | None:
    if not text or "Undefined" in text[:40]:
        return None
    with Env():
        crs = CRS.from_user_input(text)
    return crs if is_on_a_globe(crs) else None
