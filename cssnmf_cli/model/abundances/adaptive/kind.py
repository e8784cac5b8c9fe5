"""The kind of abundance "adaptive", as the registry names it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from cssnmf_cli.model.abundances.adaptive.learning import learn
from cssnmf_cli.model.abundances.adaptive.mixing import MixingModel
from cssnmf_cli.model.abundances.adaptive.shade import is_shade
from cssnmf_cli.model.abundances.estimator import Estimator, PixelFit
from cssnmf_cli.model.abundances.least_squares.fit import squared_lengths
from cssnmf_cli.model.material import Material, spectra_of


@dataclass(frozen=True, eq=False)
class Adaptive(Estimator):
    """Fractions by a `mixing` model, whose fields' names are keys of variation.npz."""

    mixing: MixingModel

    @classmethod
    def learn(cls, materials: Sequence[Material], sample: np.ndarray) -> Self:
        endmembers = spectra_of(materials).astype(np.float64)
        # Only a given spectrum can be shade: one that rests on pixels is a material, however dark.
        shade = is_shade(endmembers) & [not each.pure_count for each in materials]
        members = []
        if any(each.members is not None for each in materials):
            members = [each.variants for each in materials]
        pure = [each.examples for each in materials]
        return cls(endmembers, learn(endmembers, sample, members=members, pure=pure, shade=shade))

    @classmethod
    def load(cls, materials: Sequence[Material], arrays: Mapping[str, np.ndarray]) -> Self | None:
        if "filters" not in arrays:
            return None
        stored: dict[str, Any] = {each.name: arrays[each.name] for each in fields(MixingModel)}
        mixing = MixingModel(**stored)
        mixing.require_shape(*spectra_of(materials).shape)
        return cls(mixing.endmembers, mixing)

    def arrays(self) -> dict[str, np.ndarray]:
        return {each.name: getattr(self.mixing, each.name) for each in fields(MixingModel)}

    def reordered(self, order: Sequence[int]) -> Self:
        mixing = self.mixing.reordered(np.array(order))
        return type(self)(mixing.endmembers, mixing)

    def __call__(self, pixels: np.ndarray) -> PixelFit:
        projected = self.mixing.project(pixels)
        estimate = self.mixing.fit_projected(projected)
        return PixelFit(
            estimate.fractions.T,
            squared_lengths(*projected),
            self.mixing.least_squared_residual(projected),
            estimate.brightness,
            estimate.squared_residual,
            estimate.sd.T,
            estimate.common_sd.T,
        )
