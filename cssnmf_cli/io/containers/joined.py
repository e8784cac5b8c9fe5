"""Stores made of other stores: with one fill value, with a mask, or as a stack of bands."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from cssnmf_cli.io.base.source import BlockStore, CubeLayout, Source, Store
from cssnmf_cli.io.base.windows import BlockGrid, Window
from cssnmf_cli.io.containers.sliced import decoded_once

#: The nodata value of a store that had to be widened to floats to have one.
FLOAT_NODATA = float(np.finfo(np.float32).min)
# Opening a part costs as much as reading a megabyte of it, so a block is not made of a few lines.
_SMALLEST_BLOCK_BYTES = 24 * 2**20


class Recoded(Store):
    """Values in the type of `layout`, with its nodata for every value that is missing.

    `fills` is (kinds of fill, bands), `valid` the lowest and highest valid value. With
    `is_unsigned`, signed integers stand for the unsigned ones that have the same bits.
    """

    def __init__(
        self,
        inner: Store,
        layout: CubeLayout,
        fills: np.ndarray,
        valid: tuple[float, float] = (-np.inf, np.inf),
        is_unsigned: bool = False,
    ) -> None:
        self._inner, self.block, self._dtype = inner, inner.block, layout.dtype
        self._nodata, self._fills, self._valid = layout.nodata, fills, valid
        self._is_unsigned, self.is_packed = is_unsigned, inner.is_packed

    def read(self, window: Window, bands: np.ndarray) -> np.ndarray:
        return self._recode(self._inner.read(window, bands), bands)

    def decode(self, window: Window, bands: np.ndarray) -> np.ndarray:
        return self._recode(self._inner.decode(window, bands), bands)

    def present(self, window: Window) -> np.ndarray | None:
        return self._inner.present(window)

    @np.errstate(over="ignore", invalid="ignore")
    def _recode(self, stored: np.ndarray, bands: np.ndarray) -> np.ndarray:
        if self._is_unsigned:
            stored = stored.astype(f"u{stored.dtype.itemsize}")
        values = stored.astype(self._dtype, order="K")
        if self._nodata is not None:
            missing = (stored < self._valid[0]) | (stored > self._valid[1])
            for fill in self._fills[:, bands]:
                missing |= stored == (
                    fill.astype(stored.dtype) if stored.dtype.kind == "f" else fill
                )
            values[missing] = self._nodata
        return values


class Masked(Store):
    """Values whose pixels are absent where `mask` is 0; with `hides`, where it is not."""

    def __init__(self, inner: Store, mask: Store, hides: bool = False) -> None:
        self._inner, self._mask, self._hides, self.block = inner, mask, hides, inner.block
        self.is_packed = inner.is_packed

    def read(self, window: Window, bands: np.ndarray) -> np.ndarray:
        return self._inner.read(window, bands)

    def present(self, window: Window) -> np.ndarray:
        return (self._mask.read(window, np.array([0]))[..., 0] == 0) == self._hides


class _Stack(BlockStore):
    """Band `i` is band `bands[i]` of part `parts[i]`. Only the stack keeps decoded blocks."""

    is_packed = True

    def __init__(self, stores: list[Store], layout: CubeLayout, picks: np.ndarray) -> None:
        self._stores, self._dtype, (self._parts, self._bands) = stores, layout.dtype, picks.T
        grids = [BlockGrid.of(getattr(each, "chunk", each.block)) for each in stores]
        rows, columns = max(grid[0] for grid in grids), max(grid[1] for grid in grids)
        size = rows * min(columns, layout.columns) * layout.bands * np.dtype(layout.dtype).itemsize
        times = max(1, _SMALLEST_BLOCK_BYTES // size) if len(stores) > 3 else 1
        across = min(times, -(-layout.columns // columns))
        block = (rows * (times // across), columns * across)
        super().__init__(layout, BlockGrid.of(block, grids[0].shift))
        self.bands_at_once = int(len(stores) == layout.bands)

    def decode(self, window: Window, bands: np.ndarray) -> np.ndarray:
        values = np.empty((len(bands), window.rows, window.columns), self._dtype)
        for part in np.unique(self._parts[bands]):
            places = np.flatnonzero(self._parts[bands] == part)
            places = places[np.argsort(self._bands[bands[places]])]
            stored = self._stores[part].decode(window, self._bands[bands[places]])
            values[places] = stored.transpose(2, 0, 1)
        return values.transpose(1, 2, 0)

    def present(self, window: Window) -> np.ndarray | None:
        masks = [mask for each in self._stores if (mask := each.present(window)) is not None]
        return np.logical_and.reduce(masks) if masks else None


def join(
    parts: Sequence[Source], kind: str, path: Path, order: Sequence[int] | None = None
) -> Source:
    """The bands of sources that share a grid, as one cube in the format `kind`.

    `order` picks from all their bands, counted from 0 through the parts.
    """
    every = [(at, band) for at, part in enumerate(parts) for band in range(part.layout.bands)]
    picks = every if order is None else [every[each] for each in order]

    def gather(lists: list[np.ndarray | None], default: float) -> np.ndarray | None:
        if all(each is None for each in lists):
            return None
        return np.array([default if (own := lists[at]) is None else own[b] for at, b in picks])

    ancillary = {
        number: parts[at].ancillary_bands[band + 1]
        for number, (at, band) in enumerate(picks, 1)
        if band + 1 in parts[at].ancillary_bands
    }
    spectral = [number not in ancillary for number in range(1, len(picks) + 1)]
    own = [part.layout.axis for part in parts]
    if len({each.unit_name for each in own if each}) > 1:
        own = [each and each.in_nanometres for each in own]
    centres, widths = (
        None if values is None or np.isnan(values[spectral]).any() else values
        for values in (
            gather([each.values if each else None for each in own], np.nan),
            gather([each.widths if each else None for each in own], np.nan),
        )
    )
    first = next(filter(None, own), None)
    axis = replace(first, values=centres, widths=widths) if first and centres is not None else None
    layout = replace(parts[0].layout, bands=len(picks), axis=axis)
    layout, stores = _in_one_type(parts, layout)
    names = [parts[at].band_names[band] if parts[at].band_names else "" for at, band in picks]
    return Source(
        kind,
        layout,
        decoded_once(_Stack(stores, layout, np.array(picks)), layout, path),
        tuple(dict.fromkeys(file for part in parts for file in part.files)),
        bad_bands=tuple(n for n, (at, b) in enumerate(picks, 1) if b + 1 in parts[at].bad_bands),
        gains=gather([part.gains for part in parts], 1.0),
        offsets=gather([part.offsets for part in parts], 0.0),
        band_names=tuple(names) if any(names) else (),
        ancillary_bands=ancillary,
    )


def _in_one_type(parts: Sequence[Source], layout: CubeLayout) -> tuple[CubeLayout, list[Store]]:
    """One type and one nodata value that serve all the parts."""
    dtype = np.result_type(*(part.layout.dtype for part in parts))
    fills = [part.layout.nodata for part in parts]
    if len({str(fill) if fill is None else str(float(fill)) for fill in fills}) == 1:
        return replace(layout, dtype=dtype.name), [part.store for part in parts]
    layout = replace(layout, dtype=np.result_type(dtype, "f4").name, nodata=FLOAT_NODATA)
    return layout, [
        Recoded(
            part.store, layout, np.full((1, part.layout.bands), np.nan if fill is None else fill)
        )
        for part, fill in zip(parts, fills, strict=True)
    ]
