"""GeoTIFF, and any other raster that GDAL opens."""

import itertools
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.enums import ColorInterp, Interleaving, MaskFlags

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.failures import reading, require_size
from cssnmf_cli.io.base.request import Request
from cssnmf_cli.io.base.source import BlockStore, CubeLayout, Source, check_layout, take_bands
from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.io.containers.bundle import Member, unpacked
from cssnmf_cli.io.containers.envi_position import envi_position
from cssnmf_cli.io.containers.gdal import (
    GDAL_ERRORS,
    files_of,
    gdal_window,
    open_raster,
    position,
)
from cssnmf_cli.io.containers.joined import FLOAT_NODATA, Recoded
from cssnmf_cli.io.containers.sliced import decoded_once
from cssnmf_cli.io.readers.raster_bands import BandTags

_RAW_DRIVERS = ("EHdr", "ENVI", "GenBin", "PAux")
# Looking for sidecars and working out the CRS take most of the time that opening a TIFF does.
_ONLY_PIXELS = {"GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR", "GDAL_GEOREF_SOURCES": "NONE"}
_SEQUENTIAL_DRIVERS = ("PNG", "JPEG")  # a row is decoded only after all those above it


class GdalStore(BlockStore):
    """Each read opens the file anew: threads share nothing, and GDAL's cache never builds up."""

    def __init__(
        self, name: str, layout: CubeLayout, dataset: Any, indexes: list[int], packed: Member | None
    ) -> None:
        is_sequential = dataset.driver in _SEQUENTIAL_DRIVERS
        super().__init__(layout, dataset.shape if is_sequential else dataset.block_shapes[0])
        self.name, self.dtype, self.indexes = name, layout.dtype, np.array(indexes)
        self.is_tiff = dataset.driver == "GTiff"
        self.packed = packed and replace(packed, root=packed.root.absolute())
        self.bands_at_once = int(
            dataset.interleaving == Interleaving.band and bool(dataset.compression)
        )
        self.alpha = next((i for i in dataset.indexes if i not in set(indexes)), None)
        flags = dataset.mask_flag_enums[0]
        self.has_mask = MaskFlags.per_dataset in flags and MaskFlags.alpha not in flags
        self.is_plain_bip = dataset.interleaving == Interleaving.pixel and not dataset.compression
        self.is_packed = not (self.is_tiff and self.is_plain_bip)

    def decode(self, window: Window, bands: np.ndarray) -> np.ndarray:
        # GDAL copies uncompressed pixels straight through if all bands are wanted, in that order.
        direct = self.is_plain_bip and 2 * len(bands) > len(self.indexes)
        with self._opened(
            GTIFF_DIRECT_IO=direct, **(_ONLY_PIXELS if self.is_tiff else {})
        ) as dataset:
            if len(set(dataset.dtypes)) > 1:  # rasterio reads only one type at a time
                box, wanted = gdal_window(window), self.indexes[bands].tolist()
                return np.dstack([dataset.read(i, window=box).astype(self.dtype) for i in wanted])
            if not direct:
                values = dataset.read(self.indexes[bands].tolist(), window=gdal_window(window))
                return values.transpose(1, 2, 0)
            values = np.empty((window.rows, window.columns, dataset.count), self.dtype)
            dataset.read(out=values.transpose(2, 0, 1), window=gdal_window(window))
        return take_bands(values, self.indexes[bands] - 1)

    def present(self, window: Window) -> np.ndarray | None:
        if self.alpha is None and not self.has_mask:
            return None
        with self._opened() as dataset:
            if self.has_mask:
                return dataset.read_masks(1, window=gdal_window(window)) != 0
            return dataset.read(self.alpha, window=gdal_window(window)) != 0

    @contextmanager
    def _opened(self, **settings: object) -> Iterator[Any]:
        with (
            unpacked(self.packed) if self.packed else nullcontext(self.name) as name,
            reading(self.name, *GDAL_ERRORS),
            rasterio.Env(**settings),
            open_raster(name) as dataset,
        ):
            yield dataset


def open_raster_file(path: Path, request: Request) -> Source | None:
    """Open a file that GDAL has a driver for."""
    try:
        open_raster(path).close()
    except GDAL_ERRORS:
        return None
    return open_gdal(path, request.variable)


def open_gdal(path: Path, variable: str | None = None, name: str | None = None) -> Source:
    """Open a raster, a container's subdataset `variable`, or what GDAL calls `name`."""
    with reading(path, *GDAL_ERRORS), rasterio.Env():
        if name is None:
            name, variable = _choose_dataset(path, variable)
        with open_raster(name) as dataset:
            require_size(path, _needed_bytes(dataset))
            return replace(_describe(dataset, path, name), variable=variable)


