"""EMIT's netCDF products: a swath, seen through the look-up table that puts it on a map."""

import uuid
from pathlib import Path

import h5py
import numpy as np
from affine import Affine
from rasterio.crs import CRS

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.cache import RecentCache
from cssnmf_cli.io.base.failures import unpacking
from cssnmf_cli.io.base.request import Request
from cssnmf_cli.io.base.source import CubeLayout, Source, Store, check_layout
from cssnmf_cli.io.base.windows import Window, cover
from cssnmf_cli.io.containers.arrays import arrange
from cssnmf_cli.io.containers.hdf5_store import (
    as_text,
    axis_of,
    check_stored,
    hdf5_store,
    number_attribute,
    open_hdf5_file,
)
from cssnmf_cli.io.containers.raw import RawArray, RawStore, Scratch

_TABLES = ("location/glt_y", "location/glt_x")
_FILL = -9999.0
# The swath lies aslant on the grid: a small square of the grid needs a small square of it.
_PATCH = 64
_LOOK_UPS = RecentCache(2)
_SWATHS = RecentCache(2)


class _GridStore(Store):
    """Each cell of the geographic grid holds the swath pixel that the look-up table names."""

    block, is_packed = (_PATCH, _PATCH), True

    def __init__(self, path: Path, swath: h5py.Dataset) -> None:
        self.path, self._key = path.absolute(), uuid.uuid4()
        self.swath = hdf5_store(path, swath.name, arrange(swath.shape, None, path))
        self.offset = swath.id.get_offset()  # None if it is stored in chunks

    def read(self, window: Window, bands: np.ndarray) -> np.ndarray:
        table, swath = self._look_up(), _SWATHS.get(self._key, self._plain_swath)
        values = np.zeros((window.rows, window.columns, len(bands)), self.swath.dtype)
        for patch in window.split(_PATCH, _PATCH):
            cells = table[patch.slices]
            seen = (cells >= 0).all(axis=2)
            if seen.any():
                wanted = cells[seen]
                corner = wanted.min(axis=0)
                box = Window(*corner.tolist(), *(wanted.max(axis=0) + 1 - corner).tolist())
                pixels = swath.read(box, bands)[tuple((wanted - corner).T)]
                values[patch.within(window).slices][seen] = pixels
        return values

    def present(self, window: Window) -> np.ndarray:
        return self._look_up()[window.slices].min(axis=2) >= 0

    def _look_up(self) -> np.ndarray:
        """(rows, columns, 2): each cell's 0-based row and column in the swath, negative if none."""
        return _LOOK_UPS.get(self._key, self._read_look_up)

    def _read_look_up(self) -> np.ndarray:
        with open_hdf5_file(self.path) as file:
            tables = [np.nan_to_num(file[name][()]).astype(np.int32) for name in _TABLES]
        table = np.stack(tables, axis=2) - 1
        if (table >= self.swath.arrangement.shape[:2]).any():
            raise InputError(
                f"{self.path}: its look-up table (glt_x, glt_y) points outside the swath. "
                "If the file was cropped, use the original."
            )
        return table

    def _plain_swath(self) -> RawStore | Scratch:
        """The swath where any part of it is cheap to read: in place, or else unpacked once."""
        rows, columns, bands = shape = self.swath.arrangement.shape
        if self.offset is not None:
            return RawStore(self.path, RawArray(shape, self.swath.dtype, offset=self.offset))
        with unpacking(self.path):
            scratch = Scratch(RawArray(shape, self.swath.dtype))
            block = self.swath.block
            for window in cover(rows, columns, block, max(block[0] * block[1], 2**14)):
                scratch.write(window, self.swath.decode(window, np.arange(bands)))
        return scratch


def open_emit(path: Path, request: Request) -> Source | None:
    """Open the reflectance or radiance of a product, or the array that is named."""
    with open_hdf5_file(path) as file:
        is_product = "location/glt_x" in file and "sensor_band_parameters" in file
        return _open_product(file, path, request.variable) if is_product else None


def _open_product(file: h5py.File, path: Path, variable: str | None) -> Source:
    cubes = [name for name, node in file.items() if getattr(node, "ndim", 0) == 3]
    wanted = [variable.strip("/")] if variable else ["reflectance", "radiance"]
    name = next((name for name in wanted if name in cubes), None)
    if name is None:
        kind = "an EMIT mask product" if "mask" in cubes else "an EMIT product"
        raise InputError(
            f"{path}: it is {kind} with no `{wanted[0]}` (it holds {', '.join(cubes)}). "
            "Use the scene's EMIT_L2A_RFL file."
        )
    swath, parameters = file[name], file["sensor_band_parameters"]
    grid, bands = file[_TABLES[0]].shape, swath.shape[2]
    if len(grid) != 2 or file[_TABLES[1]].shape != grid or "geotransform" not in file.attrs:
        raise InputError(f"{path}: its geographic grid (glt_x, glt_y, geotransform) is incomplete.")
    check_stored(file[_TABLES[0]], path)
    nodata = number_attribute(swath, "_FillValue")
    layout = CubeLayout(
        grid[0],
        grid[1],
        bands,
        swath.dtype.name,
        axis_of(parameters.get("wavelengths"), parameters.get("fwhm"), bands, path),
        nodata=_FILL if nodata is None else nodata,
        crs=CRS.from_wkt(as_text(file.attrs["spatial_ref"]))
        if "spatial_ref" in file.attrs
        else CRS.from_epsg(4326),
        transform=Affine.from_gdal(*np.ravel(file.attrs["geotransform"]).tolist()),
    )
    check_layout(layout, path)
    good = parameters.get("good_wavelengths")
    listed = good is not None and good.shape == (bands,)
    bad = np.flatnonzero(good[()] == 0 if listed else []) + 1
    store = _GridStore(path, swath)
    return Source("EMIT netCDF", layout, store, (path,), name, tuple(map(int, bad)))
