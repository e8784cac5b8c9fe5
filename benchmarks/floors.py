"""One read of a cube by its own library: `python -m benchmarks.floors PATH`."""

import sys
from pathlib import Path

import numpy as np

BANDS, RANK = 224, 6
_BLOCK_PIXELS = 2000


def read_once(path: Path) -> None:
    if path.suffix == ".bip":
        spectra = np.ones((BANDS, RANK), np.float32)
        with path.open("rb") as file:
            while (block := np.fromfile(file, np.int16, _BLOCK_PIXELS * BANDS)).size:
                block.reshape(-1, BANDS).astype(np.float32) @ spectra
    elif path.suffix == ".nc":
        import netCDF4

        with netCDF4.Dataset(path) as dataset:
            dataset.set_auto_maskandscale(False)
            dataset["reflectance"][:]
    elif path.suffix == ".zarr":
        import zarr

        zarr.open(path)["reflectance"][:]
    else:
        import rasterio

        for file in sorted(path.iterdir()) if path.is_dir() else [path]:
            with rasterio.open(file) as dataset:
                dataset.read()


if __name__ == "__main__":
    read_once(Path(sys.argv[1]))
