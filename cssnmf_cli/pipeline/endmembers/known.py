"""The materials of --known and --regions, and the search for the others around them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.model.abundances.adaptive.shade import is_shade
from cssnmf_cli.model.endmembers.auto.method import AutomaticMethod
from cssnmf_cli.model.endmembers.extract import extract
from cssnmf_cli.model.endmembers.extraction import Extraction
from cssnmf_cli.model.endmembers.known import Around, extract_around
from cssnmf_cli.model.material import spectra_of
from cssnmf_cli.model.settings import MethodSettings
from cssnmf_cli.passes.survey import Survey
from cssnmf_cli.passes.sweep import Scene
from cssnmf_cli.pipeline.endmembers.finding import Found, find_materials, provenance_of
from cssnmf_cli.pipeline.endmembers.given import GivenSpectra, given_materials
from cssnmf_cli.pipeline.endmembers.known_checks import checked
from cssnmf_cli.pipeline.endmembers.regions import region_materials
from cssnmf_cli.pipeline.request import UnmixSettings


class _NoOthers(Exception):
    """The known materials are all that the scene holds."""


@dataclass
class _Search:
    """Takes the place of `extract`, and gives only the endmembers that are not among `K`.

    It keeps the pixels `M` that it saw, and what it found `around`.
    """

    K: np.ndarray
    M: np.ndarray
    around: Around | None = None

    def __call__(
        self,
        M: np.ndarray,
        settings: MethodSettings,
        *,
        seed: int,
        default: AutomaticMethod,
        **how: Any,
    ) -> Extraction:
        def find(pixels: np.ndarray, rank: int | None) -> Extraction:
            weights = default.weights
            if weights is not None:
                weights = np.pad(weights, (0, pixels.shape[1] - len(weights)), mode="mean")
            longer = replace(default, weights=weights)
            return extract(pixels, replace(settings, rank=rank), seed=seed, default=longer, **how)

        self.M = M
        self.around = extract_around(self.K, M, settings.rank, find, np.random.default_rng(seed))
        if not self.around.others.sets:
            raise _NoOthers
        return self.around.others


def materials_around(
    given: GivenSpectra, scene: Scene, survey: Survey, settings: UnmixSettings, threads: int
) -> Found:
    """The materials that are not known, then the known spectra, and then the regions."""
    spectra = given_materials(scene, survey, settings, given.known) if given.known else Found(())
    drawn, marked = (
        region_materials(scene, given.regions, settings.seed) if given.regions else ((), [])
    )
    known, rank, uniform = spectra.materials + drawn, settings.method.rank, survey.sample.pixels
    if rank is not None and rank < len(known):
        raise InputError(
            f"--rank {rank} is too low: it counts the {len(known)} known materials too. "
            "Raise it, or leave it out."
        )
    # Shade has no direction, so it is no corner.
    lit = np.flatnonzero(~is_shade(spectra_of(known)) | [bool(each.pure) for each in known])
    search, others = _Search(spectra_of(known)[lit].T, uniform.T), Found(())
    if rank != len(known):
        method = replace(settings.method, rank=rank and rank - len(known) + len(lit))
        try:
            others = find_materials(
                scene, survey, replace(settings, method=method), threads, search
            )
        except _NoOthers:
            assert search.around
            others = Found((), provenance=provenance_of(search.around.others, len(uniform)))

    own = search.around.own if search.around else [None] * len(lit)
    places = dict(zip((len(others.materials) + lit).tolist(), own, strict=True))
    materials, diagnostics = checked(others.materials + known, places, search.M)
    return replace(
        others,
        materials=materials,
        pure=others.pure.with_sets(marked, len(materials) - len(marked) + 1),
        diagnostics=(*others.diagnostics, *diagnostics),
        misfit_floor=spectra.misfit_floor,
    )
