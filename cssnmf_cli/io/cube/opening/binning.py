"""--bin: a cube whose pixels are the means of squares of another's."""

from dataclasses import replace

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.source import Store
from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.io.cube.calibration import Calibration
from cssnmf_cli.io.cube.cube import Cube
from cssnmf_cli.io.cube.decoding import NEVER_FLAT_BANDS
from cssnmf_cli.io.cube.region import starting_at
from cssnmf_cli.model.bands import Bands
from cssnmf_cli.notices import warn

# No measurement is this large in any unit; the fills of float files are.
_HUGE = 1e30


def binned(cube: Cube, side: int) -> Cube:
    """`cube` in squares of `side` pixels. Absorbance is taken after the mean, as light adds up."""
    rows, columns = cube.rows // side, cube.columns // side
    if not (cube.is_image and rows and columns):
        size = f"{cube.rows} x {cube.columns} pixels" if cube.is_image else "a list of spectra"
        raise InputError(f"{cube.name}: it is {size}, which --bin {side} cannot be applied to.")
    if cube.rows % side or cube.columns % side:
        spare = {"row": cube.rows % side, "column": cube.columns % side}
        edges = " and ".join(f"{n} {noun}{'s' * (n > 1)}" for noun, n in spare.items() if n)
        warn(
            f"{cube.name}: the far edge ({edges}) fills no square of --bin {side}, so it is left "
            "out.",
            code="bin_edge",
        )
    corner = starting_at(cube.transform, 0, 0)
    a, b, c, d, e, f = corner[:6]
    layout = replace(
        cube.source.layout,
        rows=rows,
        columns=columns,
        dtype="float32",
        nodata=None,
        transform=type(corner)(a * side, b * side, c, d * side, e * side, f),
    )
    fine = replace(
        cube, calibration=cube.calibration and replace(cube.calibration, absorbance=False)
    )
    source = replace(
        cube.source,
        layout=layout,
        store=_Binned(fine, side),
        files=cube.files,
        gains=None,
        offsets=None,
        is_radiance=cube.source.is_radiance and not cube.has_references,
    )
    return Cube(
        cube.path,
        cube.name,
        source,
        cube.bands,
        bands_left_out=cube.bands_left_out,
        keep=cube.keep,
        corner=cube.corner,
        binning=side,
        calibration=Calibration(absorbance=True) if cube.is_absorbance else None,
    )


class _Binned(Store):
    """The mean of the values that each square has. Masks, no data and flat fills have none."""

    def __init__(self, fine: Cube, side: int) -> None:
        self._fine, self._side = fine, side
        rows, columns = fine.source.store.block[:2]
        self.block, self.is_packed = (-(-rows // side), -(-columns // side)), True

    def read(self, window: Window, bands: np.ndarray) -> np.ndarray:
        side, count = self._side, self._fine.source_band_count
        fine = replace(self._fine, bands=Bands(bands + 1, None, count))
        means = np.empty((window.rows, window.columns, len(bands)), np.float32)
        for part in window.strips(max(1, fine.window_pixels // side**2)):
            values = fine.read_values(Window(*(side * each for each in part)))
            known = np.abs(values) < _HUGE
            if not fine.keeps("fill"):
                is_flat = (values == values[:, :1]).all(axis=1)
                known[is_flat & ((values[:, 0] <= 0) | (len(bands) >= NEVER_FLAT_BANDS))] = False
            shape = (part.rows, side, part.columns, side, -1)
            sums = np.where(known, values, 0).reshape(shape).sum(axis=(1, 3), dtype=np.float64)
            with np.errstate(invalid="ignore"):
                means[part.within(window).slices] = sums / known.reshape(shape).sum(axis=(1, 3))
        return means
