"""TIFF, whose pages may be the bands of one cube, or each a cube of its own."""

import logging
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import rasterio

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.failures import reading, require_size
from cssnmf_cli.io.base.request import Request
from cssnmf_cli.io.base.source import Source
from cssnmf_cli.io.containers.gdal import GDAL_ERRORS, open_raster
from cssnmf_cli.io.containers.labelled.tree import Attributes, Tree, Variable
from cssnmf_cli.io.containers.sliced import Index, SlicedArray
from cssnmf_cli.io.readers import microscopy
from cssnmf_cli.io.readers.raster import open_gdal
from cssnmf_cli.io.readers.unnamed_axes import Custom
from cssnmf_cli.notices import warn

_BAND_CODES = "CE"  # tifffile's for channels and wavelengths


def open_tiff(path: Path, request: Request) -> Source:
    """Open a TIFF. Of several planes that are each a cube, `--variable` chooses by number."""
    with reading(path, *GDAL_ERRORS), rasterio.Env(), open_raster(path) as dataset:
        description = dataset.tags().get("TIFFTAG_IMAGEDESCRIPTION", "")
        is_described = description.startswith("ImageJ=") or "<OME" in description
        has_pages = bool(dataset.subdatasets)
    if not has_pages and not is_described:
        return open_gdal(path)
    import tifffile

    logging.getLogger("tifffile").addHandler(logging.NullHandler())
    with reading(path, Exception), tifffile.TiffFile(path) as file:
        cubes, called = _cubes(file)
        number = _plane(len(cubes), called, path, request)
        image, series, pages, numbers, is_named = cubes[number]
        if any(page is None or page.parent is not file for page in pages):
            raise InputError(f"{path}: some of its pages are missing, or are in other files.")
        about = microscopy.describe(file, image, path)
        if called == "pages":
            offset = pages[numbers[0]].offset
            is_first = offset == file.pages.first.offset
            source = open_gdal(path, name=None if is_first else _page_name(path, offset))
        else:
            array = _page_array(path, series, pages, numbers)
            described = _band_metadata(file, image, pages, numbers) | about.bands
    if called != "pages":
        source = _open_pages(path, request, array, is_named, described)
    return replace(about.applied(source), variable=str(number + 1) if len(cubes) > 1 else None)


class _Cube(NamedTuple):
    """The `numbers` among `pages` that hold a cube. `series` is theirs, if they are of one.

    `image` counts the file's series from 0. `is_named`: the file says which pages are bands.
    """

    image: int | None
    series: Any
    pages: list[Any]
    numbers: np.ndarray
    is_named: bool


def _cubes(file: Any) -> tuple[list[_Cube], str]:
    """Each cube in the file, and what messages call them."""
    sizes: Counter[tuple[int, ...]] = Counter()  # a preview may be larger than any one band
    for each in file.series:
        sizes[each.keyframe.shape] += each.size
    first = max(file.series, key=lambda each: sizes[each.keyframe.shape])
    alike = [each for each in file.series if each.keyframe.shape == first.keyframe.shape]
    pages: list[Any] = [page for each in alike for page in each.pages]
    if first.keyframe.samplesperpixel > 1 or (len(pages) == 1 and not first.is_truncated):
        images = [file.series.index(each) for each in alike for _ in each.pages]
        return [_Cube(n, None, pages, np.array([at]), True) for at, n in enumerate(images)], "pages"
    # A series that its writer gave a shape is an image of its own, as is each field of an OME-TIFF.
    stacks = [
        each
        for each in (file.series if file.is_ome else alike)
        if each.ndim > 2 and each.keyframe.samplesperpixel == 1
        if len(alike) == 1 or each.kind in ("ome", "shaped")
    ]
    if not any(each in stacks for each in alike):
        return [_Cube(None, None, pages, np.arange(len(pages)), False)], "planes"
    cubes = []
    for each in stacks:
        numbers = np.arange(np.prod(each.shape[:-2])).reshape(each.shape[:-2])
        named = [at for at, code in enumerate(each.axes[:-2]) if code in _BAND_CODES]
        numbers = np.moveaxis(numbers, named[0] if named else -1, -1)
        image, own = file.series.index(each), list(each.pages)
        planes = numbers.reshape(-1, numbers.shape[-1])
        cubes += [_Cube(image, each, own, plane, bool(named)) for plane in planes]
    return cubes, "images" if len(stacks) > 1 else "planes"


