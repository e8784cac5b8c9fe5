"""What a format's reader provides: a description of the file, and its stored values."""

import re
import threading
import uuid
from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.cache import RecentCache
from cssnmf_cli.io.base.limits import MAX_BANDS, MAX_PIXELS, MAX_SIDE
from cssnmf_cli.io.base.request import Axes
from cssnmf_cli.io.base.windows import BlockGrid, Window
from cssnmf_cli.model.bands import OnAxis, SpectralAxis

if TYPE_CHECKING:
    from affine import Affine
    from rasterio.crs import CRS

_MAX_BLOCK_BYTES = 128 * 2**20
# Decoding takes several times a block's size, so threads take turns with blocks above this.
_LARGE_BLOCK_BYTES = 32 * 2**20
_ONE_LARGE_DECODE = threading.Lock()
_BLOCKS_BY_STORE = RecentCache(4)


@dataclass(frozen=True, eq=False)
class CubeLayout(OnAxis):
    """The size, type, spectral axis and position of a cube, read or to be written.

    A list of spectra has `is_image` false and one column. `nodata` is a stored value.
    """

    rows: int
    columns: int
    bands: int
    dtype: str = "float32"
    axis: SpectralAxis | None = None
    nodata: float | None = None
    crs: "CRS | None" = None
    transform: "Affine | None" = None
    is_image: bool = True


class Store(ABC):
    """The stored values of a cube. It is cheap to pickle, and threads may share it."""

    #: The rows and columns of the unit that the file is best read in. It may be a `BlockGrid`.
    block: tuple[int, int]
    #: Whether reading it costs much more than reading a plain array does.
    is_packed = False

    @abstractmethod
    def read(self, window: Window, bands: np.ndarray) -> np.ndarray:
        """(rows, columns, bands) in the stored type, with any strides; not to be changed.

        `bands` are 0-based and rising.
        """

    def decode(self, window: Window, bands: np.ndarray) -> np.ndarray:
        """What `read` returns, straight from the file: for a store that keeps the blocks itself."""
        return self.read(window, bands)

    def present(self, window: Window) -> np.ndarray | None:
        """(rows, columns), false where the file's own mask hides a pixel; None without one."""
        return None


class BlockStore(Store):
    """A store that decodes whole blocks, and so keeps those that a window only partly uses."""

    #: How many bands the file decodes together; 0 if it is all of them, or if none is packed.
    bands_at_once = 0

    def __init__(self, layout: CubeLayout, block: tuple[int, int]) -> None:
        pixel_bytes = layout.bands * np.dtype(layout.dtype).itemsize
        most = max(1, _MAX_BLOCK_BYTES // pixel_bytes)
        #: The file's own blocks, which may be too large to keep with all their bands.
        self.chunk = BlockGrid.of(block)
        height, width = min(block[0], layout.rows), min(block[1], layout.columns)
        columns = min(width, most)
        rows = min(height, most // columns)
        self.is_cut = (rows, columns) != (height, width)
        above, left = self.chunk.shift
        shift = (above * (rows == block[0]), left * (columns == block[1]))
        self.block = BlockGrid.of((rows, columns), shift)
        self._is_large = self.block[0] * columns * pixel_bytes > _LARGE_BLOCK_BYTES
        self._shape = (layout.rows, layout.columns)
        self._key = uuid.uuid4()

    @abstractmethod
    def decode(self, window: Window, bands: np.ndarray) -> np.ndarray:
        """What `read` returns, straight from the file."""

    def read(self, window: Window, bands: np.ndarray) -> np.ndarray:
        blocks = BlockGrid.of(self.block).around(window, self._shape)
        if blocks == window:
            return self.decode(window, bands)

        def decode() -> np.ndarray:
            with _ONE_LARGE_DECODE if self._is_large else nullcontext():
                return self.decode(blocks, bands)

        recent = _BLOCKS_BY_STORE.get(self._key, lambda: RecentCache(1 if self._is_large else 2))
        return recent.get((blocks, bands.tobytes()), decode)[window.within(blocks).slices]


@dataclass(frozen=True, eq=False)
class Source:
    """A cube as its file describes it. A physical value is stored x `gains` + `offsets`.

    Attributes
    ----------
    files
        Every file that is read; never a folder.
    bad_bands
        The 1-based bands that the file marks as bad.
    ancillary_bands
        The 1-based bands that are no part of a spectrum, with what each is, such as "thermal".
        They are used only if `--bands` names them, and their wavelengths may be NaN.
    axes
        The order of the stored array's axes, in a format that allows several.
    sample_names
        In a list of spectra, what the file calls each row; empty if it names none.
    is_radiance
        Whether the file says that it holds radiance.
    """

    format: str
    layout: CubeLayout
    store: Store
    files: tuple[Path, ...] = ()
    variable: str | None = None
    bad_bands: tuple[int, ...] = ()
    gains: np.ndarray | None = field(default=None, repr=False)
    offsets: np.ndarray | None = field(default=None, repr=False)
    is_classification: bool = False
    band_names: tuple[str, ...] = field(default=(), repr=False)
    ancillary_bands: Mapping[int, str] = field(default_factory=dict, repr=False)
    axes: Axes | None = None
    sample_names: tuple[str, ...] = field(default=(), repr=False)
    is_radiance: bool = False


def says_radiance(*texts: object) -> bool:
    """Whether a file's words about its values name radiance or its unit, and not reflectance."""
    text = " ".join(map(str, texts)).lower()
    is_named = re.search(
        r"(?<!ir)radiance|(?<![a-z])rdn(?![a-z])|w.{1,16}(?<![a-z])sr(?![a-z])", text
    )
    return bool(is_named) and not re.search("reflectance|(?<![a-z])rfl", text)


def check_layout(layout: CubeLayout, name: object) -> None:
    """Refuse a cube that is empty, past a limit, or not of real numbers."""
    size = f"{layout.rows} x {layout.columns} pixels of {layout.bands} bands"
    if min(layout.rows, layout.columns, layout.bands) < 1:
        raise InputError(f"{name}: it is empty ({size}).")
    if layout.bands > MAX_BANDS:
        raise InputError(
            f"{name}: it claims {size}, and the limit is {MAX_BANDS} bands. "
            "Check that the bands are on the right axis."
        )
    if max(layout.rows, layout.columns) > MAX_SIDE or layout.rows * layout.columns > MAX_PIXELS:
        raise InputError(
            f"{name}: it claims {size}, past the limit of {MAX_PIXELS:.0e} pixels "
            f"or {MAX_SIDE} a side. Its header is probably damaged."
        )
    if "complex" in layout.dtype or np.dtype(layout.dtype).kind not in "buif":
        raise InputError(f"{name}: it holds {layout.dtype} values; only real numbers can be used.")


def take_bands(values: np.ndarray, bands: np.ndarray) -> np.ndarray:
    """`values[..., bands]` for rising `bands`: a view if they are adjacent, else in like order."""
    if bands[-1] - bands[0] + 1 == len(bands):
        return values[..., bands[0] : bands[-1] + 1]
    taken = np.empty_like(values, shape=(*values.shape[:-1], len(bands)))
    starts = [0, *(np.flatnonzero(np.diff(bands) > 1) + 1)]
    for start, stop in zip(starts, [*starts[1:], len(bands)], strict=True):
        taken[..., start:stop] = values[..., bands[start] : bands[stop - 1] + 1]
    return taken
