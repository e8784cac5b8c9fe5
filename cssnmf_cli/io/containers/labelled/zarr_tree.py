"""Zarr 2 and 3, as a folder or zipped, with dimensions named as xarray names them."""

import base64
import math
import struct
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.failures import reading, require_written
from cssnmf_cli.io.containers.labelled.tree import Attributes, Tree, Variable
from cssnmf_cli.io.containers.sliced import Index, SlicedArray

METADATA = ("zarr.json", ".zarray", ".zgroup", ".zattrs", ".zmetadata")
_MOST_CHUNKS_LISTED = 64


def read_tree(path: Path) -> Tree:
    """Describe the store; no array is read."""
    variables, groups = {}, {}
    with _opened(path, "") as root, warnings.catch_warnings(action="ignore"):  # of stray files
        is_group = hasattr(root, "members")
        for name, node in [("", root), *(root.members(max_depth=None) if is_group else ())]:
            if hasattr(node, "members"):
                groups[name] = Attributes(node.attrs.asdict())
            else:
                variables[name or path.stem] = _describe(node, path, name)
        kind = f"Zarr {root.metadata.zarr_format}"
    return Tree(str(path), kind, dict(sorted(variables.items())), groups, (path,))


def is_array_of_group(path: Path) -> bool:
    """Whether `path` is the folder of one array within a larger store."""
    if not any((path.resolve().parent / name).is_file() for name in (".zgroup", "zarr.json")):
        return False
    with _opened(path, "") as node:
        return not hasattr(node, "members")


def files_of(path: Path, variables: list[Variable]) -> tuple[Path, ...]:
    """The store's metadata, and the newest chunks of some arrays: any change shows in those."""
    if not path.is_dir():
        return (path,)
    names = [variable.path for variable in variables]
    files = sorted(each for each in path.rglob("*") if each.is_file())
    folders = {path / name if (path / name).is_dir() else path for name in names}
    chunks = [f for f in files if f.name not in METADATA and not folders.isdisjoint(f.parents)]
    newest = sorted(chunks, key=lambda chunk: chunk.stat().st_mtime_ns)[-_MOST_CHUNKS_LISTED:]
    if not newest:
        raise InputError(
            f"{path}: `{names[0]}` has no chunks, so it holds no values. Copy it again."
        )
    first = variables[0]
    require_written(path, first.path, first.shape, len(chunks) * _values_in_a_file(path, first))
    return (*(each for each in files if each.name in METADATA), *sorted(newest))


def _values_in_a_file(path: Path, variable: Variable) -> int:
    with _opened(path, variable.path if (path / variable.path).is_dir() else "") as array:
        return math.prod(array.shards or array.chunks)


def _describe(node: Any, path: Path, name: str) -> Variable:
    raw = node.attrs.asdict()
    names = raw.get("_ARRAY_DIMENSIONS") or getattr(node.metadata, "dimension_names", None)
    # xarray keeps a fill value as the array's own in Zarr 2, and in base64 in Zarr 3.
    if "_ARRAY_DIMENSIONS" in raw and node.metadata.fill_value is not None:
        raw.setdefault("_FillValue", node.metadata.fill_value)
    if isinstance(fill := raw.get("_FillValue"), str) and len(fill) == 12 and fill.endswith("="):
        raw["_FillValue"] = struct.unpack("<d", base64.b64decode(fill))[0]
    if isinstance(crs := raw.get("_CRS"), dict):  # GDAL's
        raw.setdefault("crs_wkt", crs.get("wkt") or str(crs.get("url")).rpartition("/EPSG/0/")[2])
    array = SlicedArray(node.shape, node.dtype, _Slicer(path.absolute(), name), node.chunks)
    dimensions = tuple(each or "" for each in names or [""] * node.ndim)
    return Variable(name or path.stem, array, dimensions, Attributes(raw))


@dataclass(frozen=True)
class _Slicer:
    path: Path
    name: str

    def __call__(self, index: Index) -> np.ndarray:
        with _opened(self.path, self.name) as array:
            return np.asarray(array[index])


@contextmanager
def _opened(path: Path, name: str) -> Iterator[Any]:
    try:
        import zarr
    except ImportError as error:
        raise InputError(
            f"{path}: it is a Zarr store, which needs an extra: pip install 'cssnmf[zarr]'"
        ) from error
    with reading(path, Exception):  # each codec has its own kinds of failure
        if path.is_dir():
            yield zarr.open(path / name, mode="r")
            return
        with zipfile.ZipFile(path) as archive:
            marker = min((n for n in archive.namelist() if n.endswith(METADATA)), key=len)
        with zarr.storage.ZipStore(path, mode="r") as store:
            yield zarr.open(store, mode="r", path=f"{marker.rpartition('/')[0]}/{name}".strip("/"))
