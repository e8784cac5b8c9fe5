"""The settings behind the paper's table. Nothing else in the package knows a scene."""

from dataclasses import dataclass, fields, replace

from cssnmf_cli.model.endmembers.registry import METHODS
from cssnmf_cli.model.settings import MethodSettings


@dataclass(frozen=True)
class Preset:
    """The paper's `method` for a scene, solved on every `stride`-th pixel in column-major order."""

    method: MethodSettings
    stride: int = 1

    def under(self, given: MethodSettings, applicable: frozenset[str]) -> MethodSettings:
        """`given`, with the preset's value for each `applicable` setting that it leaves open."""
        ours = replace(self.method, **METHODS[given.method].in_presets)
        open_names = (each.name for each in fields(given) if getattr(given, each.name) is None)
        values = {name: getattr(ours, name) for name in open_names if name in applicable}
        return replace(given, recipe="paper", **values)


_PAPER = MethodSettings(components=16, clustering="spectral", aggregate="mean", scaling="l1")

PRESETS = {
    "jasper": Preset(
        replace(
            _PAPER, rank=4, scaling="max", mu=80.0, iterations=400, threshold=1.15, neighbours=910
        )
    ),
    "samson": Preset(
        replace(
            _PAPER,
            rank=3,
            mu=0.5,
            iterations=200,
            threshold=1.08,
            clustering="kmeans",
            step="without-mu",
            neighbours=1200,
        )
    ),
    # The step is an inference: the authors' script for Urban is as old as that for Samson.
    "urban": Preset(
        replace(_PAPER, rank=6, mu=0.5, iterations=400, threshold=1.05, step="without-mu"), stride=9
    ),
}
