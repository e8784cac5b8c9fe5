"""How close endmembers and abundances are to a reference."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from cssnmf_cli.evaluation.pairing import Matching, match, unit_spectra
from cssnmf_cli.model.abundances.least_squares.fit import fractions

#: The half-width of a normal distribution's 90 % interval, in standard deviations.
Z_90 = 1.645
_TRACE = 1e-9


@dataclass(frozen=True, eq=False)
class EndmemberScores:
    """d_W as a fraction and the mean angle, over the matched pairs; then each pair's own."""

    matching: Matching
    d_w: float
    sad_degrees: float
    each_d_w: np.ndarray
    each_sad_degrees: np.ndarray


def score_endmembers(endmembers: np.ndarray, reference: np.ndarray) -> EndmemberScores:
    """Match two sets of spectra, each (count, bands), and score them. Scale does not count."""
    matching = match(endmembers, reference)
    ours, theirs = endmembers[matching.found], reference[matching.reference]

    lengths = np.linalg.norm(unit_spectra(theirs, 1), axis=1)
    gaps = np.linalg.norm(unit_spectra(ours, 1) - unit_spectra(theirs, 1), axis=1)
    d_w = float(np.linalg.norm(gaps) / np.linalg.norm(lengths))

    # Unlike the arc cosine, this is exact for small angles.
    ours, theirs = unit_spectra(ours, 2), unit_spectra(theirs, 2)
    apart, together = (np.linalg.norm(ours + sign * theirs, axis=1) for sign in (-1, 1))
    angles = np.degrees(2 * np.arctan2(apart, together))
    return EndmemberScores(matching, d_w, float(angles.mean()), gaps / lengths, angles)


def peak_fractions(abundances: np.ndarray, endmembers: np.ndarray) -> np.ndarray:
    """Abundances (..., rank) of `endmembers`, as fractions of the same spectra at a peak of 1.

    The reference maps of Jasper Ridge and Samson are such fractions.
    """
    weighted = abundances * np.abs(endmembers).max(axis=1).astype(np.float64)
    return fractions(weighted.reshape(-1, len(endmembers)).T).T.reshape(abundances.shape)


def peak_interval(
    abundances: np.ndarray, sd: np.ndarray, endmembers: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The ends of each fraction's 90 % interval, on the scale of `peak_fractions`.

    As one fraction moves, the others keep their proportions; equal ones, if they are all zero.
    """
    peaks = np.abs(endmembers).max(axis=1).astype(np.float64)
    others, weights = 1 - np.eye(len(peaks)), abundances + _TRACE
    rest = (weights * peaks) @ others / np.maximum(weights @ others, _TRACE)
    ends = (np.clip(abundances + side * Z_90 * sd, 0, 1) for side in (-1, 1))
    low, high = (f * peaks / np.maximum(f * peaks + (1 - f) * rest, 1e-300) for f in ends)
    return low, high


def accuracy(abundances: np.ndarray, classes: np.ndarray) -> float:
    """The share of pixels (n, rank) whose largest abundance is their class, at best renaming."""
    rank = abundances.shape[1]
    agreement = np.zeros((rank, rank))
    np.add.at(agreement, (classes, abundances.argmax(axis=1)), 1)
    return float(agreement[linear_sum_assignment(agreement, maximize=True)].sum() / len(classes))
