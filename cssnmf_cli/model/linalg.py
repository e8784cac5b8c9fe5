"""Small pieces of linear algebra that several methods share."""

import numpy as np

from cssnmf_cli.model.settings import Scaling


def unit_columns(M: np.ndarray, order: int = 2) -> np.ndarray:
    """M with each nonzero column scaled to a norm of one."""
    norms = np.linalg.norm(M, ord=order, axis=0)
    return M / np.where(norms > 0, norms, 1)


def rescale(M: np.ndarray, scaling: Scaling) -> np.ndarray:
    """M as it is, over its largest entry, or each column over its l1 norm or that norm's root."""
    if scaling in ("none", "max"):
        return M / np.abs(M).max() if scaling == "max" else M
    norms = np.abs(M).sum(axis=0)
    return M / np.where(norms > 0, norms, 1) ** (1 if scaling == "l1" else 0.5)


def scale_pixels(pixels: np.ndarray, scaling: Scaling) -> tuple[np.ndarray, np.ndarray]:
    """`pixels` (n, bands) as a method scales them, and what each was divided by."""
    if scaling == "none":
        return pixels, np.ones(len(pixels))
    scaled = rescale(pixels.astype(np.float64).T, scaling).T
    before, after = (np.abs(each).sum(axis=1, dtype=np.float64) for each in (pixels, scaled))
    return scaled, np.divide(before, after, out=np.ones(len(pixels)), where=after > 0)


def singular_directions(M: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The left singular vectors (m, k) and squared singular values (k,) of M, largest first."""
    M = np.asarray(M, np.float64)
    if M.shape[0] > M.shape[1]:
        U, values, _ = np.linalg.svd(M, full_matrices=False)
        return U, values**2
    energies, U = np.linalg.eigh(M @ M.T)
    return U[:, ::-1], np.maximum(energies[::-1], 0)
