"""The value that every reader of spectra returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.text import one_line
from cssnmf_cli.model.bands import OnAxis, SpectralAxis


class Part(NamedTuple):
    """Those spectra of a library that share their bands, and their places in it."""

    rows: np.ndarray
    spectra: "Spectra"


@dataclass(frozen=True, eq=False)
class Spectra(OnAxis):
    """Named spectra.

    Attributes
    ----------
    values : (count, bands) float
    names
        One for each spectrum; those of a library may repeat.
    axis, band_numbers, band_names : (bands,) or None
        Band numbers are 1-based.
    source, files
        What messages call the spectra, and the files that they were read from.
    attributes
        What else the file says of each spectrum, as text, by the name of its column.
    parts
        Only where the spectra do not share their bands, as in a folder from several instruments.
        `values` then has no bands, until `match_to_bands` has put all on a cube's.
    """

    values: np.ndarray
    names: tuple[str, ...]
    axis: SpectralAxis | None = None
    band_numbers: np.ndarray | None = None
    source: str = "the spectra"
    files: tuple[Path, ...] = ()
    band_names: tuple[str, ...] | None = None
    attributes: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    parts: tuple[Part, ...] = ()

    def column_like(self, column: str) -> str | None:
        """The attribute, or `name`, that a user means by `column`."""
        columns = [*self.attributes, "name"]
        alike = (each for each in reversed(columns) if plain_key(each) == plain_key(column))
        return column if column in columns else next(alike, None)

    def classes(self, column: str) -> tuple[str, ...]:
        """Each spectrum's class: its name for `name`, or else its entry in that column."""
        columns = {**self.attributes, "name": self.names}
        if (found := self.column_like(column)) is None:
            listed = ", ".join(dict.fromkeys(["name", *columns]))
            raise InputError(f"{self.source}: it has no column `{column}`. It has: {listed}.")
        if "" in (classes := columns[found]):
            name = self.names[classes.index("")]
            raise InputError(f"{self.source}: `{name}` has no `{found}`. Give every spectrum one.")
        return classes

    def select(self, rows: Sequence[int]) -> "Spectra":
        """Those spectra, of a library whose spectra share their bands."""
        assert not self.parts
        return replace(
            self,
            values=self.values[list(rows)],
            names=tuple(self.names[at] for at in rows),
            attributes={
                key: tuple(texts[at] for at in rows) for key, texts in self.attributes.items()
            },
        )


def plain_key(column: str) -> str:
    """A column's name, whatever its case and however its words are joined."""
    return one_line(column.replace("_", " ")).casefold()


def complete_names(names: Sequence[str] | None, count: int) -> tuple[str, ...]:
    """`count` names of one line each, with a number for any that is missing."""
    given = names or [""] * count
    return tuple(one_line(name) or f"spectrum {number}" for number, name in enumerate(given, 1))


def one_spectrum(
    values: np.ndarray,
    name: str,
    axis: SpectralAxis | None,
    about: Mapping[str, str] | None = None,
) -> Spectra:
    """The spectrum of a file that holds one, with what its header says `about` it."""
    attributes = {one_line(key): (one_line(text),) for key, text in (about or {}).items()}
    return Spectra(values[None], complete_names([name], 1), axis, attributes=attributes)