def open_in_archive(member: Member) -> Source:
    """Open an image in a zip or a tar."""
    name = member.gdal_name
    with reading(member.path, *GDAL_ERRORS), rasterio.Env(), open_raster(name) as dataset:
        if member.size < _needed_bytes(dataset):
            raise InputError(
                f"{member.path}: it ends before its last pixel. The file is cut short."
            )
        source = _describe(dataset, member.path, name, member if member.is_packed else None)
    return replace(source, files=(member.file,))


def _choose_dataset(path: Path, variable: str | None) -> tuple[str, str | None]:
    with open_raster(path) as dataset:
        parts = {name.rsplit(":", 1)[-1].strip("/"): name for name in dataset.subdatasets}
        if dataset.count and not (variable and parts):
            return str(path.absolute()), None
    if variable is not None and variable.strip("/") in parts:
        return parts[variable.strip("/")], variable
    raise InputError(
        f"{path}: name the cube with --variable. It holds: {', '.join(parts)[:300] or 'no raster'}."
    )


def _describe(dataset: Any, path: Path, name: str, packed: Member | None = None) -> Source:
    for dtype in set(dataset.dtypes):
        check_layout(CubeLayout(dataset.height, dataset.width, dataset.count, dtype), path)
    colours = dataset.colorinterp
    indexes = [
        i
        for i in dataset.indexes
        if colours[i - 1] != ColorInterp.alpha or not _is_mask(dataset, i)
    ] or [1]
    tags = BandTags(dataset, indexes, path)
    crs, transform = position(dataset)
    if transform is None and tags.sidecar and "map info" in tags.sidecar.fields:
        crs, transform = envi_position(tags.sidecar.fields, tags.sidecar.path)
    size = (dataset.height, dataset.width, len(indexes))
    layout = CubeLayout(
        *size, np.result_type(*dataset.dtypes).name, tags.axis(), tags.nodata(), crs, transform
    )
    files = [path, *files_of(dataset, name), *([tags.sidecar.path] if tags.sidecar else [])]
    gains, offsets = tags.scaling()
    store = decoded_once(GdalStore(name, layout, dataset, indexes, packed), layout, path)
    fills = np.array([[dataset.nodatavals[index - 1] for index in indexes]], float)
    if len(np.unique(fills)) > 1:  # as in a VRT, whose bands each have their own
        layout = replace(layout, dtype=np.result_type(layout.dtype, "f4").name, nodata=FLOAT_NODATA)
        store = Recoded(store, layout, fills)
    return Source(
        "GeoTIFF" if dataset.driver == "GTiff" else dataset.driver,
        layout,
        store,
        tuple({file.absolute(): file for file in reversed(files)}.values())[::-1],
        None,
        tags.bad_bands(),
        gains,
        offsets,
        is_classification=colours[0] == ColorInterp.palette,
        band_names=tags.names,
        ancillary_bands=tags.ancillary,
    )


def _is_mask(dataset: Any, index: int) -> bool:
    """Whether an alpha band is mostly opaque where it is not clear. A fourth colour is not."""
    rows, columns = min(dataset.height, 64), min(dataset.width, 64)
    corners = itertools.product(
        *(
            {round(at) for at in np.linspace(0, room, 5)}
            for room in (dataset.height - rows, dataset.width - columns)
        )
    )
    values = np.array(
        [
            dataset.read(index, window=gdal_window(Window(top, left, rows, columns)))
            for top, left in corners
        ]
    )
    shown = values[values != 0]
    return not shown.size or 2 * np.count_nonzero(shown == shown.max()) > shown.size


def _needed_bytes(dataset: Any) -> int:
    """The least size of a whole file. GDAL would read a raw one that ends early as zeros."""
    needed = 0
    if dataset.driver in _RAW_DRIVERS:
        values = dataset.height * dataset.width * dataset.count
        needed = values * np.dtype(dataset.dtypes[0]).itemsize
    elif dataset.driver == "GTiff":
        rows, columns = dataset.block_shapes[0]
        last = f"{(dataset.width - 1) // columns}_{(dataset.height - 1) // rows}"
        extent = (f"BLOCK_OFFSET_{last}", f"BLOCK_SIZE_{last}")
        needed = sum(int(dataset.get_tag_item(key, "TIFF", dataset.count) or 0) for key in extent)
    return needed
