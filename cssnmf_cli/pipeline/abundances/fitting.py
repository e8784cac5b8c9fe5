"""The abundances and residuals of some pixels, for each kind of abundance."""

from dataclasses import dataclass, replace

import numpy as np

from cssnmf_cli.model.fractions.learning import EXAMPLES, learn, spaced
from cssnmf_cli.model.fractions.mixing import MixingModel
from cssnmf_cli.model.fractions.shade import is_shade
from cssnmf_cli.model.linalg import rescale
from cssnmf_cli.model.nnls.abundances import fit, fractions
from cssnmf_cli.model.settings import Scaling
from cssnmf_cli.pipeline.materials import Materials
from cssnmf_cli.pipeline.request import AbundanceKind
from cssnmf_cli.pipeline.totals import Totals

# A residual of this share of the pixel is an angle of 0.1 radians: the usual limit up to which
# spectral angle mapping takes two spectra for one material.
POOR_FIT = 0.1


@dataclass(frozen=True, eq=False)
class Fitter:
    """Unmixes pixels by `endmembers` (rank, bands), which are as scaled for the fit.

    Until there is a `mixing` model, "adaptive" is fitted as "scaled".
    """

    endmembers: np.ndarray
    kind: AbundanceKind
    scaling: Scaling
    misfit_floor: float
    mixing: MixingModel | None = None

    @classmethod
    def of(cls, materials: Materials, kind: AbundanceKind) -> "Fitter":
        endmembers, floor = materials.spectra.astype(np.float64), materials.misfit_floor
        mixing = materials.mixing if kind == "adaptive" else None
        kind = "scaled" if kind == "adaptive" and mixing is None else kind
        if materials.scaling in ("none", "max"):  # one factor for everything changes no fit
            return cls(endmembers, kind, "none", floor, mixing)
        scaled = endmembers * materials.factors[:, None]
        return cls(scaled, kind, materials.scaling, floor, mixing)

    @property
    def map_names(self) -> tuple[str, ...]:
        """The maps that this kind of abundance gives."""
        brightness = () if self.kind in ("nnls", "fcls") else ("brightness",)
        uncertainty = ("uncertainty",) if self.mixing else ()
        return ("abundances", "residual", *brightness, "classes", *uncertainty)

    def __call__(
        self, pixels: np.ndarray, valid: np.ndarray | None = None
    ) -> tuple[dict[str, np.ndarray], Totals]:
        """The values of each map at `pixels` (n, bands), and the totals of the `valid` ones.

        With "uncertainty" comes "common_sd", the part of it that does not cancel in a sum.
        """
        valid = np.ones(len(pixels), bool) if valid is None else valid
        scaled, divisors = scale_pixels(pixels, self.scaling)
        # The projection has the pixels' lengths, and saves a pass over their bands.
        projected = self.mixing.project(scaled) if self.mixing else (scaled, np.zeros(1))
        inside, outside = projected
        squared_norms = np.einsum("ij,ij->i", inside, inside, dtype=np.float64) + outside
        maps: dict[str, np.ndarray] = {}
        own = None
        if self.mixing:
            estimate = self.mixing.fit_projected(projected)
            maps["abundances"], maps["brightness"] = estimate.fractions, estimate.brightness
            maps["uncertainty"], maps["common_sd"] = estimate.sd, estimate.common_sd
            # The totals judge the endmembers. Variation that is rightly left unfitted is no fault.
            own, squared = estimate.squared_residual, self.mixing.least_squared_residual(projected)
        elif self.kind == "hard":
            best, maps["brightness"], squared = _best_alone(self.endmembers, scaled, squared_norms)
            maps["abundances"] = np.eye(len(self.endmembers))[best]
        else:
            weights, squared = fit(self.endmembers.T, scaled.T, sum_to_one=self.kind == "fcls")
            if self.kind == "scaled":
                maps["brightness"], weights = weights.sum(axis=0), fractions(weights)
            maps["abundances"] = weights.T

        def root_mean(squares: np.ndarray) -> np.ndarray:
            return np.sqrt(np.maximum(squares, 0) / pixels.shape[1]) * divisors

        maps["residual"] = root_mean(squared if own is None else own)
        maps["classes"] = maps["abundances"].astype(np.float32).argmax(axis=1) + 1
        poor = (squared > POOR_FIT**2 * squared_norms) & (root_mean(squared) > self.misfit_floor)
        totals = Totals(
            maps["abundances"][valid].sum(axis=0),
            float(np.maximum(squared[valid], 0).sum()),
            float(squared_norms[valid].sum()),
            int(np.count_nonzero(poor & valid)),
        )
        for name, values in maps.items():
            maps[name] = values.astype(np.uint8 if name == "classes" else np.float32)
            maps[name][~valid] = 0 if name == "classes" else np.nan
        return maps, totals


def with_mixing(materials: Materials, sample: np.ndarray) -> Materials:
    """`materials` with the model of "adaptive" abundances, learned on a uniform `sample`.

    Only a given spectrum can be shade: one that rests on pixels is a material, however dark.
    """
    each = max(EXAMPLES // materials.rank, 4)
    pure = tuple(spaced(pixels, each).astype(np.float32) for pixels in materials.pure)
    endmembers = Fitter.of(materials, "scaled").endmembers
    shade = is_shade(materials.spectra) & (materials.counts == 0)
    mixing = learn(endmembers, sample, members=materials.members, pure=pure, shade=shade)
    return replace(materials, pure=pure, mixing=mixing)


def scale_pixels(pixels: np.ndarray, scaling: Scaling) -> tuple[np.ndarray, np.ndarray]:
    """`pixels` (n, bands) as a method scales them, and what each was divided by."""
    if scaling == "none":
        return pixels, np.ones(len(pixels))
    scaled = rescale(pixels.astype(np.float64).T, scaling).T
    before, after = (np.abs(each).sum(axis=1, dtype=np.float64) for each in (pixels, scaled))
    return scaled, np.divide(before, after, out=np.ones(len(pixels)), where=after > 0)


def _best_alone(
    endmembers: np.ndarray, pixels: np.ndarray, squared_norms: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The endmember that alone fits each pixel best, its weight, and the squared residual."""
    lengths = np.linalg.norm(endmembers, axis=1)
    lengths[lengths == 0] = 1
    reaches = pixels @ (endmembers.T / lengths)
    best, reach = reaches.argmax(axis=1), reaches.max(axis=1).clip(min=0)
    return best, reach / lengths[best], squared_norms - reach**2
