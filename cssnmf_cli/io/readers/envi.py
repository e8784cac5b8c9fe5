"""ENVI: a text header beside a plain or gzipped binary."""

import gzip
import uuid
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.band_names import ancillary_bands, axis_in_names
from cssnmf_cli.io.base.cache import RecentCache
from cssnmf_cli.io.base.failures import reading, unpacking
from cssnmf_cli.io.base.limits import MAX_DEFLATE_RATIO
from cssnmf_cli.io.base.request import Request, format_axes
from cssnmf_cli.io.base.source import CubeLayout, Source, Store, check_layout, says_radiance
from cssnmf_cli.io.base.text import read_start
from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.io.containers.envi_files import TIFF_SUFFIXES, is_library
from cssnmf_cli.io.containers.envi_header import DATA_TYPES, Header, find_header, read_header
from cssnmf_cli.io.containers.raw import INTERLEAVES, RawArray, RawStore, Scratch, write_all
from cssnmf_cli.io.readers.envi_sidecars import with_aux_fields, with_sidecars
from cssnmf_cli.io.readers.unnamed_axes import residuals, usable
from cssnmf_cli.notices import collected, warn

# Quick-looks and notes often share their stem with an ENVI header that is not theirs.
_NEVER_ENVI: tuple[str, ...] = (
    ".png",
    ".jpg",
    ".jpeg",
    ".jp2",
    ".bmp",
    ".gif",
    ".vrt",
    ".xml",
    ".sta",
    ".nc",
)
_NEVER_ENVI += (*TIFF_SUFFIXES, ".zip", ".tar")
_ABOUT_VALUES = ("description", "data units", "z plot titles")
_UNPACKED = RecentCache(2)


def open_by_binary(path: Path, request: Request) -> Source | None:
    """Open a binary that has a header beside it."""
    if path.suffix.lower() in _NEVER_ENVI or read_start(path, 11) == b"EHFA_HEADER":
        return None
    beside = find_header(path)
    return open_envi(read_header(beside), path, request) if beside else None


def open_envi(header: Header, binary: Path, request: Request) -> Source:
    """Open an ENVI image."""
    if is_library(header):
        raise header.error(
            "it is a spectral library, not a cube. Give it to --library, --endmembers or --truth."
        )
    if "interleave" not in header.fields:
        interleave = _find_interleave(header, binary, request)
        header = replace(header, fields={**header.fields, "interleave": interleave})
    layout, store = open_binary(header, binary)
    header, aux = with_aux_fields(header, binary)
    names = tuple(header.items("band names"))
    ancillary = ancillary_bands(names) if len(names) == layout.bands else {}
    axis = header.axis(layout.bands, ancillary)
    if axis is None and len(names) == layout.bands and "wavelength" not in header.fields:
        axis = axis_in_names(names, header.path, ancillary)
    nodata = header.number("data ignore value")
    layout = replace(layout, axis=axis, nodata=nodata)
    if "map info" in header.fields:
        from cssnmf_cli.io.containers.envi_position import envi_position

        crs, transform = envi_position(header.fields, header.path)
        layout = replace(layout, crs=crs, transform=transform)
    gains, offsets = header.scaling(layout.bands, lambda: np.median(_middle(layout, store).max(1)))
    source = Source(
        f"ENVI {header.word('interleave').upper()}",
        layout,
        store,
        (header.path, binary),
        bad_bands=header.bad_bands(layout.bands),
        gains=gains,
        offsets=offsets,
        is_classification="classification" in header.word("file type"),
        is_radiance=says_radiance(*(header.fields.get(key, "") for key in _ABOUT_VALUES)),
        band_names=names,
        ancillary_bands=ancillary,
        axes=INTERLEAVES[header.word("interleave")],
    )
    return with_sidecars(source, binary, aux)


