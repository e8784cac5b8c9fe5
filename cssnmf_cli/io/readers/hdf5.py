"""HDF5 and netCDF-4 files: NEON's and EMIT's products, or a dataset that the user names."""

import warnings
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np

from cssnmf_cli.errors import InputError, InputWarning
from cssnmf_cli.io.base.request import Request
from cssnmf_cli.io.base.source import Source
from cssnmf_cli.io.containers.arrays import arrange
from cssnmf_cli.io.containers.hdf5_store import (
    Hdf5Store,
    list_datasets,
    number_attribute,
    open_hdf5_file,
)


def open_hdf5(path: Path, request: Request) -> Source | None:
    """Open the file; None for a netCDF grid, whose conventions GDAL knows."""
    with open_hdf5_file(path) as file:
        datasets = list_datasets(file)
        name = request.variable.strip("/") if request.variable else None
        if path.suffix.lower() in (".nc", ".nc4"):
            return None
        if name not in datasets:
            arrays = [f"{key} {each.shape}" for key, each in datasets.items() if each.ndim > 1]
            raise InputError(
                f"{path}: it is neither a NEON nor an EMIT product, so name the cube with "
                f"--variable. It holds: {', '.join(arrays[:8]) or 'no image'}."
            )
        return _open_dataset(datasets[name], path, request)


def _open_dataset(dataset: h5py.Dataset, path: Path, request: Request) -> Source:
    arrangement = arrange(dataset.shape, request.shape, path, axes=request.axes)
    layout = arrangement.layout(dataset.dtype, path)
    if dataset.ndim == 3 and request.shape is None and request.axes is None:
        warnings.warn(
            f"{path}: `{dataset.name}` is read as {layout.rows} rows x {layout.columns} columns x "
            f"{layout.bands} bands. If its bands come first, give --shape ROWSxCOLUMNS.",
            InputWarning,
            stacklevel=2,
        )
    gain, offset = (number_attribute(dataset, key) for key in ("scale_factor", "add_offset"))
    return Source(
        "HDF5",
        replace(layout, nodata=number_attribute(dataset, "_FillValue")),
        Hdf5Store(path, dataset.name, arrangement),
        (path,),
        dataset.name,
        gains=None if gain is None else np.full(layout.bands, gain),
        offsets=None if offset is None else np.full(layout.bands, offset),
        axes=arrangement.axes,
    )
