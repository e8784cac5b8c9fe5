"""A made-up place: fields, a forest, a river that feeds a lake, and a village at a crossroads."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.simulation.generate import Simulation
from cssnmf_cli.simulation.spectra import land_cover

_GRASS, _FOREST, _SOIL, _WATER, _CONCRETE, _ROOFS = range(MATERIALS := 6)
# The place is laid out on a plan of this height and width, and stretched to the image.
_PLAN = (120, 160)
_VILLAGE = np.array([[80], [112]])
_FIELD, _PLOT = np.array([[19], [26]]), 7.5
# A field's share of grass, the rest being soil: ploughed land, young crops, or meadow.
_COVERS = (0, 0, 0, 0, 0.2, 0.45, 1)


@dataclass(frozen=True)
class Landscape(Simulation):
    """The spectra keep their own brightness, so the abundances are shares of the ground."""

    rank: int = MATERIALS

    def __post_init__(self) -> None:
        if self.rank != MATERIALS:
            raise InputError(f"a landscape has {MATERIALS} materials: leave out --rank.")
        super().__post_init__()

    @property
    def names(self) -> list[str]:
        return list(land_cover(self.wavelengths_nm))[: self.rank]

    @cached_property
    def endmembers(self) -> np.ndarray:
        return np.array(list(land_cover(self.wavelengths_nm).values())[: self.rank])

    def abundances(self, places: np.ndarray) -> np.ndarray:
        """Each feature is painted over the earlier ones, with an edge about a pixel wide."""
        pixel = np.divide(_PLAN, (self.rows, self.columns))[:, None]
        y, x = plan = (np.array(np.divmod(places, self.columns)) + 0.5) * pixel
        fractions = np.zeros((len(places), self.rank))

        def paint(material: int, depth: np.ndarray, cover: np.ndarray | float = 1) -> None:
            """`depth` is the distance within the feature's edge, and negative outside it."""
            share = (0.5 + depth / (1.3 * pixel.max())).clip(0, 1) * cover
            fractions[:] *= 1 - share[:, None]
            fractions[:, material] += share

        def wobble(purpose: int, length: float) -> np.ndarray:
            return self._ripple(plan, 10 + purpose, 2 * np.pi / length)

        # The roads, the fields and the houses share two directions, which bend a little.
        south, east = plan - _VILLAGE
        along = np.array([south + 0.22 * east, east - 0.22 * south]) + 3 * np.sin([x / 45, y / 35])
        strips = along / _FIELD
        strips[1] += self._drawn(0, np.floor(strips[[0, 0]]))
        covers = np.take(_COVERS, (len(_COVERS) * self._drawn(1, np.floor(strips))).astype(int))
        covers = (covers + 0.8 * covers * (1 - covers) * wobble(0, 22)).clip(0, 1)
        to_hedge = (np.abs(strips - strips.round()) * _FIELD).min(axis=0)
        fractions[:, _GRASS] = 1
        paint(_SOIL, to_hedge - 0.6, 1 - covers)

        to_centre = np.hypot(south, east / 1.3)
        paint(_GRASS, 18 - to_centre + 4 * wobble(1, 30))
        glades = 1 - (1.6 * wobble(2, 17) - 0.7).clip(0, 1)
        paint(_FOREST, 51 - np.hypot(y - 2, (x - 150) / 1.4) + 11 * wobble(3, 38), glades)
        paint(_FOREST, 24 - np.hypot(y - 118, (x - 4) / 1.2) + 8 * wobble(4, 30), glades)

        to_river = np.abs(x - 26 - 0.2 * y - 9 * np.sin(y / 11 + self.seed))
        in_lake = 57 - np.hypot(y - 22, (x - 12) / 1.1) + 9 * wobble(5, 44)
        in_water = np.maximum(2.8 - to_river, in_lake)
        paint(_GRASS, in_water + 3)
        paint(_FOREST, in_water + 1 + 5 * wobble(6, 13))
        paint(_WATER, in_water)

        plots = np.floor(along / _PLOT)
        is_built = np.hypot(*((plots + 0.5) * _PLOT / [[1], [1.3]])) < 14 + 14 * self._drawn(
            2, plots
        )
        sizes = 1.5 + np.array([self._drawn(3, plots), self._drawn(4, plots)])
        in_house = (sizes - np.abs(along - (plots + 0.5) * _PLOT)).min(axis=0)
        paint(_ROOFS, in_house, is_built)
        paint(_CONCRETE, 1.4 - np.abs(along).min(axis=0))
        paint(_CONCRETE, 6.5 - np.abs(along).max(axis=0))  # the market square
        return fractions

    def _drawn(self, purpose: int, cells: np.ndarray) -> np.ndarray:
        """A random number from 0 to 1 for each of the `cells` (2, n) of a grid."""
        table = self._random(4, purpose).random((64, 64))
        return table[tuple(cells.astype(int) % len(table))]
