"""The methods that find endmembers, and what each needs. It loads no numerical library."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from pkgutil import resolve_name
from typing import Any

from cssnmf_cli.model.settings import SelectionSettings, SolverSettings

_SOLVER = frozenset(each.name for each in fields(SolverSettings))
_SELECTION = frozenset(each.name for each in fields(SelectionSettings))


@dataclass(frozen=True)
class MethodEntry:
    """One value of --method.

    Attributes
    ----------
    function
        "file:name" in this folder, of (M, r, settings, rng, threads, progress) -> Extraction.
    settings
        The fields of MethodSettings that it reads, beside the rank and the scaling.
    solves
        Whether it solves a convex model, whose memory grows as the square of the pixels.
    averages
        Whether an endmember is meant to be the average of many pixels.
    in_presets
        The settings in which it differs from a preset, which has those of CSSNMF.
    """

    function: str
    settings: frozenset[str] = frozenset()
    solves: bool = False
    averages: bool = False
    in_presets: Mapping[str, Any] = field(default_factory=dict)

    def load(self) -> Callable[..., Any]:
        return resolve_name(f"{__package__}.{self.function}")


METHODS = {
    "cssnmf": MethodEntry(
        "paper:extract_as_published", _SOLVER | _SELECTION | {"recipe"}, solves=True, averages=True
    ),
    "spa": MethodEntry("baselines:extract_spa"),
    "sspa": MethodEntry(
        "baselines:extract_sspa",
        frozenset({"neighbours", "aggregate"}),
        averages=True,
        in_presets={"aggregate": "median"},
    ),
    # Its mu weighs another penalty, which adds nothing to the step.
    "fgnsr": MethodEntry(
        "baselines:extract_fgnsr", _SOLVER - {"step"}, solves=True, in_presets={"mu": None}
    ),
}
