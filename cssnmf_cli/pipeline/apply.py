"""The second step of a run: map the cubes with the model. Nothing is learned from them."""

import shutil
from dataclasses import replace

import numpy as np

from cssnmf_cli.io.result.record import DoneInput
from cssnmf_cli.pipeline.abundances.mapping import map_cubes
from cssnmf_cli.pipeline.checkpoint import Checkpoint
from cssnmf_cli.pipeline.draft import Draft, Site
from cssnmf_cli.pipeline.inputs import with_failures


def apply(site: Site, draft: Draft) -> Draft:
    """Write the maps of every cube that is left in the site's scene, and return their entries."""
    scene, checkpoint = site.scene, Checkpoint(site)
    scene.transforms = draft.model.transforms
    with site.journal.phase("maps"):
        inputs = with_failures(draft.record.inputs, scene)
        checkpoint.begin(draft.with_inputs(inputs))

        def note(number: int, entry: DoneInput) -> None:
            inputs[number] = entry
            checkpoint.add(number, entry)

        spectra = map_cubes(site, draft, note)
        for number in scene.failures:
            shutil.rmtree(site.stage / inputs[number].folder, ignore_errors=True)
        draft = replace(draft, spectra=spectra).with_inputs(with_failures(inputs, scene))
        if not draft.done:
            checkpoint.discard()
            raise scene.all_failed()
        return _with_pure_counts(draft)


def _with_pure_counts(draft: Draft) -> Draft:
    """Where a rule tells which pixels are pure, they have only now been counted."""
    if not draft.pure or draft.pure.classify is None:
        return draft
    counts = np.sum([entry.totals.pure_pixels for entry in draft.done], axis=0).tolist()
    materials = (
        replace(each, pure=replace(each.pure, count=count))
        if each.pure and each.origin == "found"
        else each
        for each, count in zip(draft.model.materials, counts, strict=True)
    )
    return replace(draft, model=replace(draft.model, materials=tuple(materials)))
