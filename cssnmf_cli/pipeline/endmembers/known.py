"""The materials of --known and --regions, and the search for the others around them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.result.map_files import MapReader, map_writer
from cssnmf_cli.model.abundances.adaptive.shade import is_shade
from cssnmf_cli.model.endmembers.auto.method import AutomaticMethod
from cssnmf_cli.model.endmembers.extract import extract
from cssnmf_cli.model.endmembers.extraction import Extraction
from cssnmf_cli.model.endmembers.known import Around, extract_around
from cssnmf_cli.model.settings import MethodSettings
from cssnmf_cli.passes.sampling import Sample
from cssnmf_cli.passes.survey import Survey
from cssnmf_cli.passes.sweep import Scene
from cssnmf_cli.pipeline.abundances.fit_doubts import misfit_floor
from cssnmf_cli.pipeline.abundances.fitting import Fitter
from cssnmf_cli.pipeline.abundances.mapping import PURE_PIXELS, write_labels
from cssnmf_cli.pipeline.endmembers.finding import extract_materials, provenance_of
from cssnmf_cli.pipeline.endmembers.known_checks import checked
from cssnmf_cli.pipeline.materials import Materials, falling_order, joined, relabelling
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
    known: Materials,
    marked: Sequence[Sample],
    scene: Scene,
    survey: Survey,
    settings: UnmixSettings,
    threads: int,
    folders: Sequence[Path],
) -> Materials:
    """The `known` materials and the others, most abundant first. It writes the pure pixels' map.

    `marked` has the pixels of each region. Those are the last of the known materials.
    """
    rank, uniform = settings.method.rank, survey.sample.pixels
    if rank is not None and rank < known.rank:
        raise InputError(
            f"--rank {rank} is too low: it counts the {known.rank} known materials too. "
            "Raise it, or leave it out."
        )
    # Shade has no direction, so it is no corner.
    lit = np.flatnonzero(~is_shade(known.spectra) | (known.counts > 0))
    search, materials = _Search(known.spectra[lit].T, uniform.T), known
    if rank != known.rank:
        method = replace(settings.method, rank=rank and rank - known.rank + len(lit))
        try:
            asked = replace(settings, method=method)
            others = extract_materials(scene, survey, asked, threads, folders, search)
            materials = joined(others, known)
        except _NoOthers:
            assert search.around
            materials = replace(known, provenance=provenance_of(search.around.others, len(uniform)))

    found = materials.rank - known.rank
    own = search.around.own if search.around else [None] * len(lit)
    materials = checked(materials, dict(zip((found + lit).tolist(), own, strict=True)), search.M)
    order = falling_order(Fitter.of(materials, "scaled")(uniform)[1].abundances)
    for number in scene.cubes:
        if not found:
            write_labels(folders[number], scene.cubes[number])
        _mark_pure_pixels(folders[number] / PURE_PIXELS, number, relabelling(order), marked)
    floor = max(known.misfit_floor, misfit_floor(uniform, materials.rank))
    return replace(materials.reordered(order), misfit_floor=floor)


def _mark_pure_pixels(
    path: Path, number: int, labels: np.ndarray, marked: Sequence[Sample]
) -> None:
    """Give the map of cube `number` the final `labels`, and add the regions' pixels."""
    old = MapReader(path.replace(path.with_suffix(".old.tif")))
    regions = [each.places[each.numbers == number] for each in marked]
    with map_writer(path, "pure_pixels", old) as writer:
        for window in old.windows():
            values = labels[old.read(window)[:, 0].astype(np.uint8)]
            for label, places in zip(labels[len(labels) - len(marked) :], regions, strict=True):
                values[np.isin(window.pixel_indices(old.columns), places)] = label
            writer.write(window, values)
    old.path.unlink()
