"""Named arrays in nested groups, with named dimensions and attributes."""

import posixpath
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from cssnmf_cli.io.containers.sliced import SlicedArray


class Attributes:
    """Attributes as text or as numbers, however the library hands them over."""

    def __init__(self, raw: Mapping[str, Any] | None = None) -> None:
        self.raw = dict(raw or {})
        self._by_word = {str(k).lower().replace(" ", "_"): v for k, v in self.raw.items()}

    def texts(self, *keys: str) -> list[str]:
        """The entries of the first of the lower-case `keys` that is there, in any case."""
        value = next((self._by_word[key] for key in keys if key in self._by_word), None)
        return [] if value is None else as_texts(value)

    def text(self, *keys: str) -> str:
        """As `texts`, joined; empty if there is none."""
        return " ".join(self.texts(*keys)).strip()

    def numbers(self, *keys: str) -> np.ndarray | None:
        """The first of `keys` that holds numbers, which keep their type, or a text of numbers."""
        for key in keys:
            if (value := self._by_word.get(key)) is None:
                continue
            if (values := _flat(value)).dtype.kind in "buif":
                return values if values.size else None
            words = self.text(key).translate(str.maketrans(",{}[]()", " " * 7)).split()
            try:
                return np.array(words, float) if words else None
            except ValueError:
                continue
        return None


def as_texts(value: object) -> list[str]:
    """Strings, whether they are stored as bytes or as text, bare or in an array."""
    items = _flat(value).tolist()
    return [
        each.decode("utf-8", "replace") if isinstance(each, bytes) else str(each) for each in items
    ]


def as_decimals(values: np.ndarray) -> np.ndarray:
    """Single precision as the decimals that it stands for: 412.26, and not 412.26001."""
    return (values.astype(str) if values.dtype.char == "f" else values).astype(float)


def _flat(value: object) -> np.ndarray:
    try:
        return np.ravel(np.asarray(value))
    except ValueError:  # nested lists of unequal length
        return np.array([str(value)])


@dataclass(frozen=True, eq=False)
class Variable:
    """An array at `path`, such as `group/name`. A dimension that has no name is ""."""

    path: str
    array: SlicedArray
    dimensions: tuple[str, ...]
    attributes: Attributes

    def __str__(self) -> str:
        return f"{self.path} {self.shape}"

    @property
    def name(self) -> str:
        return posixpath.basename(self.path)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.array.shape

    @property
    def is_numeric(self) -> bool:
        return self.array.dtype.kind in "buif"

    def at(self, axis: int, position: int) -> "Variable":
        """One slice along `axis`."""
        dimensions = self.dimensions[:axis] + self.dimensions[axis + 1 :]
        return replace(self, array=self.array.at(axis, position), dimensions=dimensions)

    def unpacked(self) -> np.ndarray:
        """All the values of a small variable in a row, with its scale and offset applied."""
        values = self.array.values().ravel()
        gain, offset = (self.attributes.numbers(key) for key in ("scale_factor", "add_offset"))
        values = values if gain is None else values * float(gain[0])
        return values if offset is None else values + float(offset[0])


@dataclass(frozen=True, eq=False)
class Tree:
    """The variables of a file by their paths, and the attributes of its groups; the root is ""."""

    name: str
    format: str
    variables: Mapping[str, Variable]
    groups: Mapping[str, Attributes] = field(default_factory=dict)
    files: tuple[Path, ...] = ()

    def near(self, variable: Variable) -> list[Variable]:
        """The other variables: those of its group and of the groups above it, then the rest."""
        above = {group: steps for steps, group in enumerate(_groups_above(variable.path))}
        others = (each for each in self.variables.values() if each.path != variable.path)

        def distance(other: Variable) -> tuple[bool, int]:
            shared = next(group for group in _groups_above(other.path) if group in above)
            return shared != posixpath.dirname(other.path), above[shared]

        return sorted(others, key=distance)

    def inherited(self, variable: Variable) -> list[Attributes]:
        """The variable's own attributes, then those of each group above it."""
        groups = (self.groups.get(group) for group in _groups_above(variable.path))
        return [variable.attributes, *filter(None, groups)]

    def along(self, variable: Variable, axis: int) -> list[Variable]:
        """The 1-D variables that run along one of its dimensions, nearest first."""
        dimension = variable.dimensions[axis]
        return [
            each
            for each in self.near(variable)
            if each.shape == (variable.shape[axis],)
            and dimension
            and dimension in (each.dimensions[0], each.name)
        ]

    def coordinate(self, variable: Variable, axis: int) -> Variable | None:
        """The variable that has the name of one of its dimensions."""
        dimension = variable.dimensions[axis]
        return next((each for each in self.along(variable, axis) if each.name == dimension), None)


def _groups_above(path: str) -> Iterator[str]:
    while path:
        path = posixpath.dirname(path)
        yield path
