"""Named polygons and points, and how they come to lie on a cube's grid."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from affine import Affine
from rasterio.crs import CRS

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.vector.marked_pixels import MarkedPixels, point_runs, polygon_runs
from cssnmf_cli.io.vector.projection import Projection, apply, corners, is_on_a_globe
from cssnmf_cli.notices import warn


@dataclass(frozen=True, eq=False)
class Shape:
    """One feature. A polygon is a list of closed rings; rings and `points` are (count, 2)."""

    name: str
    polygons: list[list[np.ndarray]]
    points: np.ndarray
    crs: CRS | None
    properties: dict[str, str] = field(default_factory=dict)

    @property
    def vertices(self) -> np.ndarray:
        return np.vstack([self.points, *(ring for rings in self.polygons for ring in rings)])


@dataclass(frozen=True, eq=False)
class Shapes:
    """The features of a file, in its order, and the `files` that they were read from."""

    shapes: tuple[Shape, ...]
    files: tuple[Path, ...]
    #: False for GeoJSON that names no CRS, and so is taken for longitude and latitude.
    states_crs: bool = True

    @property
    def names(self) -> tuple[str, ...]:
        """The distinct names, in the file's order."""
        return tuple(dict.fromkeys(shape.name for shape in self.shapes))

    def on_grid(
        self, crs: CRS | None, transform: Affine | None, rows: int, columns: int, fineness: int = 1
    ) -> MarkedPixels:
        """The pixels that the shapes mark in a cube; an InputError if there are none.

        With `fineness`, they are those of a grid that has so many times the rows and columns.
        """
        if crs is None or transform is None or not is_on_a_globe(crs):
            return self._without_crs(transform, rows, columns, fineness)
        projections: dict[int, Projection] = {}  # by identity, as a CRS is slow to hash
        for shape in self.shapes:
            if id(shape.crs) not in projections:
                projections[id(shape.crs)] = Projection(
                    shape.crs or crs, crs, transform, rows, columns
                )
        marked = self._mark([projections[id(shape.crs)] for shape in self.shapes], fineness)
        if marked is None:
            first = self.shapes[0].crs
            cube = f"{_grid_extent(transform, rows, columns)} in {_label(crs)}"
            box = projections[id(first)].cube_bounds
            if first and first != crs and box is not None:
                cube += f", or {_extent(box.reshape(2, 2))} in the shapes' CRS"
            raise self._miss(f" in {_label(first)}" if first else "", cube)
        if any(shape.crs is None for shape in self.shapes):
            self._warn(f"it names no CRS, so it is taken to be in the cube's, {_label(crs)}.")
        return marked

    def _without_crs(
        self, transform: Affine | None, rows: int, columns: int, fineness: int
    ) -> MarkedPixels:
        """Place the shapes by pixel, or by the cube's own coordinates if they fit those better."""
        vertices = self._vertices()
        # QGIS draws a raster that has no position downwards from the origin.
        grids = [Affine.scale(1, -1 if vertices[:, 1].mean() < 0 else 1)]
        if transform is not None and not transform.almost_equals(grids[0]):
            grids.append(transform)
        shares = [_share_within(vertices, grid, rows, columns) for grid in grids]
        best = int(np.argmax(shares))
        if not best and _may_be_degrees(vertices):
            raise InputError(
                f"{self.files[0]}: its shapes ({_extent(vertices)}) seem to be in longitude and "
                "latitude, but the cube has no CRS. Give them in pixels: x the column, y the row."
            )
        marked = self._mark(
            [Projection(None, None, grids[best], rows, columns)] * len(self.shapes), fineness
        )
        if marked is None:
            cube = f"{_grid_extent(grids[0], rows, columns)} in pixels, as it has no CRS"
            if len(grids) > 1:
                cube += f", or {_grid_extent(grids[1], rows, columns)} in its own coordinates"
            raise self._miss("", cube)
        if len(grids) > 1 and min(shares) > 0:
            taken = "the cube's own coordinates" if best else "pixels"
            self._warn(
                f"it fits both pixels and the cube's own coordinates; it is read as {taken}."
            )
        elif not best and self.states_crs and (stated := self.shapes[0].crs):
            self._warn(f"the cube has no CRS, so it is read as pixels, not as {_label(stated)}.")
        return marked

    def _mark(self, projections: list[Projection], fineness: int) -> MarkedPixels | None:
        runs = []
        for shape, onto in zip(self.shapes, projections, strict=True):
            try:
                polygons = [each for rings in shape.polygons for each in onto.polygons(rings)]
                points = onto.points(shape.points)
            except ValueError as error:
                raise InputError(
                    f"{self.files[0]}: `{shape.name}` ({_extent(shape.vertices)}) cannot be put in "
                    "the cube's CRS. Check the file's CRS, or save it in the cube's."
                ) from error
            size = (onto.rows * fineness, onto.columns * fineness)
            parts = [polygon_runs([fineness * ring for ring in each], *size) for each in polygons]
            parts += [point_runs(fineness * points, *size)]
            runs += [(shape.name, part) for part in parts if len(part)]
        return MarkedPixels.of(self.names, runs) if runs else None

    def _vertices(self) -> np.ndarray:
        first = self.shapes[0].crs
        return np.vstack([shape.vertices for shape in self.shapes if shape.crs is first])

    def _miss(self, crs: str, cube: str) -> InputError:
        return InputError(
            f"{self.files[0]}: its shapes hold the centre of no pixel. They span "
            f"{_extent(self._vertices())}{crs}; the cube spans {cube}. Check the file and its CRS."
        )

    def _warn(self, message: str) -> None:
        warn(f"{self.files[0]}: {message}")


def _share_within(vertices: np.ndarray, grid: Affine, rows: int, columns: int) -> float:
    x, y = apply(~grid, vertices).T
    return float(np.mean((x >= 0) & (x <= columns) & (y >= 0) & (y <= rows)))


def _may_be_degrees(vertices: np.ndarray) -> bool:
    """Whether several vertices all lie within one unit, as nothing drawn in pixels does."""
    spread = np.ptp(vertices, axis=0).max()
    return bool(0 < spread < 1 and (np.abs(vertices) <= (180, 90)).all())


def _extent(vertices: np.ndarray) -> str:
    (west, south), (east, north) = vertices.min(axis=0) + 0.0, vertices.max(axis=0) + 0.0
    return f"x {west:.8g} to {east:.8g}, y {south:.8g} to {north:.8g}"


def _grid_extent(transform: Affine, rows: int, columns: int) -> str:
    return _extent(corners(transform, rows, columns))


def _label(crs: CRS) -> str:
    authority = crs.to_authority()
    return ":".join(authority) if authority else crs.to_wkt().split('"')[1]
