"""What the verdicts on artefacts measure in a sample. No work here is cubic in all the bands."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

#: The pixels that a regression or a decomposition looks at.
FITTED_PIXELS = 1024
#: With fewer bands, any one of them may hold something that the others know nothing of.
MANY_BANDS = 8
_BANDS_A_GROUP = 128
_PIXELS_A_BAND = 4
# Exact data keeps some rounding from float32, and from the arithmetic that made it.
_EXACT = 1e-5
_HALF = np.finfo(np.float16)


@dataclass(frozen=True, eq=False)
class Levels:
    """The sizes that artefacts are measured against.

    Attributes
    ----------
    signal
        The root mean square of the median band.
    band_noise, noise
        What the bands around it cannot predict of each band, and the median of that.
    step
        The difference between neighbouring values, which is large in quantised data.
    """

    signal: float
    band_noise: np.ndarray
    noise: float
    step: float

    @classmethod
    def of(cls, pixels: np.ndarray) -> Self:
        """The levels of pixels (n, bands) that are in random order."""
        few = pixels[:FITTED_PIXELS].astype(np.float64)
        band_noise = np.concatenate([noise for _, _, noise in _regressions(few)])
        gaps = np.diff(np.sort(few[:, :: -(-few.shape[1] // 16)], axis=0), axis=0)
        steps = np.where(gaps > 0, gaps, np.inf).min(axis=0, initial=np.inf)
        step = np.median(steps[steps < np.inf]) if gaps.any() else 0
        signal = np.median(root_mean_square(few, axis=0))
        if (
            np.abs(few[:8]).max() < float(_HALF.max)
            and (few[:8] == few[:8].astype(np.float16)).all()
        ):
            step = max(step, float(_HALF.eps) * signal)  # its steps grow with the values
        return cls(float(signal), band_noise, float(np.median(band_noise)), float(step))

    @property
    def is_noisy(self) -> bool:
        """Whether there is more noise than rounding, so that no value repeats by nature."""
        return self.noise > max(_EXACT * self.signal, self.step / 2)


def root_mean_square(values: np.ndarray, axis: int) -> np.ndarray:
    """Of a matrix, along `axis`."""
    sums = np.einsum("ij,ij->" + "ji"[axis], values, values, dtype=np.float64)
    return np.sqrt(sums / values.shape[axis])


def unpredicted(pixels: np.ndarray) -> np.ndarray:
    """What the bands around it cannot predict of each value of pixels (n, bands)."""
    groups = _regressions(pixels.astype(np.float64))
    return np.hstack([centred @ weights for centred, weights, _ in groups])


def _regressions(pixels: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """For each run of bands: its centred values, the weights that give residuals, their size."""
    count, bands = pixels.shape
    size = min(_BANDS_A_GROUP, max(2, count // _PIXELS_A_BAND))
    for group in np.array_split(pixels - pixels.mean(axis=0), -(-bands // size), axis=1):
        lengths = np.linalg.norm(group, axis=0)
        scales = np.where(lengths > 0, lengths, 1)
        correlations = group.T @ group / np.outer(scales, scales)
        inverse = np.linalg.inv(correlations + 1e-12 * np.eye(len(scales)))
        diagonal = np.abs(np.diag(inverse))
        weights = inverse / diagonal * scales / scales[:, None]
        yield group, weights, lengths / np.sqrt(diagonal * max(1, count - len(scales)))


def leading_directions(pixels: np.ndarray, noise: float, most: int) -> np.ndarray:
    """Orthonormal rows (k, bands), up to `most`, that span what stands above the noise."""
    few = pixels[:FITTED_PIXELS].astype(np.float64)
    basis = few.T @ np.random.default_rng(0).standard_normal((len(few), min(most + 4, *few.shape)))
    for _ in range(2):
        basis = few.T @ (few @ np.linalg.qr(basis).Q)
    basis = np.linalg.qr(basis).Q
    _, sizes, turn = np.linalg.svd(few @ basis, full_matrices=False)
    of_noise = noise * (np.sqrt(few.shape[0]) + np.sqrt(few.shape[1]))
    above = np.count_nonzero(sizes > max(2 * of_noise, _EXACT * sizes[0]))
    return turn[: np.clip(above, 1, most)] @ basis.T


def distinct_rows(pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first index of each distinct spectrum among float32 pixels, and how often it occurs."""
    odd = np.random.default_rng(0).integers(2**63, size=pixels.shape[1], dtype=np.uint64) | 1
    hashes = np.einsum("ij,j->i", np.ascontiguousarray(pixels).view(np.uint32), odd)
    _, first, counts = np.unique(hashes, return_index=True, return_counts=True)
    return first, counts
