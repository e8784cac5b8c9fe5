"""A source from a reader that returns `CubeData`: a plug-in's, or one of our own."""

import uuid
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import rasterio
from affine import Affine
from rasterio.crs import CRS

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.band_names import ancillary_bands
from cssnmf_cli.io.base.cache import RecentCache
from cssnmf_cli.io.base.failures import reading
from cssnmf_cli.io.base.request import BAND, COLUMN, ROW, Request
from cssnmf_cli.io.base.source import Source
from cssnmf_cli.io.base.text import one_line
from cssnmf_cli.io.base.units import read_axis
from cssnmf_cli.io.containers.arrays import arrange
from cssnmf_cli.io.containers.sliced import Index, SlicedArray, SlicedStore, decoded_once
from cssnmf_cli.io.containers.stage import on_stage
from cssnmf_cli.io.readers.plugins import CubeData, Reader
from cssnmf_cli.notices import collected

_READ = RecentCache(2)


@dataclass(frozen=True)
class _Rereader:
    """The pickle names the reader and the file, and each process reads it once."""

    read: Reader
    path: Path
    variable: str | None
    key: uuid.UUID = field(default_factory=uuid.uuid4)

    def __call__(self, index: Index) -> np.ndarray:
        with reading(self.path, Exception):
            return np.asarray(_READ.get(self.key, self._again).values[index])

    def _again(self) -> CubeData:
        with collected():  # its warnings were given when the file was opened
            if (found := self.read(self.path, self.variable)) is None:
                raise InputError(f"{self.path}: it changed while it was being read.")
        return found


def open_with(read: Reader, kind: str, path: Path, request: Request) -> Source | None:
    """Open a file in the format `kind`, unless `read` declines it."""
    if (data := read(path, request.variable)) is None:
        return None
    array = data.values
    if not isinstance(array, SlicedArray):
        _READ.get((again := _Rereader(read, path.absolute(), request.variable)).key, lambda: data)
        chunks = getattr(array, "chunksize", getattr(array, "chunks", None))  # Dask's, or HDF5's
        array = SlicedArray(tuple(array.shape), np.dtype(array.dtype), again, chunks)
    shape = None if len(array.shape) == 3 else request.shape
    axes = request.axes if request.axes and request.axes[2] == BAND else (ROW, COLUMN, BAND)
    arrangement = arrange(array.shape, shape, path, axes=axes)
    layout = arrangement.layout(array.dtype, path)
    for what, listed in ("wavelengths", data.wavelengths), ("names", data.band_names or None):
        if listed is not None and len(listed) != layout.bands:
            raise InputError(f"{path}: it has {layout.bands} bands, but {len(listed)} {what}.")
    names = tuple(one_line(str(each)) for each in data.band_names)
    ancillary = ancillary_bands(names)
    with rasterio.Env():
        layout = replace(
            layout,
            axis=read_axis(data.wavelengths, data.widths, data.unit, path, ancillary),
            nodata=None if data.nodata is None else float(data.nodata),
            crs=None if data.crs is None else CRS.from_user_input(data.crs),
            transform=None if data.transform is None else Affine(*data.transform[:6]),
        )
    samples = () if layout.is_image else data.sample_names
    return Source(
        kind,
        on_stage(layout, data.pixel_size_m),
        decoded_once(SlicedStore(array, arrangement, path), layout, path),
        _files(path, *map(Path, data.files)),
        data.variable,
        band_names=names,
        ancillary_bands=ancillary,
        axes=arrangement.axes,
        sample_names=tuple(one_line(str(each)) for each in samples),
    )


def _files(*paths: Path) -> tuple[Path, ...]:
    within = (sorted(path.rglob("*")) if path.is_dir() else [path] for path in paths)
    return tuple(dict.fromkeys(file for each in within for file in each if file.is_file()))
