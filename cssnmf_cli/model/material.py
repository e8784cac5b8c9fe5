"""One material of a result: its endmember, where that came from, and how the material varies."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from msgspec import Struct

#: Where an endmember is from: the search, --endmembers, --known, --regions, or an edit.
Origin = Literal["found", "given", "known", "region", "merged"]


class Candidate(Struct, frozen=True):
    """A material of a library, held against an endmember. The fields are keys of run.json.

    The angle, and the `score`, which is the correlation of features, are those of its best
    `spectrum`. With too few bands there is no score.
    """

    name: str
    angle_degrees: float
    score: float | None = None
    spectrum: str | None = None


class LibraryMatch(Candidate, frozen=True, kw_only=True):
    """The best material, whether it is clearly right, and the next ones.

    `method` is what decided: "features", "shape" or "darkness". `features` are the positions of
    the endmember's main ones.
    """

    accepted: bool
    runners_up: list[Candidate]
    method: str = "shape"
    features: list[float] = []


@dataclass(frozen=True, eq=False)
class PurePixels:
    """The pixels that hold a material and nothing else.

    Attributes
    ----------
    count
        How many there are.
    spread : (bands,) float32
        Their standard deviation.
    examples : (any number, bands) float32
        Some of them.
    """

    count: int
    spread: np.ndarray
    examples: np.ndarray


@dataclass(frozen=True, eq=False)
class Material:
    """All spectra are float32, in the cube's physical units.

    Attributes
    ----------
    spectrum : (bands,)
        The endmember.
    pure
        None for a spectrum that was given.
    members : (any number, bands)
        The given spectra of a class, or the endmembers that were merged. None for one spectrum.
    factor
        What turns the spectrum into an endmember of pixels that are scaled for the fit.
    match, candidates
        Its best matches in a library, and their spectra (a few, bands), NaN where that has none.
    extrapolation_sd
        For an endmember that lies beyond all the pixels, its standard error in degrees.
    """

    name: str
    spectrum: np.ndarray
    origin: Origin = "found"
    pure: PurePixels | None = None
    members: np.ndarray | None = None
    factor: float = 1.0
    match: LibraryMatch | None = None
    extrapolation_sd: float | None = None
    candidates: np.ndarray | None = None

    @property
    def pure_count(self) -> int:
        return self.pure.count if self.pure else 0

    @property
    def examples(self) -> np.ndarray:
        """Some pure pixels, (any number, bands)."""
        return self.pure.examples if self.pure else self.spectrum[None][:0]

    @property
    def variants(self) -> np.ndarray:
        """The members, or else the one spectrum, as (any number, bands)."""
        return self.spectrum[None] if self.members is None else self.members

    def times(self, factor: float) -> "Material":
        """A given material in other units."""
        members = None if self.members is None else self.members * np.float32(factor)
        return replace(self, spectrum=self.spectrum * np.float32(factor), members=members)


def spectra_of(materials: Sequence[Material]) -> np.ndarray:
    """The endmembers, (rank, bands)."""
    return np.array([each.spectrum for each in materials])


def falling_order(amounts: np.ndarray) -> list[int]:
    """The indices of the materials, most abundant first."""
    return np.argsort(-amounts, kind="stable").tolist()
