"""The readers of netCDF, HDF5 and Zarr."""

from dataclasses import replace
from pathlib import Path

from cssnmf_cli.io.base.request import Request
from cssnmf_cli.io.base.source import Source
from cssnmf_cli.io.containers.bundle import members
from cssnmf_cli.io.containers.labelled import hdf5_tree, netcdf3_tree, zarr_tree
from cssnmf_cli.io.readers.cf.choice import choose
from cssnmf_cli.io.readers.cf.variables import open_variables


def open_hdf5(path: Path, request: Request) -> Source:
    """Open HDF5 or netCDF-4."""
    tree = hdf5_tree.read_tree(path)
    chosen = choose(tree, request)
    for variable in chosen:
        hdf5_tree.check_readable(path, variable.path)
    return open_variables(tree, chosen, request)


def open_netcdf3(path: Path, request: Request) -> Source:
    """Open classic netCDF."""
    tree = netcdf3_tree.read_tree(path)
    return open_variables(tree, choose(tree, request), request)


def open_zarr(path: Path, request: Request) -> Source | None:
    """Open a store. An array that is named by its own folder keeps its group's coordinates."""
    depth = 1 if path.is_dir() else 2
    if not any(each.name in zarr_tree.METADATA for each in members(path, depth)):
        return None
    if zarr_tree.is_array_of_group(path) and request.variable is None:
        path, request = path.resolve().parent, replace(request, variable=path.resolve().name)
    tree = zarr_tree.read_tree(path)
    chosen = choose(tree, request)
    files = zarr_tree.files_of(path, chosen)
    return open_variables(replace(tree, files=files), chosen, request)
