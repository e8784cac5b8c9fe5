"""Spectra as another sensor would see them: through the whole of each band's Gaussian response."""

import numpy as np
from scipy.special import ndtr

# A step between bands this many times wider than those around it is a gap, not a wide band.
_GAP = 2.5
_FWHM_PER_SIGMA = np.sqrt(8 * np.log(2))
# The share of a response that lies beyond a quarter of its width from the centre. A band whose
# middle half the spectra do not reach is not covered.
_LEAST_COVER = ndtr(-_FWHM_PER_SIGMA / 4)
# A multispectral sensor's bands are far narrower than their spacing: this share of the centre.
_WIDEST_ASSUMED = 0.05


def spacing(centres: np.ndarray) -> np.ndarray:
    """How wide each band must be to meet its neighbours, short of bridging a gap."""
    order = np.argsort(centres, kind="stable")
    steps = np.diff(centres[order]) if len(centres) > 1 else np.ones(1)
    sides = np.stack([np.r_[steps[0], steps], np.r_[steps, steps[-1]]])[:, : len(centres)]
    narrow, wide = sides.min(axis=0), sides.max(axis=0)
    widths = np.where(wide > _GAP * np.maximum(narrow, np.median(steps)), narrow, wide)
    return np.maximum(widths, 1e-6)[np.argsort(order)]


def resample(
    values: np.ndarray,
    have: np.ndarray,
    have_fwhm: np.ndarray | None,
    want: np.ndarray,
    want_fwhm: np.ndarray | None,
) -> np.ndarray:
    """(count, wanted bands) from `values` at the centres `have`; NaN where they do not reach.

    The spectra are taken as straight between their samples, and integrated exactly.
    """
    order = np.argsort(have, kind="stable")
    values, have = values[:, order], have[order]
    own_fwhm = np.zeros(len(have)) if have_fwhm is None else have_fwhm[order]
    steps = spacing(have)
    starts, ends, left, right = _segments(have, np.maximum(steps, own_fwhm))
    if want_fwhm is None:
        want_fwhm = np.minimum(spacing(want), _WIDEST_ASSUMED * want)
    # The spectra are blurred already, by their own bands and by the straight lines.
    blur = np.interp(want, have, (own_fwhm / _FWHM_PER_SIGMA) ** 2 + steps**2 / 6)
    whole = want_fwhm / _FWHM_PER_SIGMA
    sigmas = np.sqrt(np.maximum(whole**2 - blur, (whole / 100) ** 2))
    known = np.isfinite(values)
    values = np.where(known, values, 0)
    result = np.full((len(values), len(want)), np.nan)
    for band, (centre, sigma, reach) in enumerate(zip(want, sigmas, whole, strict=True)):
        near = (ends > centre - 5 * reach) & (starts < centre + 5 * reach)
        a, b = starts[near] - centre, ends[near] - centre
        if (ndtr(b / reach) - ndtr(a / reach)).sum() < _LEAST_COVER:
            continue
        # Just past the spectra's end, a narrowed response would fall on nothing.
        sigma = max(sigma, np.maximum(np.maximum(a, -b), 0).min())
        mass = ndtr(b / sigma) - ndtr(a / sigma)
        heights = np.exp(-0.5 * (np.stack([a, b]) / sigma) ** 2) / np.sqrt(2 * np.pi)
        to_right = ((sigma * (heights[0] - heights[1]) - a * mass) / (b - a)).clip(0, mass)
        samples, weights = np.r_[left[near], right[near]], np.r_[mass - to_right, to_right]
        found = known[:, samples] @ weights
        enough = found > 0.5 * mass.sum()
        result[enough, band] = (values[:, samples] @ weights)[enough] / found[enough]
    return result


def _segments(centres: np.ndarray, widths: np.ndarray) -> tuple[np.ndarray, ...]:
    """The start and end of each straight piece, and the samples whose values it runs between.

    At a gap and at either end, the last sample holds for half its width.
    """
    steps = np.diff(centres)
    joined = steps <= np.maximum(widths[:-1], widths[1:])
    inner = np.flatnonzero(joined & (steps > 0))
    first, last = np.flatnonzero(np.r_[True, ~joined]), np.flatnonzero(np.r_[~joined, True])
    return (
        np.r_[centres[inner], centres[first] - widths[first] / 2, centres[last]],
        np.r_[centres[inner + 1], centres[first], centres[last] + widths[last] / 2],
        np.r_[inner, first, last],
        np.r_[inner + 1, first, last],
    )
