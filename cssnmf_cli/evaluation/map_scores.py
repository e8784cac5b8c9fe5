"""The two SSIMs and the RMSE of abundance maps, which are read by windows."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import distance_transform_edt
from skimage.metrics import structural_similarity

from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.progress import Progress, Step, silent

_RADIUS = 5  # of SSIM's Gaussian window
# A left-out pixel in a window takes its nearest valid one's value, at most a diagonal farther.
_MARGIN = _RADIUS + 8
_WINDOW_SIDE = 384
_RUN = 8192  # pixels of the abundance matrix that are filtered at a time


@dataclass(frozen=True, eq=False)
class MapPiece:
    """One window of matched maps, each (rows, columns, materials), NaN where there is no data.

    SSIM compares `values` with `reference`, and the RMSE compares `fractions` with it.
    `covered` is where their intervals hold it, if they have any.
    """

    values: np.ndarray
    fractions: np.ndarray
    reference: np.ndarray
    covered: np.ndarray | None = None

    @property
    def valid(self) -> np.ndarray:
        """(rows, columns): where both sides have data."""
        return np.isfinite(self.values).all(axis=2) & np.isfinite(self.reference).all(axis=2)


@dataclass(frozen=True, eq=False)
class MapScores:
    """The table's SSIM and each material's own scores, over `pixels` pixels."""

    pixels: int
    ssim: float
    each_ssim: np.ndarray
    each_rmse: np.ndarray
    each_coverage: np.ndarray | None = None

    @property
    def ssim_per_map(self) -> float:
        return float(self.each_ssim.mean())

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.mean(self.each_rmse**2)))


def score_maps(
    read: Callable[[Window], MapPiece],
    rows: int,
    columns: int,
    progress: Progress = silent,
    side: int = _WINDOW_SIDE,
) -> MapScores | None:
    """Score the maps, about `side` x `side` pixels at a time; None if no pixel has data."""
    # The table's SSIM takes the pixels column by column: these are strips of the transpose.
    strips = [Window(c, r, h, w) for r, c, w, h in Window(0, 0, columns, rows).strips(side**2)]
    tiles = list(Window(0, 0, rows, columns).split(side * max(1, side // columns), side))
    total = len(strips) + len(tiles)

    matrix, pixels, squares, peaks = _MatrixSsim(), 0, np.zeros(1), np.zeros(1)
    covered = []
    for done, strip in enumerate(strips, 1):
        piece = read(strip)
        at = piece.valid.T.nonzero()[::-1]
        pair = np.stack([piece.values[at].T, piece.reference[at].T], dtype=np.float64)
        if pair.size:
            for first in range(0, pair.shape[2], _RUN):
                matrix.add(pair[..., first : first + _RUN])
            pixels += pair.shape[2]
            squares = squares + np.square(piece.fractions[at].T - pair[1]).sum(axis=1)
            peaks = np.maximum(peaks, pair.max(axis=2))
            if piece.covered is not None:
                covered.append(piece.covered[at].sum(axis=0))
        progress(Step("Scoring", done, total))
    if not pixels:
        return None

    sums = np.zeros(len(squares))
    for done, tile in enumerate(tiles, len(strips) + 1):
        top, left = max(0, tile.row - _MARGIN), max(0, tile.column - _MARGIN)
        bottom, right = (end.stop + _MARGIN for end in tile.slices)
        around = Window(top, left, min(rows, bottom) - top, min(columns, right) - left)
        sums += list(_ssim_sums(read(around), tile.within(around), np.where(peaks > 0, peaks, 1)))
        progress(Step("Scoring", done, total))
    coverage = np.sum(covered, axis=0) / pixels if covered else None
    return MapScores(pixels, matrix.mean(), sums / pixels, np.sqrt(squares / pixels), coverage)


def _local_ssim(image: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """SSIM around each entry as MATLAB's `ssim` has it: edges repeated, and a range of 1."""
    _, local = structural_similarity(
        np.pad(image, _RADIUS, mode="edge"),
        np.pad(reference, _RADIUS, mode="edge"),
        gaussian_weights=True,
        sigma=1.5,
        use_sample_covariance=False,
        data_range=1,
        full=True,
    )
    return local[_RADIUS:-_RADIUS, _RADIUS:-_RADIUS]


def _ssim_sums(piece: MapPiece, inner: Window, peaks: np.ndarray) -> Iterator[float]:
    """Each material's sum of local SSIM over the valid pixels of `inner`."""
    valid = piece.valid
    if not valid.any():
        yield from np.zeros(peaks.shape[1])
        return
    # The edge of the data is treated like the edge of the image.
    nearest = tuple(distance_transform_edt(~valid, return_distances=False, return_indices=True))
    for material, (peak, reference_peak) in enumerate(peaks.T):
        local = _local_ssim(
            piece.values[..., material][nearest] / peak,
            piece.reference[..., material][nearest] / reference_peak,
        )
        yield local[inner.slices][valid[inner.slices]].sum()


class _MatrixSsim:
    """The SSIM of two matrices whose columns arrive in runs, as (2, rows, columns)."""

    def __init__(self) -> None:
        self._tail: np.ndarray | None = None
        self._sum, self._count = 0.0, 0

    def add(self, pair: np.ndarray) -> None:
        before = pair[..., :1].repeat(_RADIUS, axis=2) if self._tail is None else self._tail
        pair = np.concatenate([before, pair], axis=2)
        settled = _local_ssim(*pair)[:, _RADIUS:-_RADIUS]
        self._sum += float(settled.sum())
        self._count += settled.size
        self._tail = pair[..., -2 * _RADIUS :].copy()

    def mean(self) -> float:
        """End the matrices, and give their SSIM."""
        assert self._tail is not None
        self.add(self._tail[..., -1:].repeat(_RADIUS, axis=2))
        return self._sum / self._count
