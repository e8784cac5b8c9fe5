"""The abundances and residuals of some pixels, for each kind of abundance."""

from dataclasses import dataclass

import numpy as np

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
    """Unmixes pixels by `endmembers` (rank, bands), which are as scaled for the fit."""

    endmembers: np.ndarray
    kind: AbundanceKind
    scaling: Scaling
    misfit_floor: float

    @classmethod
    def of(cls, materials: Materials, kind: AbundanceKind) -> "Fitter":
        endmembers = materials.spectra.astype(np.float64)
        if materials.scaling in ("none", "max"):  # one factor for everything changes no fit
            return cls(endmembers, kind, "none", materials.misfit_floor)
        scaled = endmembers * materials.factors[:, None]
        return cls(scaled, kind, materials.scaling, materials.misfit_floor)

    @property
    def map_names(self) -> tuple[str, ...]:
        """The maps that this kind of abundance gives."""
        extra = {"scaled": ("brightness",), "hard": ("brightness", "classes")}.get(self.kind, ())
        return ("abundances", "residual", *extra)

    def __call__(
        self, pixels: np.ndarray, valid: np.ndarray | None = None
    ) -> tuple[dict[str, np.ndarray], Totals]:
        """The values of each map at `pixels` (n, bands), and the totals of the `valid` ones."""
        valid = np.ones(len(pixels), bool) if valid is None else valid
        scaled, divisors = scale_pixels(pixels, self.scaling)
        squared_norms = np.einsum("ij,ij->i", scaled, scaled, dtype=np.float64)
        maps: dict[str, np.ndarray] = {}
        if self.kind == "hard":
            best, maps["brightness"], squared = _best_alone(self.endmembers, scaled, squared_norms)
            maps["abundances"], maps["classes"] = np.eye(len(self.endmembers))[best], best + 1
        else:
            weights, squared = fit(self.endmembers.T, scaled.T, sum_to_one=self.kind == "fcls")
            if self.kind == "scaled":
                maps["brightness"], weights = weights.sum(axis=0), fractions(weights)
            maps["abundances"] = weights.T
        maps["residual"] = np.sqrt(np.maximum(squared, 0) / pixels.shape[1]) * divisors

        poor = (squared > POOR_FIT**2 * squared_norms) & (maps["residual"] > self.misfit_floor)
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
