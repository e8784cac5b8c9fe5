"""The sensor's noise in each band, told from the pixels alone."""

import numpy as np

from cssnmf_cli.model.linalg import singular_directions

#: The noise of exact data is its rounding to float32.
ROUNDING = 1e-7


def band_noise(M: np.ndarray) -> np.ndarray:
    """For M (m, n) with n well above m, what the other bands cannot predict of each band."""
    V, energies = singular_directions(M)
    inverse_diagonal = (V * V) @ (1 / np.maximum(energies, ROUNDING**2 * energies[0]))
    return 1 / np.sqrt(inverse_diagonal * M.shape[1])
