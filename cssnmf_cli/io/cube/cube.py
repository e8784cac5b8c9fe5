"""A cube that is read by windows, in physical units, with its bad bands and pixels left out."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.bands import Bands
from cssnmf_cli.io.base.ranges import format_ranges
from cssnmf_cli.io.base.source import Source
from cssnmf_cli.io.base.windows import Window, cover
from cssnmf_cli.io.cube.decoding import Block, Decoding

if TYPE_CHECKING:
    from affine import Affine
    from rasterio.crs import CRS

MARKED_BAD = "marked bad in the file"
_WINDOW_VALUES = 2**22


@dataclass(frozen=True, eq=False)
class Cube:
    """An open cube, from `open_cube`. It is cheap to pickle, and threads may share it.

    Attributes
    ----------
    path, name
        The file as the user gave it (None for an array), and what messages call it.
    bands
        The bands in use.
    nodata
        The stored value that means "no data".
    bands_left_out
        The reason for each band that is not in use, by its 1-based number.
    fill_ceiling
        A physical value at or below which screening found only an undeclared fill.
    """

    path: Path | None
    name: str
    source: Source = field(repr=False)
    bands: Bands = field(repr=False)
    nodata: float | None = None
    mask: Source | None = field(default=None, repr=False)
    bands_left_out: dict[int, str] = field(default_factory=dict, repr=False)
    fill_ceiling: float | None = None

    @property
    def files(self) -> tuple[Path, ...]:
        """Every file that the cube is read from: header, binary, mask."""
        return self.source.files + (self.mask.files if self.mask else ())

    @property
    def rows(self) -> int:
        return self.source.layout.rows

    @property
    def columns(self) -> int:
        return self.source.layout.columns

    @property
    def is_image(self) -> bool:
        """False for a list of spectra, which has one column."""
        return self.source.layout.is_image

    @property
    def dtype(self) -> str:
        """The name of the stored type."""
        return self.source.layout.dtype

    @property
    def crs(self) -> "CRS | None":
        return self.source.layout.crs

    @property
    def transform(self) -> "Affine | None":
        return self.source.layout.transform

    @property
    def source_band_count(self) -> int:
        return self.bands.source_count

    @property
    def band_numbers(self) -> np.ndarray:
        """The bands in use, 1-based in the source."""
        return self.bands.band_numbers

    @property
    def wavelengths_nm(self) -> np.ndarray | None:
        return self.bands.wavelengths_nm

    @property
    def fwhm_nm(self) -> np.ndarray | None:
        return self.bands.fwhm_nm

    def windows(self, max_pixels: int | None = None) -> list[Window]:
        """Windows that cover the cube once, in the order that reads the file fastest.

        They need not span the image's width. By default each is about 16 MB when read.
        """
        max_pixels = max_pixels or max(1, _WINDOW_VALUES // self.source_band_count)
        return list(cover(self.rows, self.columns, self.source.store.block, max_pixels))

    def read(self, window: Window) -> Block:
        """The window's pixels, and which of them are valid."""
        stored = self.source.store.read(window, self.band_numbers - 1)
        present = self.source.store.present(window)
        return self._decoding().block(stored, present, self._unmasked(window))

    def read_values(self, window: Window) -> np.ndarray:
        """The window as (pixels, bands) float32, unjudged: NaN only for nodata and the masks."""
        values = self._decoding().values(self.source.store.read(window, self.band_numbers - 1))
        for keep in self.source.store.present(window), self._unmasked(window):
            if keep is not None:
                values[~keep.ravel()] = np.nan
        return values

    def without_bands(self, band_numbers: Iterable[int], reason: str) -> "Cube":
        """The same cube with those of the 1-based bands that are in use left out for `reason`."""
        drop = np.isin(self.band_numbers, list(band_numbers))
        left_out = self.bands_left_out | dict.fromkeys(self.band_numbers[drop].tolist(), reason)
        narrower = replace(self, bands=self.bands.select(~drop), bands_left_out=left_out)
        if drop.all():
            reasons = narrower.bands_left_out_by_reason().items()
            causes = "; ".join(f"{format_ranges(bands)}: {why}" for why, bands in reasons)
            raise InputError(f"{self.name}: no band is left to use (bands {causes}).")
        return narrower

    def bands_left_out_by_reason(self) -> dict[str, list[int]]:
        """The 1-based bands that are not in use, for each reason."""
        groups: dict[str, list[int]] = {}
        for number, reason in sorted(self.bands_left_out.items()):
            groups.setdefault(reason, []).append(number)
        return groups

    def _decoding(self) -> Decoding:
        gains, offsets = (
            None if values is None else values[self.band_numbers - 1].astype(np.float32)
            for values in (self.source.gains, self.source.offsets)
        )
        return Decoding(gains, offsets, self.nodata, self.fill_ceiling)

    def _unmasked(self, window: Window) -> np.ndarray | None:
        if self.mask is None:
            return None
        stored = self.mask.store.read(window, np.array([0]))
        values = Decoding(nodata=self.mask.layout.nodata).values(stored)[:, 0]
        keep = (values != 0) & ~np.isnan(values)
        present = self.mask.store.present(window)
        return keep if present is None else keep & present.ravel()
