"""Pairing endmembers with those of a reference."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from cssnmf_cli.model.linalg import unit_columns


@dataclass(frozen=True, eq=False)
class Matching:
    """Endmember `found[k]` goes with reference `reference[k]`, in the reference's order.

    Where the two differ in number, `extra` has the endmembers that are left over, or `missed` the
    references.
    """

    found: np.ndarray
    reference: np.ndarray
    extra: np.ndarray
    missed: np.ndarray


def unit_spectra(spectra: np.ndarray, order: int) -> np.ndarray:
    """Each nonzero row of (count, bands), scaled to an l1 or l2 norm of one."""
    return unit_columns(np.asarray(spectra, np.float64).T, order).T


def match(endmembers: np.ndarray, reference: np.ndarray) -> Matching:
    """The one-to-one pairing of rows that is closest once each has an l1 norm of one."""
    costs = cdist(unit_spectra(reference, 1), unit_spectra(endmembers, 1), "sqeuclidean")
    theirs, ours = linear_sum_assignment(costs)
    extra = np.setdiff1d(np.arange(len(endmembers)), ours)
    return Matching(ours, theirs, extra, np.setdiff1d(np.arange(len(reference)), theirs))
