"""The successive projection algorithm."""

import numpy as np

from cssnmf_cli.errors import InputError

# Squared norms within this share of the largest are a tie.
_TIE = 1e-6
# Less than this share of the largest squared norm is float32 rounding, not a new direction.
_EXHAUSTED = 1e-12


def spa(M: np.ndarray, r: int) -> np.ndarray:
    """The indices of r columns of M, each the farthest from the span of those before it."""
    chosen = corners_of(M, r)
    require_span(len(chosen), r)
    return chosen


def require_span(dimensions: int, r: int) -> None:
    """Raise InputError if spectra of so many dimensions cannot hold r endmembers."""
    if dimensions < r:
        raise InputError(
            f"the spectra span only {dimensions} dimension(s), too few for {r} endmembers: "
            "lower the rank"
        )


def corners_of(M: np.ndarray, r: int) -> np.ndarray:
    """As `spa`, but with fewer than r indices where M spans fewer dimensions."""
    M = np.asarray(M, np.float64)
    original = np.einsum("ij,ij->j", M, M)
    remaining = original.copy()
    basis = np.zeros((len(M), 0))
    chosen: list[int] = []
    for _ in range(r):
        if remaining.max() <= _EXHAUSTED * original.max():
            break
        ties = np.flatnonzero(remaining >= (1 - _TIE) * remaining.max())
        chosen.append(int(ties[np.argmax(original[ties])]))
        direction = M[:, chosen[-1]]
        for _ in range(2):  # the second pass restores orthogonality lost to rounding
            direction = direction - basis @ (basis.T @ direction)
        direction /= np.linalg.norm(direction)
        basis = np.column_stack([basis, direction])
        remaining -= (direction @ M) ** 2
    return np.array(chosen, np.intp)
