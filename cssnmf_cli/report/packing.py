"""Arrays as short text, for static/pixels.js to unpack."""

import base64
import zlib
from typing import Self

import numpy as np
from msgspec import Struct

from cssnmf_cli.model.linalg import singular_directions

_MOST_SHAPES = 16
_PIXELS_FOR_SHAPES = 400
_LEVELS_PER_OCTAVE = 4


class Packed(Struct, frozen=True):
    """Whole numbers, each so many times `step`; or without a step, the first 24 bits of a float32.

    A sign is the lowest bit. All the lowest bytes come first, then the next, and all are deflated.
    """

    count: int
    step: float | None
    deflated: str

    @classmethod
    def of_whole(cls, counts: np.ndarray, step: float | None = 1) -> Self:
        signed = counts.astype(np.int32).ravel()
        unsigned = ((signed << 1) ^ (signed >> 31)).astype("<u4")
        width = max(1, -(-int(unsigned.max(initial=0)).bit_length() // 8))
        planes = unsigned.view(np.uint8).reshape(-1, 4)[:, :width].T.tobytes()
        # Measured values repeat only as runs, and seeking nothing else is several times as fast.
        packer = zlib.compressobj(strategy=zlib.Z_RLE)
        text = base64.b64encode(packer.compress(planes) + packer.flush()).decode()
        return cls(signed.size, step, text)

    @classmethod
    def of_reals(cls, values: np.ndarray) -> Self:
        return cls.of_whole(shortened(values).view(np.int32) >> 8, None)


def shortened(values: np.ndarray) -> np.ndarray:
    """`values` as `Packed.of_reals` keeps them: to five digits."""
    return ((values.astype(np.float32).view(np.int32) + 0x80) & ~0xFF).view(np.float32)


class PackedResiduals(Struct, frozen=True):
    """Spectra less their fits: for each pixel, `scales` x (`weights` @ `shapes` + `rest`).

    A pixel's scale is its own root-mean-square residual, and the rest is rounded band by band. So a
    residual is kept as well where it is unlike any other as where the usual shapes describe it.
    The scale is NaN for a pixel whose spectrum is not known.
    """

    scales: Packed
    shapes: Packed
    weights: Packed
    rest: Packed

    @classmethod
    def of(cls, residuals: np.ndarray, tolerance: float) -> Self:
        """Keep each band of `residuals` (n, bands) to within `tolerance` of its pixel's scale."""
        return cls.with_errors(residuals, tolerance, root_mean_squares(residuals))[0]

    @classmethod
    def with_errors(
        cls, residuals: np.ndarray, tolerance: float, sizes: np.ndarray
    ) -> tuple[Self, np.ndarray]:
        """The same for scales of these `sizes` (n,), and what the rounding loses of each value."""
        octaves = np.log2(np.maximum(sizes, 1e-35))
        scales = shortened(2 ** (np.floor(octaves * _LEVELS_PER_OCTAVE) / _LEVELS_PER_OCTAVE))
        known, step = np.isfinite(scales), 2 * tolerance
        steps = residuals / (step * scales[:, None])
        steps[~known] = 0

        examples = steps[:: 1 + len(steps) // _PIXELS_FOR_SHAPES]
        count = min(_MOST_SHAPES, steps.shape[1] // 4, len(steps) // 50)
        shapes = shortened(singular_directions(examples.T)[0][:, :count].T) if count else steps[:0]
        weights = np.rint(steps @ shapes.T)
        steps -= weights @ shapes
        rest = np.rint(steps)
        packed = cls(
            Packed.of_reals(scales),
            Packed.of_reals(shapes),
            Packed.of_whole(weights.T, step),
            Packed.of_whole(rest, step),
        )
        steps -= rest
        steps *= step * scales[:, None]
        return packed, steps


def root_mean_squares(values: np.ndarray) -> np.ndarray:
    """Of each row."""
    return np.sqrt(np.einsum("ij,ij->i", values, values, dtype=np.float64) / values.shape[1])
