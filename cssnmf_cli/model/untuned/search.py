"""Choosing r endmembers among the pure pixels.

Clustering splits a large class before it gives a small one a cluster. So each endmember in turn
is offered the best replacements, and the refined result is kept if it describes the sample better.
"""

from contextlib import suppress

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.model.cone import cone_fit, heights
from cssnmf_cli.model.linalg import unit_columns
from cssnmf_cli.model.spa import spa
from cssnmf_cli.model.untuned.pool import SMALLEST_ANGLE, Pool
from cssnmf_cli.model.untuned.purity import Points, Purity
from cssnmf_cli.progress import Progress, Step

_ROUNDS = 3
_SETTLING = 5
_AT_REST = 0.1
_SWEEPS = 4
_OFFERS = 2
# A smaller gain than this share is the same endmembers, refined a little further.
_LEAST_GAIN = 0.005


class Search:
    """The sample in the directions V (m, k), and the candidates that its pixels `kept` give."""

    def __init__(self, sample: Pool, V: np.ndarray, kept: np.ndarray, purity: Purity) -> None:
        self._purity = purity
        self._points = Points.of(V, sample.U)
        self._mean_weights = sample.weights * sample.brightness
        self._loss_weights = sample.weights * sample.brightness**2
        self._loss_weights /= self._loss_weights.sum()
        self._misfit = (purity.constants.misfit * purity.variability) ** 2
        Y = self._points.Y
        # A candidate is a kept pixel with its nearest few, which is less noisy than it alone.
        few = min(purity.constants.support, max(1, len(sample) // len(V.T)))
        cosines = unit_columns(Y[:, kept]).T @ unit_columns(Y)
        nearest = np.sort(np.argpartition(-cosines, few - 1, axis=1)[:, :few], axis=1)
        self.candidates = unit_columns(Y[:, nearest].sum(axis=2))
        self._brightness = sample.brightness[nearest].mean(axis=1)
        self._distances = (self._points.norms - (self.candidates.T @ Y) ** 2).astype(np.float32)

    def means(self, sets: list[np.ndarray]) -> np.ndarray:
        """Unit endmembers (k, r) from sets of the sample's pixels."""
        Y = self._points.Y
        return unit_columns(np.column_stack([Y[:, own] @ self._mean_weights[own] for own in sets]))

    def sets(self, W: np.ndarray) -> list[np.ndarray]:
        return self._purity.draw(W, self._points)[0]

    def refined(self, W: np.ndarray) -> np.ndarray:
        return self._purity.refine(W, self._points, self._mean_weights, _ROUNDS)

    def settled(self, W: np.ndarray) -> np.ndarray:
        """W refined until it rests. A mixture that only looks like a material drifts away."""
        for _ in range(_SETTLING):
            W, before = self.refined(W), W
            if np.linalg.norm(W - before, axis=0).max() < _AT_REST * self._purity.variability:
                break
        return W

    def loss(self, W: np.ndarray) -> float:
        """How badly the unit endmembers W (k, r) describe the sample."""
        errors = self._points.norms - cone_fit(W, self._points.Y)[1]
        distances = self._distances_to(W[:, self._distinct(W)])
        return float((self._misfits(errors) + self._crowding(errors, distances)) @ self._loss_weights)

    def _misfits(self, errors: np.ndarray) -> np.ndarray:
        """A sum of squares hardly sees a rare material: errors that noise cannot explain weigh more."""
        return errors + errors * errors / self._misfit

    def _crowding(self, errors: np.ndarray, distances: np.ndarray) -> np.ndarray:
        """Smooth separability: of two equal fits, prefer the one with more pixels near it."""
        constants = self._purity.constants
        return constants.crowding * np.clip(distances - errors, 0, constants.misfit**2 * self._misfit)

    def _distances_to(self, W: np.ndarray) -> np.ndarray:
        return self._points.norms - (W.T @ self._points.Y).max(axis=0, initial=0) ** 2

    def _distinct(self, W: np.ndarray) -> np.ndarray:
        """Whether each endmember is clearly no mixture of the others. A crowd of mixtures is none."""
        return heights(W) > self._purity.constants.apart * self._purity.variability

    def offers(self, W: np.ndarray) -> list[int]:
        """The candidates that promise most when added to W, each for other pixels than the last."""
        Y, C = self._points.Y, self.candidates
        H, explained = cone_fit(W, Y)
        errors = self._points.norms - explained
        # A candidate mends errors along what W cannot explain of it, and no further than that.
        novel = (C - W @ cone_fit(W, C)[0]).T.astype(np.float32)
        reach = np.maximum(np.linalg.norm(novel, axis=1, keepdims=True), SMALLEST_ANGLE)
        along = (novel / reach) @ (Y - W @ H).astype(np.float32)
        mended = np.clip(along, 0, reach)
        errors, distances = errors.astype(np.float32), self._distances_to(W).astype(np.float32)
        left = errors - mended * (2 * along - mended)
        weights = self._loss_weights.astype(np.float32)

        by_fit = self._misfits(errors) - self._misfits(left)
        by_crowd = self._crowding(errors, distances) - self._crowding(errors, self._distances)
        offers = []
        for gains in (by_fit, np.maximum(by_crowd, 0)):
            for _ in range(_OFFERS):
                offers.append(int(np.argmax(gains @ weights)))
                gains = np.maximum(gains - gains[offers[-1]], 0)
        return list(dict.fromkeys(offers))

    def improved(self, W: np.ndarray) -> tuple[float, np.ndarray]:
        """The loss, and W, after every exchange of one endmember that lowers it."""
        r = W.shape[1]
        W = self.settled(W)
        least, unchanged = self.loss(W), 0
        for turn in range(_SWEEPS * r if r > 1 else 0):
            t = turn % r
            unchanged += 1
            for offer in self.offers(np.delete(W, t, 1)):
                trial = W.copy()
                trial[:, t] = self.candidates[:, offer]
                trial = self.refined(trial)
                if self.loss(trial) < (1 - _LEAST_GAIN) * least:
                    trial = self.settled(trial)
                loss = self.loss(trial)
                if loss < (1 - _LEAST_GAIN) * least:
                    W, least, unchanged = trial, loss, 1
            if unchanged == r:
                break
        return least, W

    def best(self, clusters: list[np.ndarray], progress: Progress) -> np.ndarray:
        """The best endmembers from two starts: the clusters, and the candidates' corners."""
        starts = [self.means(clusters)]
        with suppress(InputError):  # the candidates may span too few directions
            starts.append(self.candidates[:, spa(self.candidates * self._brightness, len(clusters))])
        outcomes = []
        for done, start in enumerate(starts):
            progress(Step("Choosing endmembers", done, len(starts)))
            outcomes.append(self.improved(start))
        progress(Step("Choosing endmembers", len(starts), len(starts)))
        return min(outcomes, key=lambda outcome: outcome[0])[1]
