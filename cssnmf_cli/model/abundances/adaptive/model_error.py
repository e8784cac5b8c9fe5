"""The error of the fractions that comes from endmembers which are not quite the materials.

Such an error is not white noise. It lies in k directions, where k is small, and there is no reason
for it to avoid the endmembers' span. So each direction of that span is taken to hold 1/k of a
pixel's squared residual |e|^2, and the weights get the covariance |e|^2 (E E')^-1 / k.

A size that is known from only k values is itself uncertain, so the 90 % interval is Student's.
"""

import numpy as np
from scipy.special import ndtri, stdtrit

from cssnmf_cli.model.abundances.adaptive.mixing import DEPENDENT
from cssnmf_cli.model.abundances.least_squares.fit import fit

_PIXELS = 300
# Student's t has a variance only beyond two degrees of freedom.
_PRIOR_DIMENSIONS = 2


def residuals_of(endmembers: np.ndarray, sample: np.ndarray) -> np.ndarray:
    """What the nearest mixtures leave of some of the `sample`."""
    some = sample[:: -(-len(sample) // _PIXELS)].astype(np.float64)
    return some - fit(endmembers.T, some.T)[0].T @ endmembers


def weight_covariance(endmembers: np.ndarray, dimensions: float) -> np.ndarray:
    """For the `endmembers` (r, m) and a unit residual. It is zero for a spectrum of zeros."""
    lengths = np.linalg.norm(endmembers, axis=1)
    inverse = np.divide(1, lengths, out=np.zeros_like(lengths), where=lengths > 0)
    unit = endmembers * inverse[:, None]
    gram = unit @ unit.T + DEPENDENT**2 * np.eye(len(unit))
    widening = (stdtrit(dimensions + _PRIOR_DIMENSIONS, 0.95) / ndtri(0.95)) ** 2
    return np.linalg.inv(gram) * np.outer(inverse, inverse) * widening / dimensions


def fraction_sd(
    covariance: np.ndarray, fractions: np.ndarray, brightness: np.ndarray, residual: np.ndarray
) -> np.ndarray:
    """The deviations (r, n) of `fractions` = w / sum(w), in pixels of this squared `residual`."""
    rows, whole = covariance.sum(axis=1)[:, None], covariance.sum()
    variance = np.diag(covariance)[:, None] + fractions * (fractions * whole - 2 * rows)
    variance *= np.divide(
        residual, brightness**2, out=np.zeros_like(residual), where=brightness > 0
    )
    return np.sqrt(np.maximum(variance, 0, out=variance), out=variance)


def nonlinearity(endmembers: np.ndarray, sample: np.ndarray) -> tuple[float, float]:
    """How much of the misfit the products of fractions explain, as a share and as an angle.

    An endmember's error, like noise, is linear in the fractions. A term in their products is light
    that has met two materials. The share is adjusted for the number of terms.
    """
    pixels = sample[:: -(-len(sample) // _PIXELS)].astype(np.float64)
    weights = fit(endmembers.T, pixels.T)[0].T
    seen = weights.sum(axis=1) > 0
    sums = weights[seen].sum(axis=1, keepdims=True)
    shares, pixels = weights[seen] / sums, pixels[seen] / sums
    first, second = np.triu_indices(len(endmembers), 1)
    if len(shares) < 2 * (len(first) + len(endmembers)) or not len(first):
        return 0.0, 0.0

    def left_by(terms: np.ndarray) -> float:
        factors, _, rank, _ = np.linalg.lstsq(terms, pixels)
        return float(np.sum((pixels - terms @ factors) ** 2) / (len(terms) - rank))

    linear, quadratic = (
        left_by(shares),
        left_by(np.hstack([shares, shares[:, first] * shares[:, second]])),
    )
    gain, size = max(linear - quadratic, 0), np.mean(np.sum(pixels**2, axis=1))
    return gain / (linear or 1), float(np.degrees(np.sqrt(gain / size)))
