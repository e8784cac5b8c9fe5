"""The last step of a run: judge the result, and write all that goes with its maps."""

from dataclasses import replace

from cssnmf_cli.io.result.areas import AREAS, areas_of, write_areas
from cssnmf_cli.io.result.fractions_table import write_fractions
from cssnmf_cli.io.result.model_files import save_model
from cssnmf_cli.io.result.record import RECORD, DoneInput, write_record
from cssnmf_cli.io.result.styles import style_maps
from cssnmf_cli.model.material import falling_order
from cssnmf_cli.notices import issue
from cssnmf_cli.pipeline.abundances.regrouping import regroup_in_place
from cssnmf_cli.pipeline.checkpoint import Checkpoint
from cssnmf_cli.pipeline.diagnosing import diagnose
from cssnmf_cli.pipeline.draft import Draft, Site
from cssnmf_cli.pipeline.endmembers.library_names import named
from cssnmf_cli.pipeline.recording import completed_record
from cssnmf_cli.pipeline.wording import worded


def publish(site: Site, draft: Draft) -> None:
    """Fill the site's stage: the model, the styles, the areas, run.json and then the report."""
    stage, destination = site.stage, site.destination
    with site.journal.phase("maps"):
        draft = _most_abundant_first(site, draft)
        model = draft.model
        folder = None if destination.is_temporary else destination.folder
        for notice in worded(diagnose(draft), draft, folder):
            issue(notice)
        save_model(stage, model)
        for entry in draft.done:
            style_maps(stage / entry.folder, model.names, are_fractions=model.kind.are_fractions)
        _write_fractions(site, draft)
        write_areas(stage / AREAS, areas_of(completed_record(site, draft)))
    write_record(stage / RECORD, completed_record(site, draft))
    if destination.add_files:
        with site.journal.phase("report"):
            destination.add_files(stage, {**site.cubes, **site.scene.cubes}, draft.spectra)
        write_record(stage / RECORD, completed_record(site, draft))


def _write_fractions(site: Site, draft: Draft) -> None:
    """A list of spectra is more use as a table than as a map of one column."""
    samples = {number: cube.source.sample_names for number, cube in site.cubes.items()}
    for number, entry in enumerate(draft.record.inputs):
        if isinstance(entry, DoneInput) and not entry.is_image:
            names = draft.sample_names.get(number) or samples.get(number, ())
            write_fractions(site.stage / entry.folder, draft.model.names, names)


def _most_abundant_first(site: Site, draft: Draft) -> Draft:
    """A sample foretold the order; rewrite the maps if the whole scene has another.

    Given endmembers, and an applied model, keep theirs: a band means one material in every run.
    """
    record, amounts = draft.record, draft.totals.abundances
    order = falling_order(amounts)
    if record.settings["endmembers"] is not None or record.applied or order == sorted(order):
        return draft
    checkpoint = Checkpoint(site)
    checkpoint.discard()  # it is untrue until every map is rewritten
    groups = [[index] for index in order]
    model = draft.model.regrouped(groups, amounts)
    if not record.edits:
        model = replace(model, materials=named(model.materials))
    inputs = [
        regroup_in_place(entry, site.stage, groups, model, site.scene.runner)
        if isinstance(entry, DoneInput)
        else entry
        for entry in record.inputs
    ]
    draft = replace(draft, model=model, pure=draft.pure and draft.pure.reordered(order))
    checkpoint.begin(draft := draft.with_inputs(inputs))
    return draft
