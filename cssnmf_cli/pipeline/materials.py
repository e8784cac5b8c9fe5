"""The endmembers of a scene, with all that is known of them before the maps are made."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from cssnmf_cli.io.base.bands import Bands
from cssnmf_cli.io.result.record import HistoryEntry, LibraryMatch, MethodDoubt, Origin, RankEntry
from cssnmf_cli.model.abundances.adaptive.mixing import MixingModel
from cssnmf_cli.model.choices import Choices
from cssnmf_cli.model.settings import Scaling


@dataclass(frozen=True)
class Provenance:
    """How the endmembers were found. Given ones have none of it."""

    choices: Choices = field(default_factory=lambda: Choices())
    rank_choice: RankEntry | None = None
    history: HistoryEntry | None = None
    doubts: tuple[MethodDoubt, ...] = ()

    def reordered(self, order: np.ndarray) -> Self:
        """For the endmembers at the indices `order`. Doubts about any other are dropped."""
        places = {None: None} | {old: new for new, old in enumerate(order.tolist())}
        kept = (doubt for doubt in self.doubts if doubt.endmember in places)
        return replace(self, doubts=tuple(MethodDoubt(d.text, places[d.endmember]) for d in kept))


@dataclass(frozen=True, eq=False)
class Materials:
    """Endmembers in the cube's physical units. Each array has a row for each of them.

    Attributes
    ----------
    spectra, spread : (rank, bands) float32
        The spread is the standard deviation over the pure pixels; None for given endmembers.
    counts
        The number of pure pixels.
    factors
        What turns a spectrum into an endmember of the pixels under `scaling`.
    misfit_floor
        The root-mean-square residual below which no pixel counts as badly fitted.
    matches
        Each one's nearest spectra in the library; empty without one.
    members
        For each material, the given spectra (any number, bands) of which its endmember is the
        mean; none for a material that is one spectrum. Empty if no material has any.
    pure
        For each material, some of its pure pixels (any number, bands). Empty if none is known.
    mixing
        What was learned for "adaptive" abundances. It is of the spectra times their `factors`.
    """

    names: tuple[str, ...]
    spectra: np.ndarray
    spread: np.ndarray | None
    counts: np.ndarray
    factors: np.ndarray
    bands: Bands
    scaling: Scaling = "none"
    misfit_floor: float = 0.0
    provenance: Provenance = field(default_factory=Provenance)
    matches: tuple[LibraryMatch, ...] = ()
    members: tuple[np.ndarray, ...] = ()
    pure: tuple[np.ndarray, ...] = ()
    mixing: MixingModel | None = None
    origins: tuple[Origin, ...] = ()

    def __post_init__(self) -> None:
        if not self.origins:
            object.__setattr__(self, "origins", ("found",) * self.rank)

    @property
    def rank(self) -> int:
        return len(self.spectra)

    def reordered(self, order: np.ndarray) -> Self:
        """The endmembers at the indices `order`. If any is left out, `mixing` is lost."""
        whole = sorted(order.tolist()) == list(range(self.rank))
        return replace(
            self,
            names=self.names and tuple(self.names[index] for index in order),
            origins=tuple(self.origins[index] for index in order),
            spectra=self.spectra[order],
            spread=None if self.spread is None else self.spread[order],
            counts=self.counts[order],
            factors=self.factors[order],
            provenance=self.provenance.reordered(order),
            matches=self.matches and tuple(self.matches[index] for index in order),
            members=self.members and tuple(self.members[index] for index in order),
            pure=self.pure and tuple(self.pure[index] for index in order),
            mixing=self.mixing.reordered(order) if self.mixing and whole else None,
        )


def joined(first: Materials, second: Materials) -> Materials:
    """The materials of both, on the same bands, with the provenance of the `first`."""
    both = (first, second)

    def rows(of: Callable[[Materials], tuple[np.ndarray, ...]]) -> tuple[np.ndarray, ...]:
        filled = (of(each) or (each.spectra[:0],) * each.rank for each in both)
        return sum(filled, ()) if any(map(of, both)) else ()

    spreads = [np.zeros_like(each.spectra) if each.spread is None else each.spread for each in both]
    return replace(
        first,
        names=(first.names or ("",) * first.rank) + second.names,
        origins=first.origins + second.origins,
        spectra=np.vstack([each.spectra for each in both]),
        spread=None if first.spread is None and second.spread is None else np.vstack(spreads),
        counts=np.append(first.counts, second.counts),
        factors=np.append(first.factors, second.factors),
        misfit_floor=max(each.misfit_floor for each in both),
        members=rows(lambda each: each.members),
        pure=rows(lambda each: each.pure),
    )


def falling_order(abundance_sums: np.ndarray) -> np.ndarray:
    """The indices of the endmembers, most abundant first."""
    return np.argsort(-abundance_sums, kind="stable")


def relabelling(order: np.ndarray) -> np.ndarray:
    """The table from each label (0, or a 1-based endmember) to the one it has after `order`."""
    return np.append(0, np.argsort(order) + 1).astype(np.uint8)
