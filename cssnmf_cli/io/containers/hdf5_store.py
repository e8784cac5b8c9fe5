"""A cube in an HDF5 dataset."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.failures import reading, require_written
from cssnmf_cli.io.base.units import read_axis
from cssnmf_cli.io.containers.arrays import Arrangement
from cssnmf_cli.io.containers.sliced import Index, SlicedArray, SlicedStore
from cssnmf_cli.model.bands import SpectralAxis


@contextmanager
def open_hdf5_file(path: Path) -> Iterator[h5py.File]:
    """Open a file to read, with h5py's many kinds of failure turned into an InputError."""
    with (
        reading(path, KeyError, ValueError, TypeError, IndexError, RuntimeError),
        h5py.File(path, "r") as file,
    ):
        yield file


def list_datasets(group: h5py.Group) -> dict[str, h5py.Dataset]:
    """Every dataset below `group`, by its path."""
    names: list[str] = []
    group.visit(names.append)
    return {name: group[name] for name in names if isinstance(group[name], h5py.Dataset)}


def check_stored(dataset: h5py.Dataset, path: Path) -> None:
    """Refuse a dataset that was declared but never filled, which HDF5 would read as zeros."""
    if dataset.size and not dataset.is_virtual and not dataset.id.get_storage_size():
        size = " x ".join(map(str, dataset.shape))
        raise InputError(f"{path}: `{dataset.name}` claims {size} values, but holds none.")
    if dataset.is_virtual:
        written = sum(each.vspace.get_select_npoints() for each in dataset.virtual_sources())
        require_written(path, dataset.name, dataset.shape, written)
    elif dataset.chunks:
        written = dataset.id.get_num_chunks() * math.prod(dataset.chunks)
        require_written(path, dataset.name, dataset.shape, written)
    settings = dataset.id.get_create_plist()
    for code, _, _, label in map(settings.get_filter, range(settings.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            raise InputError(
                f"{path}: `{dataset.name}` is compressed with {as_text(label)[:30] or code}, which "
                "h5py lacks. Save it with gzip (zlib), or set HDF5_PLUGIN_PATH."
            )


def number_attribute(dataset: h5py.Dataset, key: str) -> float | None:
    """A numeric attribute, whether it is stored bare or as an array of one."""
    return float(np.ravel(dataset.attrs[key])[0]) if key in dataset.attrs else None


def as_text(value: object) -> str:
    """A string, whether it is stored as bytes or text, bare or as an array of one."""
    first = np.ravel(np.asarray(value))[0]
    return first.decode("utf-8", "replace") if isinstance(first, bytes) else str(first)


def axis_of(
    centres: h5py.Dataset | None, widths: h5py.Dataset | None, bands: int, path: Path
) -> SpectralAxis | None:
    """The bands' centres and widths, if the datasets describe that many bands."""
    if centres is None or centres.size != bands:
        return None
    units = as_text(centres.attrs.get("units", centres.attrs.get("Units", "")))
    fwhm = widths[()] if widths is not None and widths.size == bands else None
    return read_axis(centres[()], fwhm, units, path)


@dataclass(frozen=True)
class Hdf5Slicer:
    """Reads part of a dataset. The file is open only meanwhile."""

    path: Path
    name: str

    def __call__(self, index: Index) -> np.ndarray:
        with open_hdf5_file(self.path) as file:
            return file[self.name][index]


def hdf5_store(path: Path, name: str, arrangement: Arrangement) -> SlicedStore:
    """A 3-D dataset, or a matrix one of whose axes runs through the pixels."""
    with open_hdf5_file(path) as file:
        dataset = file[name]
        check_stored(dataset, path)
        array = SlicedArray(
            dataset.shape, dataset.dtype, Hdf5Slicer(path.absolute(), name), dataset.chunks
        )
    return SlicedStore(array, arrangement, path)
