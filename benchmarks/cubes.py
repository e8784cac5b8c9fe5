"""Simulated int16 cubes for the benchmarks, in each container. A folder's cubes are made once."""

import warnings
from pathlib import Path

import numpy as np
import rasterio
import xarray

from benchmarks.floors import BANDS, RANK
from benchmarks.processes import cssnmf

#: The rows and columns of the cube that is saved in each container.
SHAPE = (512, 1024)
#: The name of each, and how it is stored.
CONTAINERS = {
    "tiles.tif": "GeoTIFF, deflate, pixel-interleaved tiles of 512",
    "chunks.nc": "netCDF, zlib, chunks of 32 x 256 x 256",
    "chunks.zarr": "Zarr, Zstandard, chunks of 32 x 256 x 256",
    "bands": "A folder of 224 GeoTIFFs, deflate, tiles of 256",
}


def simulated(folder: Path, rows: int, columns: int, bands: int = BANDS, rank: int = RANK) -> Path:
    """An ENVI BIP."""
    path = folder / f"{rows}x{columns}x{bands}-{rank}.bip"
    if not path.exists():
        size = ("--rows", rows, "--columns", columns, "--bands", bands)
        cssnmf("simulate", path, *size, "-r", rank, "--dtype", "int16")
    return path


def save_in(folder: Path, name: str) -> Path:
    """The cube of `SHAPE` in one of `CONTAINERS`."""
    if (path := folder / name).exists():
        return path
    cube = np.fromfile(simulated(folder, *SHAPE), np.int16).reshape(*SHAPE, BANDS)
    cube = cube.transpose(2, 0, 1)
    if path.suffix == ".tif":
        _write_tiff(path, cube, 512)
    elif not path.suffix:
        path.mkdir()
        for number, band in enumerate(cube, 1):
            _write_tiff(path / f"band_{number}.tif", band[None], 256)
    else:
        wavelengths = ("wavelength", np.linspace(400, 2500, BANDS), {"units": "nm"})
        dataset = xarray.Dataset(
            {"reflectance": (("wavelength", "y", "x"), cube)}, {"wavelength": wavelengths}
        )
        chunks = (32, 256, 256)
        if path.suffix == ".nc":
            dataset.to_netcdf(path, encoding={"reflectance": {"zlib": True, "chunksizes": chunks}})
        else:
            dataset.to_zarr(path, encoding={"reflectance": {"chunks": chunks}}, consolidated=False)
    return path


def _write_tiff(path: Path, cube: np.ndarray, tile: int) -> None:
    count, height, width = cube.shape
    tiles = {"tiled": True, "blockxsize": tile, "blockysize": tile, "compress": "deflate"}
    with (
        warnings.catch_warnings(action="ignore"),  # it has no position
        rasterio.open(path, "w", "GTiff", width, height, count, dtype="int16", **tiles) as file,
    ):
        file.write(cube)
