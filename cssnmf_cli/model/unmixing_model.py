"""The fitted model: all that is needed to map a pixel, of this scene or of another."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from cssnmf_cli.model.abundances.estimator import Estimator
from cssnmf_cli.model.abundances.maps import Totals, maps_of
from cssnmf_cli.model.abundances.registry import KINDS, Kind
from cssnmf_cli.model.bands import Bands
from cssnmf_cli.model.diagnostics import Diagnostic, renumbered
from cssnmf_cli.model.linalg import scale_pixels
from cssnmf_cli.model.material import Material, spectra_of
from cssnmf_cli.model.merging import Groups, merged, regrouped_map
from cssnmf_cli.model.preprocessing.artefacts.rules import Rules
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
        own = self.kind.maps
        return ("abundances", "residual", *own[:1], "classes", *own[1:])

    @property
    def scales_each_pixel(self) -> bool:
        """One factor for all pixels, as "max" is, changes no fit."""
        return self.scaling not in ("none", "max")

    @property
    def fitted(self) -> list[Material]:
        """The materials that pixels are fitted by, as scaled for the fit."""
        return [
            replace(each, spectrum=each.spectrum.astype(np.float64) * each.factor)
            if self.scales_each_pixel
            else each
            for each in self.parts or self.materials
        ]

    def rules_for(self, path: str) -> Rules:
        """The artefacts to leave out of a cube. A new cube is taken to have those of the first."""
        return self.rules.get(path) or next(iter(self.rules.values()), Rules())

    def learned(self, sample: np.ndarray) -> Self:
        """The model with its estimator, for a scene of which `sample` is a uniform draw."""
        return replace(self, estimator=self.kind.load().learn(self.fitted, sample))

    def fit_pixels(
        self, pixels: np.ndarray, valid: np.ndarray | None = None
    ) -> tuple[dict[str, np.ndarray], Totals]:
        """The maps' values at `pixels` (n, bands) and their totals, for the `fitted` materials."""
        assert self.estimator, "the model has not learned its abundances yet"
        scaled, divisors = scale_pixels(pixels, self.scaling if self.scales_each_pixel else "none")
        valid = np.ones(len(pixels), bool) if valid is None else valid
        unit = divisors / np.sqrt(pixels.shape[1])
        return maps_of(self.estimator(scaled), valid, unit, self.misfit_floor)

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
        materials = (merged([self.materials[k] for k in g], amounts[list(g)]) for g in groups)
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
        return replace(new, estimator=self.estimator and self.estimator.reordered(order))

    def _fitted_by(self, parts: Sequence[Material], groups: Groups) -> Self:
        """With those of the `parts` that make up the materials, and no estimator."""
        kept = sorted(index for group in groups for index in group)
        if len(kept) == self.rank:
            return replace(self, parts=(), merges=(), estimator=None)
        merge = [sorted(kept.index(index) for index in group) for group in groups]
        return replace(self, parts=tuple(parts[k] for k in kept), merges=(merge,), estimator=None)


def _chained(merges: Sequence[Groups]) -> Groups:
    """The one grouping that several make in turn."""
    groups = merges[0]
    for later in merges[1:]:
        groups = [[part for index in group for part in groups[index]] for group in later]
    return groups
