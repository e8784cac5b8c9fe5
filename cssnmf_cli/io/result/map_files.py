"""Maps on a cube's grid: written as GeoTIFFs, and read back by window or as a picture."""

from collections.abc import Sequence
from pathlib import Path
from typing import Protocol

import numpy as np
from affine import Affine
from rasterio.crs import CRS

from cssnmf_cli.io.base.source import CubeLayout
from cssnmf_cli.io.base.text import read_start
from cssnmf_cli.io.base.windows import Window, cover
from cssnmf_cli.io.containers.geotiff import GeoTiffWriter
from cssnmf_cli.io.containers.tiff_tiles import TileGrid
from cssnmf_cli.io.cube.decoding import Decoding
from cssnmf_cli.io.readers.raster import open_gdal
from cssnmf_cli.io.result.overview import Overview

#: The maps that have a band for each material, and those that hold a material's number.
BY_MATERIAL = ("abundances", "uncertainty")
LABEL_MAPS = ("classes", "pure_pixels")
_WINDOW_VALUES = 2**22


class Grid(Protocol):
    """The size and position of a cube, or of a map of it."""

    @property
    def rows(self) -> int: ...
    @property
    def columns(self) -> int: ...
    @property
    def crs(self) -> CRS | None: ...
    @property
    def transform(self) -> Affine | None: ...


class MapWriter(GeoTiffWriter):
    """A context that writes named maps with the size and position of `cube`; overviews if large.

    Give `write(window, values)` every window once, in any order.
    """

    def __init__(
        self,
        path: Path,
        cube: Grid,
        band_names: Sequence[str],
        dtype: str = "float32",
        nodata: float | None = None,
    ) -> None:
        size = (cube.rows, cube.columns, len(band_names), np.dtype(dtype).name)
        layout = CubeLayout(*size, nodata=nodata, crs=cube.crs, transform=cube.transform)
        super().__init__(path, layout, band_names, grid=TileGrid.of(*size, overviews=True))


def map_writer(path: Path, name: str, cube: Grid, names: Sequence[str] = ()) -> MapWriter:
    """The writer of the map `name`. A map by material has a band for each of `names`."""
    if name in LABEL_MAPS:
        return MapWriter(path, cube, [name], "uint8", 0 if name == "classes" else None)
    return MapWriter(path, cube, names if name in BY_MATERIAL else [name], "float32", np.nan)


class MapReader:
    """Maps in a GeoTIFF, as float32 with NaN for no data. It holds no file open."""

    def __init__(self, path: Path) -> None:
        self.path = Path(path)
        read_start(self.path, 1)
        source = open_gdal(self.path)
        self._store, layout = source.store, source.layout
        self._decoding = Decoding(nodata=layout.nodata)
        self.rows, self.columns, self.count = layout.rows, layout.columns, layout.bands
        self.crs, self.transform = layout.crs, layout.transform
        self.band_names = source.band_names

    def windows(self, max_pixels: int = 2**18) -> list[Window]:
        """Windows that cover the maps once, along their tiles."""
        return list(cover(self.rows, self.columns, self._store.block, max_pixels))

    def read(self, window: Window | None = None) -> np.ndarray:
        """(pixels, maps) in row-major order, for any window; by default for all pixels."""
        window = window or Window(0, 0, self.rows, self.columns)
        return self._decoding.values(self._store.read(window, np.arange(self.count)))

    def overview(self, max_pixels: int) -> Overview:
        """The maps in at most `max_pixels`."""
        overview = Overview(self.rows, self.columns, self.count, max_pixels)
        for window in self.windows(_WINDOW_VALUES // self.count):
            overview.add(window, self.read(window))
        return overview
