"""The fitted model: all that is needed to map a pixel, of this scene or of another."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from cssnmf_cli.model.abundances.estimator import Estimator
from cssnmf_cli.model.abundances.maps import Totals, maps_of
from cssnmf_cli.model.abundances.registry import KINDS, Kind
from cssnmf_cli.model.bands import Bands
from cssnmf_cli.model.calibration import FractionCalibration
from cssnmf_cli.model.diagnostics import Diagnostic, renumbered
from cssnmf_cli.model.linalg import scale_pixels
from cssnmf_cli.model.material import Material, spectra_of
from cssnmf_cli.model.merging import Groups, merged, regrouped_map
from cssnmf_cli.model.preprocessing.artefacts.rules import Rules
from cssnmf_cli.model.preprocessing.kernels import reflectance_residual
from cssnmf_cli.model.preprocessing.transforms import Albedo, Transform, for_fitting
from cssnmf_cli.model.settings import Scaling


@dataclass(frozen=True, eq=False)
class UnmixingModel:
    """A pixel's abundances depend on that pixel and on this model alone.

    Attributes
    ----------
    abundances
        The kind of abundance, which is a key of `KINDS`.
    scaling
        How each pixel is scaled for the fit.
    misfit_floor
        The root-mean-square residual below which no pixel counts as badly fitted.
    estimator
        What fits a pixel by the `fitted` materials. It is None until `learned` is called.
    parts, merges
        After an edit that merged materials: those that pixels are still fitted by, and the
        groups of each merge in turn. Otherwise both are empty.
    rules
        The artefacts of each cube that the model was fitted to, by the cube's path.
    diagnostics
        What was noticed while the materials were found.
    transforms
        What is done to pixels and materials before the fit. `materials` are as they were before.
    calibration
        What turns the abundances of the `fitted` materials into the terms of standards.
    """

    bands: Bands
    materials: tuple[Material, ...]
    abundances: str
    scaling: Scaling = "none"
    misfit_floor: float = 0.0
    estimator: Estimator | None = None
    parts: tuple[Material, ...] = ()
    merges: tuple[Groups, ...] = ()
    rules: Mapping[str, Rules] = field(default_factory=dict)
    diagnostics: tuple[Diagnostic, ...] = ()
    transforms: tuple[Transform, ...] = ()
    calibration: FractionCalibration | None = None

    @property
    def rank(self) -> int:
        return len(self.materials)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(each.name for each in self.materials)

    @property
    def spectra(self) -> np.ndarray:
        return spectra_of(self.materials)

    @property
    def kind(self) -> Kind:
        return KINDS[self.abundances]

    @property
    def map_names(self) -> tuple[str, ...]:
        """The maps that `fit_pixels` gives, in the order in which run.json lists them."""
        own = tuple(dict.fromkeys([*self.kind.maps, *["uncertainty"] * bool(self.calibration)]))
        return ("abundances", "residual", *own[:1], "classes", *own[1:])

    @property
    def scales_each_pixel(self) -> bool:
        """One factor for all pixels, as "max" is, changes no fit."""
        return self.scaling not in ("none", "max")

    @property
    def fitted(self) -> list[Material]:
        """The materials that pixels are fitted by, as transformed and scaled for the fit."""
        materials = [for_fitting(each, self.transforms) for each in self.parts or self.materials]
        if not self.scales_each_pixel:
            return materials
        return [replace(m, spectrum=m.spectrum.astype(np.float64) * m.factor) for m in materials]

    def rules_for(self, path: str) -> Rules:
        """The artefacts to leave out of a cube. A new cube is taken to have those of the first."""
        return self.rules.get(path) or next(iter(self.rules.values()), Rules())

    def learned(self, sample: np.ndarray) -> Self:
        """The model with its estimator, for a scene of which `sample` is a uniform draw."""
        return replace(self, estimator=self.kind.load().learn(self.fitted, sample))

    def fit_pixels(
        self, pixels: np.ndarray, valid: np.ndarray | None = None
    ) -> tuple[dict[str, np.ndarray], Totals]:
        """The maps' values and totals at transformed `pixels` (n, bands), by `fitted` materials."""
        assert self.estimator, "the model has not learned its abundances yet"
        scaled, divisors = scale_pixels(pixels, self.scaling if self.scales_each_pixel else "none")
        valid = np.ones(len(pixels), bool) if valid is None else valid
        unit = divisors / np.sqrt(pixels.shape[1])
        fit = self.estimator(scaled)
        fit = self.calibration(fit) if self.calibration else fit
        return maps_of(fit, valid, unit, self.misfit_floor)

    def reconstruct(self, pixels: np.ndarray) -> np.ndarray:
        """The fit of each of the physical `pixels` (n, bands), in their own values."""
        stages = [pixels]
        for each in self.transforms:
            stages.append(each.forward(stages[-1]))
        assert self.estimator
        scaled, divisors = scale_pixels(
            stages[-1], self.scaling if self.scales_each_pixel else "none"
        )
        fits = self.estimator.fits(scaled) * divisors[:, None]
        for each, before in zip(self.transforms[::-1], stages[-2::-1], strict=True):
            fits = each.fit_beside(fits, before)
        return fits

    def physical_residual(self, maps: dict[str, np.ndarray], pixels: np.ndarray) -> np.ndarray:
        """The residual of `fit_pixels`, which is of albedos, as that of the physical `pixels`."""
        first, *others = self.transforms
        if not isinstance(first, Albedo):  # a projection keeps the units
            return maps["residual"]
        assert self.estimator
        if others or self.scales_each_pixel or not self.estimator.mixes_endmembers:
            residual = np.sqrt(np.mean(np.square(pixels - self.reconstruct(pixels)), axis=1))
        else:
            undone = self.calibration.undone if self.calibration else np.asarray
            weights = undone(maps["abundances"]) * maps.get("brightness", np.ones(1, "f4"))[:, None]
            residual = reflectance_residual(pixels, weights, self._endmembers, *first.cosines)
        return np.where(np.isnan(maps["residual"]), np.nan, residual)

    @cached_property
    def _endmembers(self) -> np.ndarray:
        return spectra_of(self.fitted).astype(np.float32)

    def after_merges(self, maps: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The maps of `fit_pixels`, for the `materials`."""
        for groups in self.merges:
            by_material = maps.keys() & {"abundances", "uncertainty"}
            changed = {name: regrouped_map(name, maps[name], groups) for name in by_material}
            changed["classes"] = regrouped_map("classes", maps["abundances"], groups)
            maps = maps | changed
        return maps

    def regrouped(self, groups: Groups, amounts: np.ndarray) -> Self:
        """A material for each group of the present ones, whose `amounts` weigh a merged spectrum.

        If any is in no group, the others' abundances change, and must be `learned` again.
        """
        order = [index for group in groups for index in group]
        materials = [merged([self.materials[k] for k in g], amounts[list(g)]) for g in groups]
        if not all(each.match for each in materials):  # a result has one for each, or none
            materials = [replace(each, match=None, candidates=None) for each in materials]
        alone = [group[0] if len(group) == 1 else -1 for group in groups]
        findings = renumbered(self.diagnostics, alone)
        if len(groups) < self.rank:  # the rank is now the user's
            findings = [each for each in findings if each.materials]
        new = replace(self, materials=tuple(materials), diagnostics=tuple(findings))
        if len(order) < self.rank:
            return new._fitted_by(self.parts or self.materials, _chained([*self.merges, groups]))
        if len(groups) < self.rank:
            return replace(new, parts=self.parts or self.materials, merges=(*self.merges, groups))
        if self.merges:
            return replace(new, merges=(*self.merges[:-1], [self.merges[-1][k] for k in order]))
        estimator = self.estimator and self.estimator.reordered(order)
        calibration = self.calibration and self.calibration.taken(order)
        return replace(new, estimator=estimator, calibration=calibration)

    def _fitted_by(self, parts: Sequence[Material], groups: Groups) -> Self:
        """With those of the `parts` that make up the materials, and no estimator."""
        kept = sorted(index for group in groups for index in group)
        order = [group[0] for group in groups] if len(kept) == self.rank else kept
        new = replace(
            self, estimator=None, calibration=self.calibration and self.calibration.taken(order)
        )
        if len(kept) == self.rank:
            return replace(new, parts=(), merges=())
        merge = [sorted(kept.index(index) for index in group) for group in groups]
        return replace(new, parts=tuple(parts[k] for k in kept), merges=(merge,))


def _chained(merges: Sequence[Groups]) -> Groups:
    """The one grouping that several make in turn."""
    groups = merges[0]
    for later in merges[1:]:
        groups = [[part for index in group for part in groups[index]] for group in later]
    return groups
