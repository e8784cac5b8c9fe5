"""Which material a column, property, band or class names, and the unit of its numbers."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.notices import warn

_PERCENT = re.compile(r"(?i)[\s_]*[(\[]?\s*(?:wt|vol|mol)?\.?\s*(?:%|percent|pct)\s*[)\]]?$")
# A measured fraction may pass its limits by its own error, but not by this much.
_LOWEST, _HIGHEST = -0.1, 1.5
_MOST_LISTED = 8


def plain(name: str) -> str:
    """`name` without its case, and with spaces for underscores."""
    return " ".join(name.replace("_", " ").casefold().split())


def listed(names: Iterable[str]) -> str:
    """The first few names, for a message."""
    names = [name[:40] for name in names]
    more = f" and {len(names) - _MOST_LISTED:,} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(names[:_MOST_LISTED]) + more


def material_of(name: str, materials: Sequence[str]) -> int | None:
    """The index of the material that `name` stands for, with or without a percent sign."""
    if name in materials:
        return materials.index(name)
    known = [plain(each) for each in materials]
    spellings = (plain(name), plain(_PERCENT.sub("", name)))
    return next((known.index(each) for each in spellings if each in known), None)


def no_match(path: Path, kind: str, names: Iterable[str], materials: Sequence[str]) -> InputError:
    return InputError(
        f"{path}: none of its {kind} ({listed(names) or 'it has none'}) has the name of a material "
        f"({listed(materials)}). Rename them, or name the materials to match."
    )


def report_unmatched(path: Path, kind: str, names: Sequence[str], materials: Sequence[str]) -> None:
    """Warn of those `names` that are no material's."""
    if unknown := [name for name in names if material_of(name, materials) is None]:
        warn(
            f"{path}: these {kind} match no material and are not used: {listed(unknown)}. "
            f"The materials are {listed(materials)}. Check the spelling.",
            code="unmatched_names",
        )


def by_material(
    path: Path, names: Sequence[str], values: np.ndarray, materials: Sequence[str]
) -> np.ndarray:
    """`values` (places, names) as (places, materials), with NaN for a material that has no name."""
    arranged = np.full((len(values), len(materials)), np.nan, values.dtype)
    taken: dict[int, str] = {}
    for name, column in zip(names, values.T, strict=True):
        if (index := material_of(name, materials)) is None:
            continue
        if index in taken:
            raise InputError(
                f"{path}: `{taken[index]}` and `{name}` both name `{materials[index]}`. Remove one."
            )
        taken[index], arranged[:, index] = name, column
    return arranged


def as_fractions(path: Path, names: Sequence[str], values: np.ndarray) -> np.ndarray:
    """`values` (places, names) from 0 to 1. They are percent if a name or their size says so."""
    stated = np.array([bool(_PERCENT.search(name)) for name in names], bool)
    divisors = np.where(stated, 100, 1)
    if (highest := np.nanmax(values[:, ~stated], initial=0)) > _HIGHEST:
        divisors[:] = 100
    fractions = values / divisors.astype(values.dtype)
    if (wrong := (fractions < _LOWEST) | (fractions > _HIGHEST)).any():
        place, column = np.argwhere(wrong)[0]
        raise InputError(
            f"{path}: `{names[column]}` has the value {values[place, column]:g}, which is neither "
            "a fraction nor a percentage. Leave a value empty if it was not measured."
        )
    if highest > _HIGHEST:
        warn(f"{path}: its values reach {highest:g}, so they are read as percent.", code="percent")
    return fractions
