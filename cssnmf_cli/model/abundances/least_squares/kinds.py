"""The kinds of abundance that need only the endmembers E (r, m). Below, y is a pixel."""

import numpy as np

from cssnmf_cli.model.abundances.estimator import Estimator, PixelFit
from cssnmf_cli.model.abundances.least_squares.fit import fit_and_measure, fractions


class Nnls(Estimator):
    """The weights h >= 0 that minimise |y - hE|."""

    sum_to_one = False

    def __call__(self, pixels: np.ndarray) -> PixelFit:
        weights, misfit, norms = fit_and_measure(self.endmembers.T, pixels.T, self.sum_to_one)
        return PixelFit(np.ascontiguousarray(weights), norms, misfit)


class Fcls(Nnls):
    """The same, under sum(h) = 1."""

    sum_to_one = True


class Scaled(Nnls):
    """The weights of NNLS over their sum, which is the brightness."""

    def __call__(self, pixels: np.ndarray) -> PixelFit:
        fit = super().__call__(pixels)
        weights = fit.abundances
        return fit._replace(abundances=fractions(weights), brightness=weights.sum(axis=0))


class Hard(Estimator):
    """One for the endmember e that maximises y . e / |e|, and zero for the others."""

    def __call__(self, pixels: np.ndarray) -> PixelFit:
        norms = np.einsum("ij,ij->i", pixels, pixels, dtype=np.float64)
        lengths = np.linalg.norm(self.endmembers, axis=1)
        lengths[lengths == 0] = 1
        reaches = pixels @ (self.endmembers.T / lengths)
        best, reach = reaches.argmax(axis=1), reaches.max(axis=1).clip(min=0)
        weights = np.eye(len(lengths)).take(best, axis=1)
        return PixelFit(weights, norms, norms - reach**2, reach / lengths[best])
