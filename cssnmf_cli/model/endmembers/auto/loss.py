"""How badly a set of endmembers describes the groups, and which candidates would improve it."""

import numpy as np

from cssnmf_cli.model.abundances.least_squares.cone import cone_fit, heights
from cssnmf_cli.model.endmembers.auto.groups import Groups
from cssnmf_cli.model.endmembers.auto.pixels import SMALLEST_ANGLE
from cssnmf_cli.model.endmembers.auto.purity import Points, Purity
from cssnmf_cli.model.linalg import singular_directions, unit_columns

# These shares of the within-material spread are as good as no error, and as lying in the others'
# cone. They keep the logarithms finite, and were fitted.
_NO_ERROR, _IN_THE_CONE = 0.17, 0.3
# Errors stop growing faster than their sines at 60 degrees.
_LEAST_SQUARED_COSINE = 0.25


class Loss:
    """Judges unit endmembers W (k, r), given in the directions Q, by the `groups`.

    With v the within-material spread, and every angle in units of v,

        loss     = log(misfit) + (1 - F) (distance * D + penalty * P) - F * volume * log|det W|
        misfit^4 = sum_g w_g (e_g^2 + 0.17^2)^2 / t_g^4
        D        = sum_g w_g log(1 + d_g^2) / 2
        P        = mean_i log(1 + 2 support / n_i + (apart / max(h_i, 0.3))^2)
        F        = 1 / (1 + (N / (r support^2))^2)

    `distance`, `penalty`, `volume`, `support` and `apart` are in constants.py.

    - Group g has the residual angle e_g (see `_cost`), the tolerance t_g, and the angle d_g to the
      nearest endmember. The fourth power lets a rare material count, as a square would not.
    - Its weight w_g is as the square root of its area, since classes may differ a thousandfold.
    - D prefers a material with many pure pixels to an extreme with few.
    - Endmember i has n_i pure pixels, and the angle h_i to the others' cone. P is large if it may
      be an outlier, or is nearly a mixture.
    - F nears one where the N pixels are too few to form clusters. The volume, as in N-FINDR, then
      replaces D and P. Without it, a mixture from a curved mixing line fits best.
    """

    def __init__(
        self, groups: Groups, Q: np.ndarray, candidates: np.ndarray, purity: Purity
    ) -> None:
        self.groups, self.purity = groups, purity
        self.points = Points.of(Q.T @ groups.Y)
        self.candidates = unit_columns(self.points.Y[:, candidates])
        self._leading = singular_directions(self.points.Y * groups.brightness)[0]
        self._unit = purity.spread**2
        self._weights = np.sqrt(groups.area) / np.sqrt(groups.area).sum()
        self._misfit_weights = self._weights / groups.tolerance**4
        if len(groups) < len(groups.pixels):  # among many pixels, a stray one speaks for less
            self._misfit_weights /= np.clip(
                purity.constants.support / groups.area, 1, groups.scatter
            )
        self._to_candidates = self._log_angles(self.candidates.T @ self.points.Y).astype("f4")
        # About how many pixels lie within one spread of each candidate.
        self._neighbours = np.exp(-4 * self._to_candidates) @ groups.area

    def __call__(self, W: np.ndarray) -> float:
        return float(self.resampled(W, np.ones(len(self.groups))))

    def resampled(self, W: np.ndarray, factors: np.ndarray) -> np.ndarray:
        """The loss with the groups' weights times `factors` (..., g)."""
        constants = self.purity.constants
        distance = factors @ (self._weights * self._to_nearest(W))
        of_many = constants.distance * distance + constants.penalty * self._penalty(W)
        of_few = -constants.volume * self._log_volume(W)
        few = 1 / (1 + (self.groups.area.sum() / (W.shape[1] * constants.support**2)) ** 2)
        return np.log(factors @ self._misfits(W)) / 4 + (1 - few) * of_many + few * of_few

    def misfit(self, W: np.ndarray) -> float:
        """In radians."""
        return float(self._misfits(W).sum() ** 0.25 * self.purity.spread)

    def settled(self, W: np.ndarray, rounds: int) -> np.ndarray:
        return self.purity.settled(W, self.points, self.groups.area, self.groups.light, rounds)

    def members(self, W: np.ndarray) -> np.ndarray:
        """Whether (r, g) each group is in each pure set."""
        return self.purity.members(W, self.points, self.groups.area)

    def needs(self, W: np.ndarray) -> np.ndarray:
        """A quick estimate (r,) of the misfit that each endmember's removal would add."""
        errors = np.square(cone_fit(W, self.points.Y)[0] * heights(W)[:, None]) / self._unit
        return self._cost(errors) @ self._misfit_weights

    def offers(self, W: np.ndarray, count: int) -> list[np.ndarray]:
        """Candidates to add to W: `count` that lower the misfit most, as many that do so from
        within a cluster, and one for D. Each serves other groups than those before it.
        """
        Y, C, spread = self.points.Y, self.candidates, self.purity.spread
        residuals = ((Y - W @ cone_fit(W, Y)[0]) / spread).astype(np.float32)
        errors = np.square(residuals).sum(axis=0)
        # A candidate removes errors along what W cannot explain of it, and no further than that.
        novel = ((C - W @ cone_fit(W, C)[0]) / spread).astype(np.float32)
        along = unit_columns(novel).T @ residuals
        removed = np.clip(along, 0, np.linalg.norm(novel, axis=0)[:, None])
        gains = self._cost(errors) - self._cost(errors - removed * (2 * along - removed))
        chosen: list[int] = []
        for favour in (1, np.sqrt(self._neighbours)):
            left = gains
            for _ in range(count):
                chosen.append(int(np.argmax(favour * (left @ self._misfit_weights.astype("f4")))))
                left = np.maximum(left - left[chosen[-1]], 0)
        nearer = np.minimum(self._to_candidates, self._to_nearest(W).astype(np.float32))
        chosen.append(int(np.argmin(nearer @ self._weights.astype(np.float32))))
        return [C[:, index] for index in dict.fromkeys(chosen)]

    def _misfits(self, W: np.ndarray) -> np.ndarray:
        errors = (self.points.norms - cone_fit(W, self.points.Y)[1]) / self._unit
        return self._misfit_weights * self._cost(errors + _NO_ERROR**2)

    def _cost(self, errors: np.ndarray) -> np.ndarray:
        """From squared sines to (sine / cosine squared) to the fourth, in units of the spread.

        That is the angle while it is small. A large one counts for more: darkness cannot excuse it.
        """
        squared_cosines = np.maximum(1 - errors * self._unit, _LEAST_SQUARED_COSINE)
        return np.square(errors / np.square(squared_cosines))

    def _to_nearest(self, W: np.ndarray) -> np.ndarray:
        return self._log_angles((W.T @ self.points.Y).max(axis=0))

    def _log_angles(self, cosines: np.ndarray) -> np.ndarray:
        distances = np.maximum(self.points.norms - np.maximum(cosines, 0) ** 2, 0)
        return np.log1p(distances / self._unit) / 2

    def _penalty(self, W: np.ndarray) -> float:
        constants = self.purity.constants
        few = 2 * constants.support / (self.members(W) @ self.groups.area)
        low = constants.apart / np.maximum(heights(W) / self.purity.spread, _IN_THE_CONE)
        return float(np.log1p(few + low**2).mean())

    def _log_volume(self, W: np.ndarray) -> float:
        """In as many leading directions as there are endmembers."""
        sides = np.linalg.svd(self._leading[:, : W.shape[1]].T @ W, compute_uv=False)
        return float(np.log(np.maximum(sides, SMALLEST_ANGLE)).sum())
