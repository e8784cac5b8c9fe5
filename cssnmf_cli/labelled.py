"""To and from xarray, which is an extra: a series of cubes comes in, and a result goes out."""

import re
from typing import TYPE_CHECKING, Any

import numpy as np

from cssnmf_cli.errors import CssnmfError, InputError
from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.io.result.load import CubeMaps, MapName, Result
from cssnmf_cli.io.result.map_files import BY_MATERIAL, LABEL_MAPS, MapReader
from cssnmf_cli.model.bands import OTHER, WAVELENGTH

if TYPE_CHECKING:
    from xarray import Dataset

_MAPS: tuple[MapName, ...] = (
    "abundances",
    "uncertainty",
    "brightness",
    "residual",
    "classes",
    "pure_pixels",
)
_SERIES = re.compile(r"t|time|dates?|datetime|years?|months?|days?|cube", re.IGNORECASE)
_CHUNK_SIDE = 1024


def split_batch(cube: Any) -> list[tuple[Any, str | None]]:
    """A DataArray's cubes along its time dimension, each with its label; else just `cube`."""
    if not hasattr(cube, "isel"):
        return [(cube, None)]
    # Along a list of spectra, time only counts the spectra.
    for dimension in cube.sizes if len(cube.sizes) > 3 else ():
        if _SERIES.fullmatch(str(dimension)) or cube[dimension].dtype.kind == "M":
            values = cube[dimension].values
            texts = np.datetime_as_string(values, "auto") if values.dtype.kind == "M" else values
            labels = (re.sub(r"[^\w.+-]+", "-", str(each)) for each in texts)
            return [(cube.isel({dimension: at}), label) for at, label in enumerate(labels)]
    return [(cube, None)]


def result_dataset(result: Result) -> "Dataset":
    """The maps as (cube, material, y, x), less what does not apply, and the endmembers."""
    try:
        import xarray
    except ImportError:
        raise CssnmfError("to_xarray needs xarray: pip install 'cssnmf[xarray]'") from None

    done = [maps for maps in result.cubes if not maps.error]
    grids = [maps.open() for maps in done]
    if len({(grid.rows, grid.columns, grid.transform, str(grid.crs)) for grid in grids}) > 1:
        raise InputError(
            f"{result.folder}: its cubes are on different grids, so they make no one Dataset. "
            "Read each with cubes[index].read()."
        )
    coordinates = _spectral_coordinates(result) | {"material": list(result.names)}
    coordinates |= _grid_coordinates(grids[0]) if done[0].is_image else {}
    on_map = {"grid_mapping": "spatial_ref"} if "spatial_ref" in coordinates else {}
    variables: dict[str, Any] = {"endmembers": (("material", "band"), result.endmembers)}
    if result.spread is not None:
        variables["endmember_spread"] = (("material", "band"), result.spread)
    for name in filter(done[0].has, _MAPS):
        layers = [xarray.Variable(("material", "y", "x"), _layers(maps, name)) for maps in done]
        values = xarray.Variable.concat(layers, "cube") if len(result.cubes) > 1 else layers[0]
        if name not in BY_MATERIAL:
            values = values.isel(material=0)
        if not done[0].is_image:
            values = values.isel(x=0)
            values.dims = tuple("sample" if each == "y" else each for each in values.dims)
        values.attrs = dict(on_map)
        variables[name] = values
    if len(result.cubes) > 1:
        coordinates["cube"] = [maps.folder.name for maps in done]
    return xarray.Dataset(variables, coordinates, {"relative_error": result.relative_error})


def _spectral_coordinates(result: Result) -> dict[str, Any]:
    bands = result.bands
    coordinates: dict[str, Any] = {"band": bands.band_numbers}
    if bands.wavelengths_nm is not None:
        coordinates["wavelength"] = ("band", bands.wavelengths_nm, {"units": "nm"})
    if (axis := bands.axis) and axis.quantity != WAVELENGTH:
        name = "spectral_axis" if axis.quantity == OTHER else axis.quantity.replace(" ", "_")
        coordinates[name] = ("band", axis.values, {"units": axis.unit})
    return coordinates


def _grid_coordinates(grid: MapReader) -> dict[str, Any]:
    """The pixels' centres, and the CRS as rioxarray reads it. A rotated grid has 2-D ones."""
    a, b, c, d, e, f = grid.transform[:6] if grid.transform else (1, 0, 0, 0, 1, 0)
    rows, columns = np.arange(grid.rows) + 0.5, np.arange(grid.columns) + 0.5
    coordinates: dict[str, Any] = {"y": f + e * rows, "x": c + a * columns}
    if b or d:
        rows = rows[:, None]
        coordinates = {
            "yc": (("y", "x"), f + d * columns + e * rows),
            "xc": (("y", "x"), c + a * columns + b * rows),
        }
    if grid.transform:
        about = {"GeoTransform": " ".join(map(repr, grid.transform.to_gdal()))}
        if grid.crs:
            about |= dict.fromkeys(("crs_wkt", "spatial_ref"), grid.crs.to_wkt())
        coordinates["spatial_ref"] = ((), 0, about)
    return coordinates


class _MapArray:
    """A map as (layers, rows, columns), read when it is sliced.

    It holds `maps`, so that a result's temporary folder lasts as long as its Dataset.
    """

    ndim = 3

    def __init__(self, maps: CubeMaps, name: MapName) -> None:
        self._maps, self._reader = maps, maps.open(name)
        self.shape = (self._reader.count, maps.rows, maps.columns)
        self.dtype = np.dtype(np.uint8 if name in LABEL_MAPS else np.float32)

    def __getitem__(self, index: tuple[slice, slice, slice]) -> np.ndarray:
        layers, rows, columns = (range(n)[at] for n, at in zip(self.shape, index, strict=True))
        window = Window(rows.start, columns.start, len(rows), len(columns))
        values = self._reader.read(window).T.reshape(-1, len(rows), len(columns))[list(layers)]
        return (np.nan_to_num(values) if self.dtype == np.uint8 else values).astype(self.dtype)


def _layers(maps: CubeMaps, name: MapName) -> Any:
    array = _MapArray(maps, name)
    try:
        import dask.array
    except ImportError:
        return array[:, :, :]
    chunks = (-1, _CHUNK_SIDE**2 // min(maps.columns, _CHUNK_SIDE), _CHUNK_SIDE)
    meta = np.empty((0, 0, 0), array.dtype)
    # Its own getter, so that Dask does not fuse a user's steps and lists into the read.
    return dask.array.from_array(array, chunks, name=False, meta=meta, getitem=_chunk)


def _chunk(array: _MapArray, index: tuple[slice, slice, slice], *_: Any, **__: Any) -> np.ndarray:
    return array[index]
