"""What a run is asked to do, checked before any work. This module loads no numerical library."""

import math
import os
from collections.abc import Iterable, Mapping, Set
from contextlib import suppress
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self, get_args

from cssnmf_cli.errors import InputError, checked_flag
from cssnmf_cli.io.cube.options import CubeOptions
from cssnmf_cli.model import settings as model
from cssnmf_cli.model.abundances.registry import KINDS
from cssnmf_cli.model.endmembers.registry import METHODS
from cssnmf_cli.model.settings import MethodSettings
from cssnmf_cli.passes.runner import default_threads
from cssnmf_cli.pipeline.presets import PRESETS

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

MAX_RANK = 255  # the maps of labels hold a byte for each pixel

#: The values of each setting that is a choice of words.
CHOICES: dict[str, tuple[str, ...]] = {
    "abundances": tuple(KINDS),
    "mixing": ("linear", "intimate"),
    "preset": tuple(PRESETS),
    "method": tuple(METHODS),
    "recipe": get_args(model.Recipe),
    "scaling": get_args(model.Scaling),
    "extrapolate": get_args(model.Extrapolate),
    "step": get_args(model.StepRule),
    "control": get_args(model.Control),
    "clustering": get_args(model.Clustering),
    "aggregate": get_args(model.Aggregate),
}
_COUNTS = {"rank", "iterations", "update_every", "components", "count", "neighbours", "sample"}
_COUNTS |= {"threads", "tile_pixels"}
_SPECTRA = ("endmembers", "known")
_POSITIVE = ("mu", "target", "tolerance", "threshold", "purity_angle")
_HIGHEST = {"rank": MAX_RANK, "purity_angle": 90, "seed": 2**63 - 1}


def _names(*kinds: Any) -> frozenset[str]:
    return frozenset(each.name for kind in kinds for each in fields(kind))


_ANY_METHOD = frozenset({"method", "rank", "scaling", "sample", "preset"})
_ANY_ROUTE = {
    "abundances",
    "endmembers",
    "library",
    "classes",
    "standards",
    "seed",
    "baseline",
    "mixing",
    "angles",
}
_PUBLISHED = _ANY_METHOD | METHODS["cssnmf"].settings
# The settings that take effect with each way of getting endmembers.
_APPLICABLE = {
    "--recipe auto": _PUBLISHED - {"preset"}
    | {"refine", "purity_angle", "extrapolate", "known", "regions"},
    "--recipe paper": _PUBLISHED,
    **{
        f"--method {name}": _ANY_METHOD | entry.settings
        for name, entry in METHODS.items()
        if name != "cssnmf"
    },
    "--endmembers": frozenset({"rank"}),
}


def flag(name: str) -> str:
    """The command-line option of a setting."""
    return "--no-refine" if name == "refine" else "--" + name.replace("_", "-")


@dataclass(frozen=True)
class Resources:
    """Where the work is done. With a given number of threads, the result is the same."""

    threads: int | None = None
    scheduler: str | None = None
    tile_pixels: int | None = None

    def __post_init__(self) -> None:
        _checked({"threads": self.threads, "tile_pixels": self.tile_pixels})

    @property
    def thread_count(self) -> int:
        return int(self.threads or default_threads())


@dataclass(frozen=True)
class UnmixSettings:
    """Everything, beside the cubes, that a result depends on. Make one with `from_options`.

    Attributes
    ----------
    method
        With the preset's values filled in.
    sample
        How many pixels the method sees. None leaves that to the method or the preset.
    abundances
        If not given: "adaptive", or "scaled" for the paper's recipe and its baselines.
    endmembers, known
        A file, or an array of (rank, bands).
    classes
        "name", or the column of that file by which its spectra are grouped into materials; or the
        class of each spectrum.
    options
        The settings that were given, by name.
    """

    method: MethodSettings
    preset: str | None = None
    sample: int | Literal["all"] | None = None
    abundances: str = "adaptive"
    endmembers: "Path | ArrayLike | None" = None
    known: "Path | ArrayLike | None" = None
    regions: Path | None = None
    classes: str | tuple[str, ...] | None = None
    library: "Path | ArrayLike | None" = None
    standards: Path | None = None
    seed: int = 0
    baseline: bool = False
    mixing: str = "linear"
    angles: tuple[float, float] | None = None
    options: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def from_options(cls, **options: Any) -> Self:
        """Settings from this class's fields and those of MethodSettings; None means not given.

        Raises
        ------
        InputError
            If a value is out of range, or would have no effect.
        """
        own = _names(cls) - {"method", "options"}
        if unknown := sorted(options.keys() - own - _names(MethodSettings)):
            if (name := unknown[0]) in _names(CubeOptions):
                raise InputError(
                    f"{name} says how a cube is read: give cube_options=CubeOptions({name}=...)."
                )
            raise TypeError(f"unknown setting {unknown[0]!r}")
        given = _checked(options)
        route = _route(given)
        if route == "--endmembers" and (both := given.keys() & {"known", "regions"}):
            raise InputError(
                f"--endmembers gives every material, and {flag(min(both))} asks to find the rest: "
                "give one or the other."
            )
        for name in given:
            if name not in _APPLICABLE[route] | _ANY_ROUTE:
                users = ", ".join(key for key, names in _APPLICABLE.items() if name in names)
                by_preset = "preset" in given and route == "--recipe paper"
                asked = f"--preset, which uses {route}" if by_preset else route
                raise InputError(f"{flag(name)} does not apply to {asked}; it goes with {users}.")
        _refuse_contradictions(given, route)
        method = MethodSettings(**{name: given[name] for name in given.keys() - own})
        if "preset" in given:
            method = PRESETS[given["preset"]].under(method, _APPLICABLE[route])
        chosen = {name: given[name] for name in given.keys() & own}
        if route not in ("--recipe auto", "--endmembers"):
            chosen.setdefault("abundances", "scaled")
        return cls(method, options=given, **chosen)

    @property
    def arrays(self) -> list[str]:
        """The settings that were given in a way that no command can repeat."""
        given = {name: getattr(self, name) for name in (*_SPECTRA, "library", "classes")}
        return [name for name, value in given.items() if not isinstance(value, Path | str | None)]

    def arguments(self) -> list[str]:
        """The command-line arguments that give these settings."""
        words: list[str] = []
        for name, value in self.options.items():
            text = ",".join(map(str, value)) if isinstance(value, tuple) else str(value)
            words += [flag(name)] if isinstance(value, bool) else [flag(name), text]
        return words


