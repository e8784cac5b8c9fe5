"""The area that each pixel covers on the ground, whatever the grid's units and projection."""

import functools
import re
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.io.cube.cube import Cube

if TYPE_CHECKING:
    from affine import Affine

# Areas are worked out at this many rows and columns, and interpolated between them.
_NODES = 129
# UTM and national grids are made to be this true to scale. Their own areas, which a GIS gives and
# a surveyor expects, then stand.
_TRUE_TO_SCALE = 0.005
# Half the distance, in pixels, across which the ground's stretch is measured.
_STEP = 0.1
# ENVI's name for a grid that is only the pixels' own. GDAL gives it metres all the same.
_NO_GROUND = re.compile(r'(LOCAL_CS|ENGCRS)\["arbitrary"', re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class GroundArea:
    """Square metres a pixel: `areas` at the rising, 0-based `rows` and `columns`."""

    rows: np.ndarray
    columns: np.ndarray
    areas: np.ndarray

    def of(self, window: Window) -> np.ndarray:
        """The area of each pixel of `window`, in row-major order."""
        if self.areas.size == 1:
            return np.full(window.size, self.areas.item())
        down = _between(self.areas, self.rows, window.row + np.arange(window.rows))
        return _between(down.T, self.columns, window.column + np.arange(window.columns)).T.ravel()


def ground_area(cube: Cube) -> GroundArea | None:
    """The areas of a cube's pixels; None unless its grid has a place and a unit of length."""
    if not cube.crs or cube.transform is None:
        return None
    return area_of_grid(cube.crs.to_wkt(), cube.transform, cube.rows, cube.columns)


@functools.lru_cache(maxsize=16)
def area_of_grid(wkt: str, transform: "Affine", rows: int, columns: int) -> GroundArea | None:
    """The same for any grid. Areas are on the ellipsoid of its own CRS, with no relief."""
    import rasterio
    from rasterio.crs import CRS
    from rasterio.errors import CRSError

    with rasterio.Env():  # which keeps GDAL's own messages off standard error
        try:
            crs = CRS.from_wkt(wkt)
            unit = crs.units_factor[1]
        except CRSError:
            return None
        if not transform.determinant or _NO_GROUND.match(wkt):
            return None
        down, across = (np.linspace(0, n - 1, min(n, _NODES)) for n in (rows, columns))
        areas = _on_ellipsoid(wkt, transform, *np.meshgrid(across + 0.5, down + 0.5))
    placed = np.isfinite(areas)
    if crs.is_geographic:
        return GroundArea(down, across, areas) if placed.all() else None
    own = abs(transform.determinant) * unit**2
    if (np.abs(areas[placed] / own - 1) < _TRUE_TO_SCALE).all():
        return GroundArea(down[:1], across[:1], np.full((1, 1), own))
    return GroundArea(down, across, np.where(placed, areas, own))


def _on_ellipsoid(wkt: str, transform: "Affine", column: np.ndarray, row: np.ndarray) -> np.ndarray:
    """The area of a pixel at each place; NaN where the place is nowhere on the ellipsoid."""
    from rasterio.crs import CRS

    geographic = _element(wkt, "GEOGCS") or wkt
    shape = re.search(r'(?:SPHEROID|ELLIPSOID)\["[^"]*",([^,]+),([^,\]]+)', geographic)
    if shape is None:
        return np.full(row.shape, np.nan)
    radius, flattening = float(shape[1]), float(shape[2]) and 1 / float(shape[2])
    squared_eccentricity = flattening * (2 - flattening)

    def point(across: float, down: float) -> np.ndarray:
        x = transform.a * (column + across) + transform.b * (row + down) + transform.c
        y = transform.d * (column + across) + transform.e * (row + down) + transform.f
        longitude, latitude = _unprojected(wkt, geographic, x, y) * radians
        latitude[np.abs(latitude) > 1.01 * np.pi / 2] = np.nan  # a pixel may be centred on a pole
        normal = radius / np.sqrt(1 - squared_eccentricity * np.sin(latitude) ** 2)
        out, up = normal * np.cos(latitude), normal * (1 - squared_eccentricity) * np.sin(latitude)
        return np.dstack([out * np.cos(longitude), out * np.sin(longitude), up])

    radians = CRS.from_wkt(geographic).units_factor[1]
    sides = point(_STEP, 0) - point(-_STEP, 0), point(0, _STEP) - point(0, -_STEP)
    return np.linalg.norm(np.cross(*sides), axis=2) / (2 * _STEP) ** 2


def _unprojected(wkt: str, geographic: str, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Longitudes and latitudes (2, ...) in the geographic CRS; NaN for a place that has none."""
    from rasterio._err import CPLE_BaseError
    from rasterio.warp import transform

    if wkt == geographic:
        return np.array([x, y])
    try:
        found = np.reshape(transform(wkt, geographic, x.ravel(), y.ravel()), (2, *x.shape))
    except CPLE_BaseError:  # for one such place, GDAL may refuse them all
        if x.ndim == 1:
            return np.full((2, len(x)), np.nan)
        return np.stack(
            [_unprojected(wkt, geographic, *line) for line in zip(x, y, strict=True)], 1
        )
    return np.where(np.isfinite(found), found, np.nan)


def _element(wkt: str, keyword: str) -> str | None:
    """The first element of that name in `wkt`, whole."""
    start, depth = wkt.find(keyword + "["), 0
    for found in re.finditer(r'"[^"]*"|[\[\]]', wkt[start:] if start >= 0 else ""):
        depth += {"[": 1, "]": -1}.get(found[0], 0)
        if depth == 0:
            return wkt[start : start + found.end()]
    return None


def _between(values: np.ndarray, nodes: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The rows of `values`, which are at `nodes`, interpolated at `places`."""
    position = np.interp(places, nodes, np.arange(len(nodes)))
    below = position.astype(int)
    above, part = np.minimum(below + 1, len(nodes) - 1), (position - below)[:, None]
    return values[below] * (1 - part) + values[above] * part
