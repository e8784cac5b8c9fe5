"""MATLAB v7.3: HDF5 behind a 512-byte preamble, with every array's axes reversed."""

from collections.abc import Mapping
from pathlib import Path

import h5py
import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.limits import MAX_SPECTRA_BYTES
from cssnmf_cli.io.containers.arrays import dense
from cssnmf_cli.io.containers.hdf5_store import check_stored, list_datasets, open_hdf5_file

_PREAMBLE = b"MATLAB 7.3 MAT-file, written by cssnmf".ljust(116) + bytes(8) + b"\x00\x02IM"


def list_arrays(path: Path) -> list[tuple[str, tuple[int, ...], np.dtype]]:
    """The name, MATLAB shape and type of each numeric array."""
    with open_hdf5_file(path) as file:
        sparse = [
            (name, (int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1), np.dtype(float))
            for name, node in file.items()
            if "MATLAB_sparse" in node.attrs
        ]
        return sparse + [
            (name.replace("/", "."), dataset.shape[::-1] or (1, 1), dataset.dtype)
            for name, dataset in list_datasets(file).items()
            if not name.startswith("#")
            and dataset.dtype.kind in "buif"
            and not _is_text(dataset)
            and not {"MATLAB_empty", "MATLAB_object_decode"} & set(dataset.attrs)
            and "MATLAB_sparse" not in dataset.parent.attrs
        ]


def read_array(path: Path, name: str) -> np.ndarray:
    """A whole numeric variable, such as spectra. Cubes are read by windows instead."""
    with open_hdf5_file(path) as file:
        dataset = file[name.replace(".", "/")]
        if "MATLAB_sparse" in dataset.attrs:
            return dense(_sparse(dataset), name, path)
        check_stored(dataset, path)
        if dataset.nbytes > MAX_SPECTRA_BYTES:
            limit = MAX_SPECTRA_BYTES // 2**20
            raise InputError(f"{path}: `{name}` is past the limit of {limit} MiB for spectra.")
        return np.atleast_2d(dataset[()]).T


def read_texts(path: Path, name: str) -> list[str]:
    """The strings of a cell array, or the rows of a character matrix."""
    with open_hdf5_file(path) as file:
        found = file.get(name)
        if not isinstance(found, h5py.Dataset):
            return []
        if h5py.check_ref_dtype(found.dtype):
            return ["".join(_rows(file[reference])) for reference in found[()].ravel()]
        return _rows(found)


def create(
    path: Path,
    variables: Mapping[str, object],
    name: str,
    shape: tuple[int, int],
    dtype: str,
    matlab_class: str,
) -> int:
    """Write `variables` and make room for the matrix `name`; return where its values start."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for key, value in variables.items():
            if isinstance(value, str):
                file[key] = np.frombuffer(value.encode("utf-16-le"), "<u2")[:, None]
                file[key].attrs["MATLAB_int_decode"] = np.int32(2)
            else:
                file[key] = np.atleast_2d(np.asarray(value, float)).T
            kind = "char" if isinstance(value, str) else "double"
            file[key].attrs["MATLAB_class"] = np.bytes_(kind)
        settings = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        settings.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        settings.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
        matrix = file.create_dataset(name, shape[::-1], dtype, dcpl=settings)
        matrix.attrs["MATLAB_class"] = np.bytes_(matlab_class)
        offset = matrix.id.get_offset()
    with path.open("r+b") as plain:
        plain.write(_PREAMBLE)
    return offset


def is_sparse(path: Path, name: str) -> bool:
    """Whether a variable is a sparse matrix, which cannot be read by windows."""
    with open_hdf5_file(path) as file:
        return "MATLAB_sparse" in file[name.replace(".", "/")].attrs


def _sparse(group: h5py.Group) -> object:
    from scipy.sparse import csc_array

    values, rows, starts = (np.ravel(group.get(key, ())) for key in ("data", "ir", "jc"))
    shape = (int(group.attrs["MATLAB_sparse"]), len(starts) - 1)
    return csc_array((values.astype(float), rows.astype(int), starts.astype(int)), shape)


def _is_text(node: h5py.HLObject) -> bool:
    return node.attrs.get("MATLAB_class") in (b"char", "char")


def _rows(node: h5py.HLObject) -> list[str]:
    if not _is_text(node) or "MATLAB_empty" in node.attrs:
        return []
    codes = np.atleast_2d(node[()]).T.astype("<u2")
    return [row.tobytes().decode("utf-16-le", "replace") for row in codes]
