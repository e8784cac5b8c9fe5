"""How badly a set of endmembers describes the groups, and which candidates would mend that."""

import numpy as np

from cssnmf_cli.model.abundances.least_squares.cone import cone_fit, heights
from cssnmf_cli.model.endmembers.auto.groups import Groups
from cssnmf_cli.model.endmembers.auto.pixels import SMALLEST_ANGLE
from cssnmf_cli.model.endmembers.auto.purity import Points, Purity
from cssnmf_cli.model.linalg import singular_directions, unit_columns

# These shares of the variability are as good as no error, and no height.
_NO_ERROR, _NO_HEIGHT = 0.17, 0.3
# Errors stop growing faster than their sines at 60 degrees.
_LEAST_SQUARED_COSINE = 0.25


class Loss:
    """Judges unit endmembers W (k, r), given in the directions Q, by the `groups`.

    The loss is a weighted sum of four logarithms.

    - The *misfit* is the fourth-power mean of each group's residual angle, over its tolerance. A
      mean of squares would hardly see a rare material.
    - The *distance* is the geometric mean of the angles to the nearest endmember. It prefers a
      material with many pure pixels to an extreme with few.
    - The *penalty* is large for an endmember with few pure pixels, or that is nearly a mixture.
    - The *volume* of the endmembers, as in N-FINDR, replaces those two where the spectra are too
      few to form clusters. Without it, a mixture from a curved mixing line fits best.

    A group counts by the square root of its area, since classes may differ a thousandfold.
    """

    def __init__(
        self, groups: Groups, Q: np.ndarray, candidates: np.ndarray, purity: Purity
    ) -> None:
        self.groups, self.purity = groups, purity
        self.points = Points.of(Q.T @ groups.Y)
        self.candidates = unit_columns(self.points.Y[:, candidates])
        self._leading = singular_directions(self.points.Y * groups.brightness)[0]
        self._unit = purity.variability**2
        self._weights = np.sqrt(groups.area) / np.sqrt(groups.area).sum()
        self._misfit_weights = self._weights / groups.tolerance**4
        if len(groups) < len(groups.pixels):  # among many pixels, a stray one speaks for less
            self._misfit_weights /= np.clip(
                purity.constants.support / groups.area, 1, groups.scatter
            )
        self._to_candidates = self._log_angles(self.candidates.T @ self.points.Y).astype("f4")
        # About how many pixels lie within the variability of each candidate.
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
        return float(self._misfits(W).sum() ** 0.25 * self.purity.variability)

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
        """Candidates to add to W: `count` that mend the misfit most, as many that do so from within
        a cluster, and one for the distance. Each mends other groups than those before it.
        """
        Y, C, variability = self.points.Y, self.candidates, self.purity.variability
        residuals = ((Y - W @ cone_fit(W, Y)[0]) / variability).astype(np.float32)
        errors = np.square(residuals).sum(axis=0)
        # A candidate mends errors along what W cannot explain of it, and no further than that.
        novel = ((C - W @ cone_fit(W, C)[0]) / variability).astype(np.float32)
        along = unit_columns(novel).T @ residuals
        mended = np.clip(along, 0, np.linalg.norm(novel, axis=0)[:, None])
        gains = self._cost(errors) - self._cost(errors - mended * (2 * along - mended))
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
        """From squared sines to (sine / cosine squared) to the fourth, in units of the variability.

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
        low = constants.apart / np.maximum(heights(W) / self.purity.variability, _NO_HEIGHT)
        return float(np.log1p(few + low**2).mean())

    def _log_volume(self, W: np.ndarray) -> float:
        """In as many leading directions as there are endmembers."""
        sides = np.linalg.svd(self._leading[:, : W.shape[1]].T @ W, compute_uv=False)
        return float(np.log(np.maximum(sides, SMALLEST_ANGLE)).sum())
