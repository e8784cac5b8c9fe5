"""A cube that is read by windows, in physical units, with its bad bands and pixels left out."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.ranges import format_ranges
from cssnmf_cli.io.base.source import Source, Store
from cssnmf_cli.io.base.windows import Window, cover
from cssnmf_cli.io.cube.block import (
    BACKGROUND,
    CLIPPED,
    EXCLUDED,
    FILL_SPECTRUM,
    MASK,
    NODATA,
    Block,
)
from cssnmf_cli.io.cube.calibration import Calibration
from cssnmf_cli.io.cube.decoding import Decoding
from cssnmf_cli.io.cube.region import RegionStore
from cssnmf_cli.io.vector.marked_pixels import MarkedPixels
from cssnmf_cli.model.bands import Bands
from cssnmf_cli.model.preprocessing.artefacts.rules import Rules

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
    keep, rules
        The kinds of artefact that are to be kept, and the rest of what screening found.
    part
        Where the cube lies in its file, if it is only a part. `source` and the masks are cut to it.
    outlines, outline_files
        Polygons on the file's whole grid: a pixel must lie within each.
    """

    path: Path | None
    name: str
    source: Source = field(repr=False)
    bands: Bands = field(repr=False)
    nodata: float | None = None
    mask: Source | None = field(default=None, repr=False)
    bands_left_out: dict[int, str] = field(default_factory=dict, repr=False)
    fill_ceiling: float | None = None
    exclude_mask: Source | None = field(default=None, repr=False)
    keep: tuple[str, ...] = field(default=(), repr=False)
    rules: Rules = field(default_factory=Rules, repr=False)
    part: Window | None = field(default=None, repr=False)
    outlines: tuple[MarkedPixels, ...] = field(default=(), repr=False)
    outline_files: tuple[Path, ...] = field(default=(), repr=False)
    calibration: Calibration | None = field(default=None, repr=False)
    #: The row and column of the file at which the first pixel starts, and its side in those.
    corner: tuple[int, int] = field(default=(0, 0), repr=False)
    binning: int = field(default=1, repr=False)

    @property
    def files(self) -> tuple[Path, ...]:
        """Every file that the cube is read from: header, binary, masks, polygons, references."""
        parts = (self.source, self.mask, self.exclude_mask, self.calibration)
        return tuple(file for each in parts if each for file in each.files) + self.outline_files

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

    @property
    def has_references(self) -> bool:
        """Whether a white or a dark is applied, so that the file holds raw counts."""
        return bool(self.calibration and (self.calibration.white or self.calibration.dark))

    @property
    def is_absorbance(self) -> bool:
        return bool(self.calibration and self.calibration.absorbance)

    @property
    def window_pixels(self) -> int:
        """How many pixels are read at a time by default: about 16 MB of them."""
        return max(1, _WINDOW_VALUES // self.source_band_count)

    def keeps(self, kind: str) -> bool:
        """Whether the user wants this kind of artefact, one of `options.KEEPABLE`, to be kept."""
        return kind in self.keep or "all" in self.keep

    def windows(self, max_pixels: int | None = None) -> list[Window]:
        """Windows that cover the cube once, in the order that reads the file fastest.

        They need not span the image's width.
        """
        max_pixels = max_pixels or self.window_pixels
        store = self.source.store
        if isinstance(store, RegionStore):
            return store.windows(max_pixels)
        return list(cover(self.rows, self.columns, store.block, max_pixels))

    def read(self, window: Window, copy: Store | None = None) -> Block:
        """The window's pixels, and which of them are valid. A `copy` stands in for the file."""
        stored, rules = self._stored(window, copy or self.source.store), self.rules
        block = self._decoding().block(stored, self._hidden(window))
        if rules.fill_spectra is not None:
            block.leave_out(rules.repeats_a_fill(block.pixels), FILL_SPECTRUM)
        if self.calibration:
            self.calibration.apply(
                block, window.column + np.arange(window.columns), self.band_numbers
            )
        if rules.spikes:
            block.mended, block.spikes_by_band = rules.spikes.despike(block.pixels)
        if rules.background:
            block.leave_out(rules.background.holds(block.pixels), BACKGROUND)
        return block

    def read_values(self, window: Window) -> np.ndarray:
        """The window as (pixels, bands) float32, unjudged.

        It is NaN only for nodata, the masks, and what a calibration has no answer for.
        """
        stored = self._stored(window, self.source.store)
        values = self._decoding().values(stored)
        values[self._hidden(window) > 0] = np.nan
        if not self.calibration:
            return values
        columns = window.column + np.arange(window.columns)
        calibrated = self.calibration.of(values.reshape(stored.shape), columns, self.band_numbers)
        return calibrated.reshape(values.shape)

    def with_rules(self, **changes: Any) -> "Cube":
        """The same cube with these fields of its `rules` replaced."""
        return replace(self, rules=replace(self.rules, **changes))

    def without_bands(self, band_numbers: Iterable[int], reason: str) -> "Cube":
        """The same cube with those of the 1-based bands that are in use left out for `reason`."""
        drop = np.isin(self.band_numbers, list(band_numbers))
        left_out = self.bands_left_out | dict.fromkeys(self.band_numbers[drop].tolist(), reason)
        narrower = replace(self, bands=self.bands.select(~drop), bands_left_out=left_out)
        if drop.all():
            reasons = narrower.bands_left_out_by_reason().items()
            causes = "; ".join(f"{format_ranges(bands)}: {why}" for why, bands in reasons)
            raise InputError(f"{self.name}: no band is left to use (bands {causes}).")
        return replace(narrower, rules=self.rules.select(~drop)) if drop.any() else narrower

    def bands_left_out_by_reason(self) -> dict[str, list[int]]:
        """The 1-based bands that are not in use, for each reason."""
        groups: dict[str, list[int]] = {}
        for number, reason in sorted(self.bands_left_out.items()):
            groups.setdefault(reason, []).append(number)
        return groups

    def _stored(self, window: Window, store: Store) -> np.ndarray:
        """A store gives rising bands, but a model may want them in another order."""
        rising, order = np.unique(self.band_numbers - 1, return_inverse=True)
        stored = store.read(window, rising)
        return stored if (np.diff(order) > 0).all() else stored[..., order]

    def _decoding(self) -> Decoding:
        gains, offsets = (
            None if values is None else values[self.band_numbers - 1].astype(np.float32)
            for values in (self.source.gains, self.source.offsets)
        )
        floors, ceilings = all_rules(self).floors, self.rules.ceilings
        return Decoding(
            gains, offsets, self.nodata, floors, ceilings, self.keeps("fill"), self.has_references
        )

    def _hidden(self, window: Window) -> np.ndarray:
        """For each pixel 0, or the reason for which a mask hides it."""
        reasons, band = np.zeros(window.size, np.uint8), np.array([0])
        if (present := self.source.store.present(window)) is not None:
            reasons[~present.ravel()] = NODATA
        for outline in self.outlines:
            assert self.part, "a cube with an outline is cut to it"
            in_file = window._replace(
                row=window.row + self.part.row, column=window.column + self.part.column
            )
            reasons[outline.labels(in_file).ravel() == 0] = CLIPPED
        if self.exclude_mask:
            reasons[self.exclude_mask.store.read(window, band).ravel() != 0] = EXCLUDED
        if self.mask:
            stored = self.mask.store.read(window, band)
            values = Decoding(nodata=self.mask.layout.nodata).values(stored)[:, 0]
            reasons[(values == 0) | np.isnan(values)] = MASK
            if (present := self.mask.store.present(window)) is not None:
                reasons[~present.ravel()] = MASK
        return reasons


def all_rules(cube: Cube) -> Rules:
    """The cube's rules, with its `fill_ceiling` among their floors."""
    if cube.fill_ceiling is None:
        return cube.rules
    floor, floors = np.full(len(cube.bands), cube.fill_ceiling, np.float32), cube.rules.floors
    return replace(cube.rules, floors=floor if floors is None else np.maximum(floors, floor))