def _plane(count: int, called: str, path: Path, request: Request) -> int:
    """Which of `count` cubes to read, from 0."""
    if count == 1:
        return 0
    if request.variable is None:
        warn(
            f"{path}: it has {count} {called}, each a whole cube, and only the first is read. "
            f"Choose one with --variable 1 to {count}."
        )
    elif not (request.variable.isdecimal() and 1 <= int(request.variable) <= count):
        raise InputError(f"{path}: it has {count} {called}; give --variable 1 to {count}.")
    return int(request.variable or 1) - 1


def _page_name(path: Path, offset: int) -> str:
    return f"GTIFF_DIR:off:{offset}:{path.absolute()}"


def _page_array(path: Path, series: Any, pages: list[Any], numbers: np.ndarray) -> SlicedArray:
    first = pages[0].keyframe
    shape, dtype = (len(numbers), *first.shape), np.dtype(first.parent.byteorder + first.dtype.char)
    if series is not None and series.dataoffset is not None:
        starts = series.dataoffset + numbers * first.nbytes
    elif all(page.keyframe.is_final and page.is_contiguous for page in pages):
        starts = np.array([pages[number].dataoffsets[0] for number in numbers])
    else:
        offsets = tuple(pages[number].offset for number in numbers)
        chunks = (1, *(first.chunks if len(first.chunks) == 2 else first.shape))
        return SlicedArray(shape, first.dtype, _PackedPages(path.absolute(), offsets), chunks)
    require_size(path, int(starts.max()) + first.nbytes)
    return SlicedArray(shape, dtype, _PlainPages(path.absolute(), starts, first.shape, dtype))


@dataclass(frozen=True, eq=False)
class _PlainPages:
    path: Path
    starts: np.ndarray
    shape: tuple[int, int]
    dtype: np.dtype

    def __call__(self, index: Index) -> np.ndarray:
        with reading(self.path, TypeError, ValueError):
            mapped = np.memmap(self.path, mode="r")
            pages = (np.ndarray(self.shape, self.dtype, mapped, at) for at in self.starts[index[0]])
            return np.array([page[index[1:]] for page in pages])


@dataclass(frozen=True)
class _PackedPages:
    """Read by GDAL, which has every codec."""

    path: Path
    offsets: tuple[int, ...]

    def __call__(self, index: Any) -> np.ndarray:
        pages = []
        with (
            reading(self.path, *GDAL_ERRORS),
            rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR"),
        ):
            for offset in self.offsets[index[0]]:
                with open_raster(_page_name(self.path, offset)) as page:
                    window = rasterio.windows.Window.from_slices(*index[1:], *page.shape)
                    pages.append(page.read(1, window=window))
        return np.array(pages)


def _band_metadata(
    file: Any, image: int | None, pages: list[Any], numbers: np.ndarray
) -> dict[str, Any]:
    """What tifffile's JSON, ImageJ's labels or the pages' own tags say of bands."""
    shaped = file.shaped_metadata or [{}]
    found = dict(shaped[image or 0] if len(shaped) == len(file.series) else shaped[0])
    labels = (file.imagej_metadata or {}).get("Labels")
    if isinstance(labels, list) and len(labels) > numbers.max():
        found["band_names"] = [labels[number] for number in numbers]
    elif len(pages) > numbers.max() and not file.is_ome:
        own = [pages[number].aspage() for number in numbers]
        names = [page.tags.valueof("PageName") or page.description for page in own]
        found |= {"band_names": names} if len(set(names)) == len(names) else {}
    return found


def _open_pages(
    path: Path,
    request: Request,
    array: SlicedArray,
    is_named: bool,
    described: dict[str, Any],
) -> Source:
    from cssnmf_cli.io.readers.cf.variables import open_variable

    first = open_gdal(path)  # for the nodata value and the position
    if (first.layout.rows, first.layout.columns) != array.shape[1:]:  # that page is a preview
        first = replace(first, layout=replace(first.layout, nodata=None, crs=None, transform=None))
    attributes = Attributes(described | {"_FillValue": first.layout.nodata})
    is_placed = first.layout.transform is not None
    dimensions = ("page", "row", "column") if is_named or is_placed else ("",) * 3
    variable = Variable("pages", array, dimensions, attributes)
    tree = Tree(str(path), "TIFF pages", {"pages": variable}, files=first.files)
    source = open_variable(tree, variable, request, usual=0, custom=Custom.LOOSE)
    layout = replace(source.layout, crs=first.layout.crs, transform=first.layout.transform)
    return replace(source, layout=layout)
