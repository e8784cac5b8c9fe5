"""HDF5, and netCDF-4, which is HDF5 with its dimensions as dimension scales."""

import posixpath
from pathlib import Path

import h5py

from cssnmf_cli.io.containers.hdf5_store import (
    Hdf5Slicer,
    check_stored,
    list_datasets,
    open_hdf5_file,
)
from cssnmf_cli.io.containers.labelled.tree import Attributes, Tree, Variable
from cssnmf_cli.io.containers.sliced import SlicedArray

_LINKS = ("DIMENSION_LIST", "REFERENCE_LIST")
_DIMENSIONS = (
    "dimension_labels",
    "dimension_names",
    "dimensionnames",
    "_array_dimensions",
    "dimensions",
    "dims",
    "axes",
)


def read_tree(path: Path) -> Tree:
    """Describe the file; no array is read."""
    with open_hdf5_file(path) as file:
        datasets = list_datasets(file)
        variables, groups = {}, {"": _attributes(file)}
        for name, dataset in datasets.items():
            attributes = _attributes(dataset)
            if dataset.shape is None or "but not a netCDF variable" in attributes.text("name"):
                continue
            read = Hdf5Slicer(path.absolute(), name)
            array = SlicedArray(dataset.shape, dataset.dtype, read, dataset.chunks)
            variables[name] = Variable(name, array, _dimensions(dataset, attributes), attributes)
            while (name := posixpath.dirname(name)) not in groups:
                groups[name] = _attributes(file[name])
        is_netcdf = "_NCProperties" in file.attrs or path.suffix.lower() in (".nc", ".nc4")
    return Tree(str(path), "netCDF-4" if is_netcdf else "HDF5", variables, groups, (path,))


def check_readable(path: Path, name: str) -> None:
    """Refuse a dataset that was never filled, or that h5py cannot decode."""
    with open_hdf5_file(path) as file:
        check_stored(file[name], path)


def _attributes(node: h5py.HLObject) -> Attributes:
    found = {}
    for key in set(node.attrs) - set(_LINKS):
        try:
            value = node.attrs[key]
        except (OSError, TypeError):  # of a type that h5py cannot read
            continue
        if not isinstance(value, h5py.Empty):
            found[key] = value
    return Attributes(found)


def _dimensions(dataset: h5py.Dataset, attributes: Attributes) -> tuple[str, ...]:
    if dataset.ndim == 1 and dataset.is_scale:
        return (posixpath.basename(dataset.name),)
    # NeXus names them on the group, and other writers in an attribute of their own.
    stated = attributes.text(*_DIMENSIONS) or _attributes(dataset.parent).text("axes")
    words = stated.replace(",", " ").replace(":", " ").split()
    names = words if len(words) == dataset.ndim else [""] * dataset.ndim
    for axis, dimension in enumerate(dataset.dims):
        try:
            scale = dimension[0].name if len(dimension) else None
        except (KeyError, RuntimeError, ValueError):  # a link to a scale that was not copied
            scale = None
        names[axis] = posixpath.basename(scale) if scale else dimension.label or names[axis]
    return tuple(names)
