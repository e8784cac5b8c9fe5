"""The abundances and residuals of some pixels, for each kind of abundance."""

from dataclasses import dataclass, replace

import numpy as np

from cssnmf_cli.model.abundances.adaptive.learning import examples_among, learn
from cssnmf_cli.model.abundances.adaptive.mixing import MixingModel
from cssnmf_cli.model.abundances.adaptive.shade import is_shade
from cssnmf_cli.model.abundances.least_squares.fit import (
    fit_and_measure,
    fractions,
    squared_lengths,
)
from cssnmf_cli.model.linalg import rescale
from cssnmf_cli.model.settings import Scaling
from cssnmf_cli.pipeline.abundances.storing import classes_of, stored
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
        by_material: dict[str, np.ndarray] = {}  # each is (rank, n)
        maps: dict[str, np.ndarray] = {}
        own = None
        if self.mixing:
            projected = self.mixing.project(scaled)
            estimate = self.mixing.fit_projected(projected)
            weights, maps["brightness"] = estimate.fractions.T, estimate.brightness
            by_material = {"uncertainty": estimate.sd.T, "common_sd": estimate.common_sd.T}
            # The totals judge the endmembers. Variation that is rightly left unfitted is no fault.
            own, squared = estimate.squared_residual, self.mixing.least_squared_residual(projected)
            squared_norms = squared_lengths(*projected)
        elif self.kind == "hard":
            squared_norms = np.einsum("ij,ij->i", scaled, scaled, dtype=np.float64)
            best, maps["brightness"], squared = _best_alone(self.endmembers, scaled, squared_norms)
            weights = np.eye(len(self.endmembers)).take(best, axis=1)
        else:
            weights, squared, squared_norms = fit_and_measure(
                self.endmembers.T, scaled.T, self.kind == "fcls"
            )
            weights = np.ascontiguousarray(weights)
            if self.kind == "scaled":
                maps["brightness"], weights = weights.sum(axis=0), fractions(weights)

        def root_mean(squares: np.ndarray) -> np.ndarray:
            return np.sqrt(np.maximum(squares, 0) / pixels.shape[1]) * divisors

        maps["residual"] = root_mean(squared if own is None else own)
        poor = (squared > POOR_FIT**2 * squared_norms) & (root_mean(squared) > self.misfit_floor)
        counted = slice(None) if valid.all() else valid
        totals = Totals(
            weights[:, counted].sum(axis=1),
            float(np.maximum(squared[counted], 0).sum()),
            float(squared_norms[counted].sum()),
            int(np.count_nonzero(poor & valid)),
        )
        maps = {
            name: np.where(valid, each, np.nan).astype(np.float32) for name, each in maps.items()
        }
        for name, values in {"abundances": weights, **by_material}.items():
            maps[name] = stored(values, valid)
        maps["classes"] = classes_of(maps["abundances"], valid)
        return maps, totals


def with_mixing(materials: Materials, sample: np.ndarray) -> Materials:
    """`materials` with the model of "adaptive" abundances, learned on a uniform `sample`.

    Only a given spectrum can be shade: one that rests on pixels is a material, however dark.
    """
    pure = tuple(examples_among(each, materials.rank).astype(np.float32) for each in materials.pure)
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
