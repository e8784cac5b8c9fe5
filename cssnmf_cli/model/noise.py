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


def residual_dimensions(residuals: np.ndarray) -> float:
    """The k of `residuals` (n, m): two random directions of k have a mean squared cosine of 1/k."""
    products = residuals @ residuals.T
    energies = np.diag(products)
    own = np.sum(energies**2)  # a pixel's product with itself says nothing
    alike = (np.sum(products**2) - own) / pairs if (pairs := energies.sum() ** 2 - own) > 0 else 1
    return 1 / float(np.clip(alike, 1 / residuals.shape[1], 1))
