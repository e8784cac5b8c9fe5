"""Judging sets of endmembers on a weighted sample, and naming the candidates that promise most."""

import math

import numpy as np

from cssnmf_cli.model.linalg import unit_columns
from cssnmf_cli.model.nnls.cone import cone_fit, heights
from cssnmf_cli.model.untuned.candidates import Candidates
from cssnmf_cli.model.untuned.pool import SMALLEST_ANGLE
from cssnmf_cli.model.untuned.purity import Purity

_ROUNDS = 3
_SETTLING = 5
# Endmembers that move by less than this share of the variability are at rest.
_AT_REST = 0.1
_OFFERS_BY_CROWD = 2


class Jury:
    """The pixels of `field`, as judges of unit endmembers W (k, r) in its directions."""

    def __init__(self, field: Candidates, purity: Purity) -> None:
        self.field, self.purity = field, purity
        self._points, sample = field.points, field.sample
        self._loss_weights = sample.weights * sample.brightness**2
        self._loss_weights /= self._loss_weights.sum()
        self._misfit = (purity.constants.misfit * purity.variability) ** 2
        # Where the variability is all noise, the fit alone is to be believed.
        beyond_noise = max(1 - (purity.noise / purity.variability) ** 2, 0)
        self._crowd_reach = purity.constants.misfit**2 * self._misfit * beyond_noise
        # A dark pixel's angle is less sure, so its error surprises less.
        self._surprise = (sample.trust / self._misfit).astype(np.float32)

    def refined(self, W: np.ndarray) -> np.ndarray:
        return self.purity.refine(W, self._points, self.field.sample.mean_weights, _ROUNDS)

    def settled(self, W: np.ndarray) -> np.ndarray:
        """W refined until it rests. A mixture that only looks like a material drifts away."""
        for _ in range(_SETTLING):
            W, before = self.refined(W), W
            if np.linalg.norm(W - before, axis=0).max() < _AT_REST * self.purity.variability:
                break
        return W

    def relative_error(self, W: np.ndarray) -> float:
        """An estimate of |M - WH|_F / |M|_F for the whole scene."""
        return math.sqrt(max(1 - cone_fit(W, self._points.Y)[1] @ self._loss_weights, 0))

    def loss(self, W: np.ndarray) -> float:
        """How badly W describes the sample."""
        errors = self._points.norms - cone_fit(W, self._points.Y)[1]
        # A crowd of mixtures earns no credit: only an endmember that is clearly none does.
        distinct = heights(W) > self.purity.constants.apart * self.purity.variability
        crowding = self._crowding(errors, self._distances_to(W[:, distinct]))
        return float((self._misfits(self._trimmed(errors)) + crowding) @ self._loss_weights)

    def _trimmed(self, errors: np.ndarray) -> np.ndarray:
        """The worst few residuals cut down to the next, since too few pixels make no material."""
        support, scale = self.purity.constants.support, self.field.sample.brightness**2
        if len(errors) <= support**2:
            return errors
        return np.minimum(errors, np.partition(errors * scale, -support)[-support] / scale)

    def _misfits(self, errors: np.ndarray) -> np.ndarray:
        """A sum of squares hardly sees a rare material, so errors beyond the noise weigh more."""
        return errors + errors * errors * self._surprise

    def _crowding(self, errors: np.ndarray, distances: np.ndarray) -> np.ndarray:
        """Smooth separability: of two equal fits, prefer the one with more pixels near it."""
        constants = self.purity.constants
        beyond_variation = distances - errors - math.radians(constants.alike) ** 2
        return constants.crowding * np.clip(beyond_variation, 0, self._crowd_reach)

    def _distances_to(self, W: np.ndarray) -> np.ndarray:
        return self._points.norms - (W.T @ self._points.Y).max(axis=0, initial=0) ** 2

    def offers(self, W: np.ndarray, count: int) -> list[np.ndarray]:
        """Candidates to add to W: `count` for their fit and a few for their crowd.

        Each is chosen for other pixels than those before it.
        """
        Y, C = self._points.Y, self.field.spectra
        H, explained = cone_fit(W, Y)
        errors = (self._points.norms - explained).astype(np.float32)
        # A candidate mends errors along what W cannot explain of it, and no further than that.
        novel = (C - W @ cone_fit(W, C)[0]).astype(np.float32)
        reach = np.maximum(np.linalg.norm(novel, axis=0), SMALLEST_ANGLE)[:, None]
        along = unit_columns(novel).T @ (Y - W @ H).astype(np.float32)
        mended = np.clip(along, 0, reach)
        trimmed = self._trimmed(errors).astype(np.float32)
        left = np.minimum(errors - mended * (2 * along - mended), trimmed)
        by_fit = self._misfits(trimmed) - self._misfits(left)
        crowding = self._crowding(errors, self._distances_to(W).astype(np.float32))
        by_crowd = np.maximum(crowding - self._crowding(errors, self.field.distances), 0)

        weights = self._loss_weights.astype(np.float32)
        chosen: list[int] = []
        for gains, wanted in ((by_fit, count), (by_crowd, _OFFERS_BY_CROWD)):
            for turn in range(wanted):
                if turn:
                    gains -= gains[chosen[-1]].copy()
                    np.maximum(gains, 0, out=gains)
                chosen.append(int(np.argmax(gains @ weights)))
        return [C[:, index] for index in dict.fromkeys(chosen)]
