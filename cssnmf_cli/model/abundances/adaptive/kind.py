"""The default fractions. A pixel y is taken to be

    y = g sum_k f_k s_k + e,    f >= 0,  sum(f) = 1,

where s_k is this pixel's own variant of material k, g is its brightness and e is noise. A variant
is the endmember plus a Gaussian departure (mixing.py) or, where classes are too broad for that, a
blend of the class's spectra (classes.py). light.py has what g may be, and model_error.py what e
says about the endmembers.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from cssnmf_cli.model.abundances.adaptive import classes, light, model_error
from cssnmf_cli.model.abundances.adaptive.blend import Blend
from cssnmf_cli.model.abundances.adaptive.learning import SAMPLE, learn, spaced, white_noise
from cssnmf_cli.model.abundances.adaptive.mixing import LARGEST_SD, MixingModel
from cssnmf_cli.model.abundances.adaptive.shade import is_shade
from cssnmf_cli.model.abundances.estimator import Estimator, PixelFit
from cssnmf_cli.model.abundances.least_squares.fit import fit, fractions, squared_lengths
from cssnmf_cli.model.diagnostics import Diagnostic
from cssnmf_cli.model.material import Material, spectra_of
from cssnmf_cli.model.noise import ROUNDING, residual_dimensions

# With fewer examples than this of most materials, their endmembers' error is not known from those.
_FEW_EXAMPLES = 10
# A residual that fills this many directions, and half of all, is noise.
_MANY_DIRECTIONS = 10
# The products of fractions matter if they explain this share of the misfit, and this many degrees.
_NONLINEAR_SHARE, _NONLINEAR_DEGREES = 1 / 3, 0.4
_BLEND = tuple(each.name for each in fields(Blend))
_OTHERS = ("class_variances", "usual_residual", "weight_covariance", "brightest")


@dataclass(frozen=True, eq=False)
class Adaptive(Estimator):
    """The names of the fields, and of those of `mixing` and `blend`, are keys of variation.npz.

    Attributes
    ----------
    blend
        With `class_variances`, it fits every pixel. Otherwise it fits the dim ones, and is there
        only if a material is dark and the spectra are in the cube's units.
    class_variances, usual_residual
        For broad classes, what `classes.held_out_errors` gives.
    weight_covariance
        That of `model_error`, unless examples have shown how wrong the endmembers can be.
    brightest
        The largest brightness that light explains.
    """

    mixing: MixingModel
    blend: Blend | None = None
    class_variances: np.ndarray | None = None
    usual_residual: float = 1.0
    weight_covariance: np.ndarray | None = None
    brightest: float = np.inf

    @classmethod
    def learn(cls, materials: Sequence[Material], sample: np.ndarray) -> Self:
        endmembers, sample = spectra_of(materials).astype(np.float64), spaced(sample, SAMPLE)
        # Only a given spectrum can be shade: one that rests on pixels is a material, however dark.
        shade = is_shade(endmembers) & [not each.pure for each in materials]
        lit = [each for each, dark in zip(materials, shade, strict=True) if not dark]
        is_broad, has_classes = (
            classes.are_broad(lit),
            any(m.members is not None for m in materials),
        )
        members = [each.variants for each in materials] if has_classes else []
        pure = [each.examples for each in materials]
        free = fit(endmembers[~shade].T, sample.T)[0].sum(axis=0)
        mixing = learn(
            endmembers, sample[: 0 if is_broad else None], members=members, pure=pure, shade=shade
        )
        own = cls(endmembers, mixing)
        if is_broad:
            own = own._for_broad_classes(materials, sample, free)
        else:
            own = own._for_compact_materials(lit, sample, free)
        brightness = own(sample).brightness
        assert brightness is not None
        return replace(own, brightest=light.brightest_plausible(brightness))

    def _for_broad_classes(
        self, materials: Sequence[Material], sample: np.ndarray, brightness: np.ndarray
    ) -> Self:
        blend, lit = classes.blend_of(materials), ~self.mixing.shade
        variances, usual = classes.held_out_errors(blend, lit)
        if not light.in_same_units(brightness):  # the scene's usual brightness then stands for one
            blend = replace(blend, level=float(np.median(brightness)) or 1.0)
        noise = white_noise(self.endmembers[lit], sample) * np.median(np.sum(sample**2, axis=1))
        usual = usual * blend.level**2 + noise * sample.shape[1]
        return replace(self, blend=blend, class_variances=variances, usual_residual=float(usual))

    def _for_compact_materials(
        self, lit: Sequence[Material], sample: np.ndarray, brightness: np.ndarray
    ) -> Self:
        spectra = self.endmembers * ~self.mixing.shade[:, None]
        residuals, blend, covariance = model_error.residuals_of(spectra, sample), None, None
        dimensions = residual_dimensions(residuals)
        examples = np.median([max(len(each.variants), len(each.examples)) for each in lit])
        is_noise = dimensions > max((sample.shape[1] - len(lit)) / 2, _MANY_DIRECTIONS)
        if examples < _FEW_EXAMPLES and not is_noise:
            covariance = model_error.weight_covariance(spectra, dimensions)
        if light.has_dark(spectra) and light.in_same_units(brightness):
            # The ridge is the misfit's deviation in one direction, over a weight's of 1/2.
            misfit = np.sqrt(np.median(np.sum(residuals**2, axis=1)) / dimensions)
            ridge = 2 * max(misfit, 1e3 * ROUNDING * np.linalg.norm(spectra, axis=1).max())
            blend = Blend(spectra, np.arange(len(spectra)), float(ridge))
        return replace(self, blend=blend, weight_covariance=covariance)

    @classmethod
    def load(cls, materials: Sequence[Material], arrays: Mapping[str, np.ndarray]) -> Self | None:
        if "filters" not in arrays:
            return None
        stored: dict[str, Any] = {k: v if v.ndim else v.item() for k, v in arrays.items()}
        mixing = MixingModel(**{each.name: stored[each.name] for each in fields(MixingModel)})
        rank, bands = spectra_of(materials).shape
        mixing.require_shape(rank, bands)
        blend = Blend(*(stored[f"blend_{k}"] for k in _BLEND)) if "blend_ridge" in stored else None
        others = {name: stored[name] for name in _OTHERS if name in stored}
        is_square = all(np.shape(each) in ((), (rank, rank)) for each in others.values())
        if not is_square or (blend and blend.spectra.shape != (len(blend.owners), bands)):
            raise ValueError("its model is of other endmembers")
        return cls(mixing.endmembers, mixing, blend, **others)

    def arrays(self) -> dict[str, np.ndarray]:
        values = {each.name: getattr(self.mixing, each.name) for each in fields(MixingModel)}
        values |= {f"blend_{name}": getattr(self.blend, name) for name in _BLEND if self.blend}
        values |= {name: getattr(self, name) for name in _OTHERS}
        return {name: value for name, value in values.items() if value is not None}

    def reordered(self, order: Sequence[int]) -> Self:
        mixing, both = self.mixing.reordered(np.array(order)), np.ix_(order, order)
        variances, covariance = self.class_variances, self.weight_covariance
        return replace(
            self,
            endmembers=mixing.endmembers,
            mixing=mixing,
            blend=self.blend and replace(self.blend, owners=np.argsort(order)[self.blend.owners]),
            class_variances=None if variances is None else variances[both],
            weight_covariance=None if covariance is None else covariance[both],
        )

    def diagnostics(self, sample: np.ndarray) -> list[Diagnostic]:
        lit = self.endmembers[~self.mixing.shade]
        if self.mixes_endmembers and len(lit) >= sample.shape[1]:
            return [Diagnostic("no_spare_bands", figures={"bands": sample.shape[1]})]
        if self.weight_covariance is None:
            return []
        share, degrees = model_error.nonlinearity(lit, sample)
        if share < _NONLINEAR_SHARE or degrees < _NONLINEAR_DEGREES:
            return []
        return [Diagnostic("nonlinear", figures={"share": share, "degrees": degrees})]

    def __call__(self, pixels: np.ndarray) -> PixelFit:
        found = self._compact(pixels) if self.mixes_endmembers else self._broad(pixels)
        assert found.brightness is not None
        # No plausible mixture explains so bright a pixel, however well its shape is fitted.
        if (
            len(odd := np.flatnonzero(found.brightness > self.brightest))
            and len(self.endmembers) > 1
        ):
            least = LARGEST_SD * light.excess(found.brightness[odd], self.brightest)
            assert found.sd is not None
            found.sd[:, odd] = np.maximum(found.sd[:, odd], least * ~self.mixing.shade[:, None])
        return found

    @property
    def mixes_endmembers(self) -> bool:
        return self.class_variances is None

    def fits(self, pixels: np.ndarray) -> np.ndarray:
        if self.blend and not self.mixes_endmembers:
            return (self.blend.basis @ self.blend(pixels).fits).T
        return super().fits(pixels)

    def _broad(self, pixels: np.ndarray) -> PixelFit:
        assert self.blend
        assert self.class_variances is not None
        blended, shade = self.blend(pixels), self.mixing.shade
        weights = self.blend.by_material(blended.weights, len(shade))
        lit = weights[~shade].sum(axis=0) / self.blend.level
        weights[shade] *= light.darkness(lit, has_shade=True)
        shares, residual = fractions(weights), blended.squared_residual
        sd = classes.fraction_sd(self.class_variances, shares, residual / self.usual_residual)
        brightness, common_sd = weights.sum(axis=0), sd * (shares > 0)
        return PixelFit(shares, blended.squared_norm, residual, brightness, None, sd, common_sd)

    def _compact(self, pixels: np.ndarray) -> PixelFit:
        projected = self.mixing.project(pixels)
        estimate = self.mixing.fit_projected(projected)
        misfit = estimate.squared_misfit
        shares, sd, common_sd = estimate.fractions.T, estimate.sd.T, estimate.common_sd.T
        brightness, residual = estimate.brightness, estimate.squared_residual
        if self.weight_covariance is not None:
            wider = model_error.fraction_sd(self.weight_covariance, shares, brightness, misfit)
            np.maximum(sd, np.minimum(wider, LARGEST_SD, out=wider), out=sd)
            np.maximum(common_sd, wider * (shares > 0), out=common_sd)
        has_shade = bool(self.mixing.shade.any())
        if self.blend and (darkness := light.darkness(brightness, has_shade)).any():
            dim = np.flatnonzero(darkness)
            weights = self.blend.by_material(self.blend(pixels[dim]).weights, len(shares))
            trust, tied = darkness[dim], fractions(weights)
            # The two readings of the pixel, each by its chance, and their disagreement as an error.
            gap = tied - shares[:, dim]
            shares[:, dim] += trust * gap
            spread = np.abs(gap) * np.sqrt(np.maximum(trust * (1 - trust), trust / 16))
            sd[:, dim] = np.minimum(np.hypot(sd[:, dim], spread), LARGEST_SD)
            common_sd[:, dim] = np.maximum(common_sd[:, dim], spread)
            brightness[dim], residual[dim] = self.mixing.along(shares[:, dim], projected, dim)
        norms = squared_lengths(*projected)
        return PixelFit(shares, norms, misfit, brightness, residual, sd, common_sd)
