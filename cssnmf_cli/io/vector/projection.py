"""From the coordinates of a vector file to a cube's columns and rows."""

import numpy as np
from affine import Affine
from rasterio import Env, warp
from rasterio.crs import CRS

from cssnmf_cli.io.containers.gdal import GDAL_ERRORS

_TOLERANCE = 1e-3  # pixels by which a straight piece may miss the edge that it stands for
_MAX_HALVINGS = 14
_MARGIN = 0.05


def is_on_a_globe(crs: CRS) -> bool:
    """Whether the CRS can be converted to others, as a local grid cannot."""
    return bool(crs.is_geographic or crs.is_projected)


def apply(transform: Affine, points: np.ndarray) -> np.ndarray:
    """The transform of (count, 2) points."""
    matrix = np.reshape(transform[:6], (2, 3))
    return points @ matrix[:, :2].T + matrix[:, 2]


def corners(transform: Affine, rows: int, columns: int) -> np.ndarray:
    """The four corners of a grid."""
    return apply(transform, np.array([(x, y) for x in (0, columns) for y in (0, rows)]))


class Projection:
    """Places what is in the CRS `source` on a grid. A ValueError says that it cannot.

    `cube_bounds` are the grid's west, south, east and north in `source`, if it has any there.
    """

    def __init__(
        self, source: CRS | None, target: CRS | None, transform: Affine, rows: int, columns: int
    ) -> None:
        self.rows, self.columns = rows, columns
        self._source, self._target, self._to_pixels = source, target, ~transform
        self._converts = source != target
        outline = corners(transform, rows, columns)
        self._bounds = np.r_[outline.min(axis=0), outline.max(axis=0)]
        self.cube_bounds = self._bounds_in_source() if self._converts else self._bounds
        # Longitudes may run from -180 or from 0, and a cube may lie across the seam.
        self._turns = (0, -360, 360) if source and source.is_geographic else (0,)

    def polygons(self, rings: list[np.ndarray]) -> list[list[np.ndarray]]:
        """The parts of a polygon that are near the cube."""
        parts = []
        for turn in self._turns:
            near = (self._cut(ring + np.array([turn, 0])) for ring in rings)
            if placed := [self._ring(ring) for ring in near if len(ring)]:
                parts.append(placed)
        return parts

    def points(self, points: np.ndarray) -> np.ndarray:
        """Those that are near the cube."""
        points = np.vstack([points + np.array([turn, 0]) for turn in self._turns])
        if (box := self._box()) is not None:
            points = points[((points >= box[:2]) & (points <= box[2:])).all(axis=1)]
        return self._place(points) if len(points) else points

    def _bounds_in_source(self) -> np.ndarray | None:
        assert self._source is not None
        try:
            with Env():
                box = np.array(warp.transform_bounds(self._target, self._source, *self._bounds))
                if not np.isfinite(box).all():
                    return None
                if self._source.is_geographic:
                    return box + np.array([0, 0, 360 * (box[2] < box[0]), 0])
                back = np.array(warp.transform_bounds(self._source, self._target, *box))
        except GDAL_ERRORS:
            return None
        # A cube that reaches beyond where the projection holds does not come back in its place.
        size = (self._bounds[2:] - self._bounds[:2]).max()
        beyond = (back - self._bounds) * (-1, -1, 1, 1) / size
        return box if ((beyond > -0.01) & (beyond < 2)).all() else None

    def _box(self) -> np.ndarray | None:
        if (bounds := self.cube_bounds) is None:
            return None
        margin = _MARGIN * (bounds[2:] - bounds[:2])
        return bounds + np.r_[-margin, margin]

    def _cut(self, ring: np.ndarray) -> np.ndarray:
        """The ring within a box about the cube. Far away, the cube's projection gives nonsense."""
        if (box := self._box()) is None:
            return ring
        for side, limit in enumerate(box):
            depth = (ring[:, side % 2] - limit) * (1 if side < 2 else -1)
            inside = depth >= 0
            if not inside.any():
                return ring[:0]
            if inside.all():
                continue
            crosses = inside[:-1] != inside[1:]
            share = depth[:-1] / np.where(crosses, depth[:-1] - depth[1:], 1)
            crossings = ring[:-1] + share[:, None] * np.diff(ring, axis=0)
            ring = np.stack([ring[:-1], crossings], axis=1)[np.c_[inside[:-1], crosses]]
            ring = np.vstack([ring, ring[:1]])
        return ring

    def _ring(self, ring: np.ndarray) -> np.ndarray:
        """An edge is straight in the file's CRS, so it is halved until its pieces follow it."""
        placed = self._place(ring)
        for halving in range(_MAX_HALVINGS if self._converts else 0):
            middles = (ring[:-1] + ring[1:]) / 2
            true = self._place(middles)
            error = np.hypot(*(true - (placed[:-1] + placed[1:]) / 2).T)
            # An edge that bends like an S has its middle in place, so each is halved once.
            bent = np.flatnonzero((error > _TOLERANCE) | (halving == 0))
            if not len(bent):
                break
            ring = np.insert(ring, bent + 1, middles[bent], axis=0)
            placed = np.insert(placed, bent + 1, true[bent], axis=0)
        return placed

    def _place(self, points: np.ndarray) -> np.ndarray:
        x, y = points.T
        if self._converts:
            try:
                with Env():
                    x, y = np.array(warp.transform(self._source, self._target, x, y))
            except GDAL_ERRORS as error:
                raise ValueError(error) from error
            if not np.isfinite([x, y]).all():
                raise ValueError("outside the projection")
            if self._target and self._target.is_geographic:
                middle = self._bounds[::2].mean()
                x = x - 360 * np.round((x - middle) / 360)
        return apply(self._to_pixels, np.c_[x, y])