def _middle(layout: CubeLayout, store: Store) -> np.ndarray:
    """(pixels, bands) from the middle of the image."""
    rows, columns = min(layout.rows, 32), min(layout.columns, 64)
    window = Window((layout.rows - rows) // 2, (layout.columns - columns) // 2, rows, columns)
    return usable(store.read(window, np.arange(layout.bands))).reshape(-1, layout.bands)


def _find_interleave(header: Header, binary: Path, request: Request) -> str:
    """For a header that gives none: by `--axes`, by the binary's suffix, or by its values."""
    if request.axes:
        named = (name for name, axes in INTERLEAVES.items() if axes == request.axes)
        if (name := next(named, None)) is None:
            raise header.error("ENVI stores its rows before its columns. Correct --axes.")
        return name
    if (suffix := Path(binary.name.lower().removesuffix(".gz")).suffix[1:]) in INTERLEAVES:
        return suffix
    if (count := min(header.integer("bands"), 32)) < 3:
        return "bsq"
    left = {}
    with collected():  # they come again when it is opened
        for name in INTERLEAVES:
            pixels = _middle(
                *open_binary(replace(header, fields={**header.fields, "interleave": name}), binary)
            )
            left[name] = residuals(pixels.T, count)[-1]
    best, second = sorted(left, key=left.__getitem__)[:2]
    if left["bsq"] - left[best] < np.log(1.5):
        return "bsq"
    if left[second] - left[best] < np.log(3):
        raise header.error(
            "it has no `interleave`, and its values do not show the order. Add a line such as "
            f"`interleave = {best}`, or give --axes {format_axes(INTERLEAVES[best])}."
        )
    message = f"{header.path}: it has no `interleave`; it is read as {best}, as its values show."
    warn(message)
    return best


def open_binary(header: Header, binary: Path) -> tuple[CubeLayout, Store]:
    """The array that a header describes, checked against the size of its file."""
    rows, columns, bands = (header.integer(key) for key in ("lines", "samples", "bands"))
    code, order = header.integer("data type"), header.integer("byte order", 0)
    interleave = header.word("interleave") or "bsq"
    if code not in DATA_TYPES:
        raise header.error(f"`data type = {code}` is not one of ENVI's numeric types.")
    if order > 1:
        raise header.error(f"`byte order` must be 0 or 1, not {order}.")
    if interleave not in INTERLEAVES:
        raise header.error(f"`interleave` must be bsq, bil or bip, not {interleave[:40]!r}.")
    for key in "major frame offsets", "minor frame offsets":
        if (padding := header.numbers(key, 2)) is not None and padding.any():
            raise header.error(f"`{key}` are not supported. Convert the file with gdal_translate.")
    nodata = header.number("data ignore value")
    layout = CubeLayout(rows, columns, bands, DATA_TYPES[code], nodata=nodata)
    check_layout(layout, header.path)
    dtype = np.dtype(layout.dtype).newbyteorder(">" if order else "<")
    offset = header.integer("header offset", 0)
    array = RawArray((rows, columns, bands), dtype, INTERLEAVES[interleave], offset)
    size = binary.stat().st_size
    declared = header.integer("file compression", 0)
    if (declared or size != array.end) and size and read_start(binary, 3) == b"\x1f\x8b\x08":
        return layout, _GzipStore(binary, array)
    _check_size(binary, size, array)
    return layout, RawStore(binary, array)


def _check_size(binary: Path, size: int, array: RawArray) -> None:
    rows, columns, bands = array.shape
    sizes = (
        f"{binary}: it holds {size} bytes, but its header describes {array.end} "
        f"({rows} lines x {columns} samples x {bands} bands of {array.dtype.name})."
    )
    if size < array.end:
        raise InputError(f"{sizes} The file is cut short, or the header is wrong.")
    if size > array.end:
        advice = f"The last {size - array.end} are ignored; check the header's sizes and offset."
        warn(f"{sizes} {advice}")


class _GzipStore(Store):
    """A gzip stream cannot be read by windows, so each process unpacks it to a scratch file."""

    def __init__(self, path: Path, array: RawArray) -> None:
        self.path, self.array, self.block = path.absolute(), array, array.block
        self._key = uuid.uuid4()
        size = path.stat().st_size
        if array.end > size * MAX_DEFLATE_RATIO:
            raise InputError(
                f"{path}: its header describes {array.end} bytes, "
                f"more than {size} bytes of gzip can hold. The header is wrong."
            )
        with path.open("rb") as file:
            file.seek(max(0, size - 4))
            stated_size = int.from_bytes(file.read(), "little")
        if stated_size != array.end % 2**32:  # damaged, or several streams: unpacking tells
            _check_size(path, self._unpacked()[1], array)

    def read(self, window: Window, bands: np.ndarray) -> np.ndarray:
        scratch = self._unpacked()[0]
        with reading(self.path):
            return scratch.read(window, bands)

    def _unpacked(self) -> tuple[Scratch, int]:
        return _UNPACKED.get(self._key, self._unpack)

    def _unpack(self) -> tuple[Scratch, int]:
        with reading(self.path, EOFError, zlib.error), gzip.open(self.path) as packed:
            with unpacking(self.path):
                scratch, size = Scratch(self.array), 0
            while chunk := packed.read(2**22):
                with unpacking(self.path):
                    write_all(scratch.file, memoryview(chunk)[: max(0, self.array.end - size)])
                size += len(chunk)
        return scratch, size
