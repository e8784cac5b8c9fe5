"""The first step of a run: look at the cubes, and fit a model to them. It writes nothing."""

from dataclasses import replace

import numpy as np
from msgspec import structs

from cssnmf_cli.io.cube.cube import all_rules
from cssnmf_cli.io.result.record import RunRecord
from cssnmf_cli.io.spectra.spectra import Spectra
from cssnmf_cli.model.abundances.maps import misfit_floor
from cssnmf_cli.model.diagnostics import Diagnostic
from cssnmf_cli.model.material import falling_order
from cssnmf_cli.model.preprocessing.transforms import in_physical_values, transformed
from cssnmf_cli.model.unmixing_model import UnmixingModel
from cssnmf_cli.passes.batch import require_same_bands
from cssnmf_cli.passes.survey import Survey
from cssnmf_cli.passes.sweep import Scene
from cssnmf_cli.pipeline.draft import Draft, Site
from cssnmf_cli.pipeline.endmembers.finding import (
    Found,
    find_materials,
    require_possible_rank,
)
from cssnmf_cli.pipeline.endmembers.given import GivenSpectra, given_materials, survey_with
from cssnmf_cli.pipeline.endmembers.library_names import looked_up, named, usable_library
from cssnmf_cli.pipeline.inputs import with_accounts
from cssnmf_cli.pipeline.preprocessing import missing_steps, transforms_for
from cssnmf_cli.pipeline.recording import with_provenance
from cssnmf_cli.pipeline.request import UnmixSettings


def require_one_scene(scene: Scene, settings: UnmixSettings) -> None:
    """Refuse cubes that cannot share a model of the rank that was asked for."""
    require_same_bands(list(scene.cubes.values()))
    if len(scene.bands) > 1:  # screening has better words for a single band
        require_possible_rank(scene, settings.method.rank)


def fit(site: Site, record: RunRecord, settings: UnmixSettings, given: GivenSpectra) -> Draft:
    """Screen the cubes, get their materials, and learn how to fit a pixel by those."""
    scene = site.scene
    with site.journal.phase("survey"):
        survey, given = survey_with(scene, settings, given)

    with site.journal.phase("endmembers"):
        scene.transforms = transforms_for(scene, survey.sample.pixels, settings)
        sample = transformed(survey.sample.pixels, scene.transforms)
        survey = replace(survey, sample=replace(survey.sample, pixels=sample))
        library = given.library and usable_library(given.library, scene.bands)
        found = _materials(scene, survey, settings, given, site.threads)
        causes = missing_steps(scene, sample, found.materials, found.unit_factor, library)
        found = _with_causes(found, causes)
        model = _model_of(found, scene, sample, library, settings, record).learned(sample)

        pure = found.pure
        if not given.endmembers:  # those keep the order of their file
            amounts = model.fit_pixels(sample)[1].abundances
            order = falling_order(amounts)
            model, pure = model.regrouped([[k] for k in order], amounts), pure.reordered(order)
        model = replace(model, materials=named(model.materials))
        if settings.standards:
            from cssnmf_cli.pipeline.standards import with_standards

            model = with_standards(model, settings.standards, scene, record.inputs)
        elif model.estimator:  # with standards, the intervals come from measured errors
            signs = model.estimator.diagnostics(sample)
            model = replace(model, diagnostics=(*model.diagnostics, *signs))

    draft = Draft(model, with_provenance(record, model, found.provenance), pure)
    return draft.with_inputs(with_accounts(record.inputs, survey.accounts))


def _materials(
    scene: Scene, survey: Survey, settings: UnmixSettings, given: GivenSpectra, threads: int
) -> Found:
    if given.endmembers:
        return given_materials(scene, survey, settings, given.endmembers)
    if given.known or given.regions:
        from cssnmf_cli.pipeline.endmembers.known import materials_around

        return materials_around(given, scene, survey, settings, threads)
    return find_materials(scene, survey, settings, threads)


def _with_causes(found: Found, causes: list[Diagnostic]) -> Found:
    """An offset or a baseline passes for materials, so their number is then not clear."""
    provenance, choice = found.provenance, found.provenance.rank_choice
    if causes and choice and choice.clarity == "clear":
        choice = structs.replace(choice, clarity="fair")
        provenance = structs.replace(provenance, rank_choice=choice)
    return replace(found, provenance=provenance, diagnostics=(*causes, *found.diagnostics))


def _model_of(
    found: Found,
    scene: Scene,
    sample: np.ndarray,
    library: Spectra | None,
    settings: UnmixSettings,
    record: RunRecord,
) -> UnmixingModel:
    """The model of these materials, which has yet to learn its fractions."""
    materials = tuple(in_physical_values(each, scene.transforms) for each in found.materials)
    return UnmixingModel(
        scene.bands,
        looked_up(materials, scene.bands, library) if library else materials,
        settings.abundances,
        found.scaling,
        max(misfit_floor(sample, len(materials)), found.misfit_floor),
        rules={record.inputs[k].path or "": all_rules(cube) for k, cube in scene.cubes.items()},
        diagnostics=found.diagnostics,
        transforms=scene.transforms,
    )
