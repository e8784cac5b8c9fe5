"""Telling shade from materials among given spectra."""

import numpy as np

# Against the median of the other spectra. Clear water is some ten times above the first. The second
# is for a flat spectrum, such as the 1 % reflectance that is often written for shade.
_DARK = 0.005
_DARK_IF_FLAT = 0.05


def is_shade(spectra: np.ndarray) -> np.ndarray:
    """For each of `spectra` (r, m), whether it is zero or nearly so."""
    lengths = np.linalg.norm(np.asarray(spectra, np.float64), axis=1)
    flat = np.ptp(spectra, axis=1) <= 0.01 * np.abs(spectra).max(axis=1)
    shade = lengths == 0
    for index, length in enumerate(lengths):
        others = np.delete(lengths, index)
        if others.any():
            usual = np.quantile(others[others > 0], 0.5, method="lower")
            shade[index] |= length < usual * (_DARK_IF_FLAT if flat[index] else _DARK)
    return shade