def _route(given: Mapping[str, Any]) -> str:
    if "endmembers" in given:
        return "--endmembers"
    if given.get("method", "cssnmf") != "cssnmf":
        return f"--method {given['method']}"
    return f"--recipe {given.get('recipe', 'paper' if 'preset' in given else 'auto')}"


def _refuse_contradictions(given: Mapping[str, Any], route: str) -> None:
    if "classes" in given and not given.keys() & {*_SPECTRA, "library", "regions"}:
        raise InputError(
            "--classes groups the spectra of --endmembers, --known or --library, "
            "or the shapes of --regions: give one."
        )
    if "angles" in given and given.get("mixing") != "intimate":
        raise InputError("--angles goes with --mixing intimate.")
    pairs = [("count", "threshold"), ("purity_angle", "refine")]
    for one, other in pairs:
        if one in given and other in given:
            raise InputError(f"give {flag(one)} or {flag(other)}, not both.")
    for name in ("target", "update_every"):
        if name in given and given.get("control") == "fixed":
            raise InputError(f"{flag(name)} does not apply to --control fixed.")
        if name in given and "control" not in given and route == "--recipe auto":
            raise InputError(f"{flag(name)} needs a --control: {route} keeps mu fixed.")
    if given.get("control") == "diagonal" and "target" not in given:
        raise InputError("--control diagonal needs a --target.")


def _checked(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that are given, in the order of their names, as plain Python values."""
    given = {name: options[name] for name in sorted(options) if options[name] is not None}
    if not checked_flag("refine", given.pop("refine", True)):
        given["refine"] = False
    if checked_flag("baseline", given.pop("baseline", False)):
        given["baseline"] = True
    return {name: _plain_value(name, value) for name, value in given.items()}


def _plain_value(name: str, value: Any) -> Any:
    highest = _HIGHEST.get(name, math.inf)
    at_most = f" and at most {highest}" if name in _HIGHEST else ""
    if name in (*_SPECTRA, "library", "regions", "standards") and isinstance(
        value, str | os.PathLike
    ):
        return Path(value).absolute()
    if name in ("regions", "standards") or (name == "library" and not _is_labelled(value)):
        wanted, value = "a file's path", type(value).__name__
        value += ". A DataFrame or a DataArray, which names its spectra, also does" * (
            name == "library"
        )
    elif name in CHOICES and not (isinstance(value, str) and value in CHOICES[name]):
        wanted = "one of " + ", ".join(CHOICES[name])
    elif name == "classes" and not (isinstance(value, str) and value.strip()):
        if labels := _labels(value):
            return labels
        wanted, value = "`name`, the name of a column, or a list of labels", repr(value)
    elif name == "angles":
        with suppress(TypeError, ValueError):
            first, second = map(float, value.split(",") if isinstance(value, str) else value)
            if 0 <= first < 90 and 0 <= second < 90:
                return first, second
        wanted = "two angles from 0 to under 90 degrees, such as 30,0"
    elif name == "sample" and isinstance(value, str) and value == "all":
        return value
    elif name in (*_COUNTS, "seed"):
        lowest = 0 if name == "seed" else 1
        if (
            isinstance(value, Integral)
            and not isinstance(value, bool)
            and lowest <= int(value) <= highest
        ):
            return int(value)
        wanted = f"a whole number of at least {lowest}{at_most}" + ", or all" * (name == "sample")
    elif name in _POSITIVE:
        if isinstance(value, Real) and math.isfinite(value) and 0 < float(value) <= highest:
            return float(value)
        wanted = f"a number above 0{at_most}"
    else:
        return value
    raise InputError(f"{flag(name)} must be {wanted}, not {value}.")


def _is_labelled(value: object) -> bool:
    """Whether it is a DataFrame or a DataArray, which name their spectra."""
    return hasattr(value, "columns") or hasattr(value, "dims")


def _labels(value: Any) -> tuple[str, ...]:
    """A list of classes as text; empty for anything else."""
    if isinstance(value, str | bytes | Mapping | Set) or not isinstance(value, Iterable):
        return ()
    items = list(getattr(value, "values", value))
    is_label = [isinstance(each, str | Integral) and str(each).strip() for each in items]
    return tuple(" ".join(str(each).split()) for each in items) if all(is_label) else ()
