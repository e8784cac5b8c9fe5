"""A whole edit: regroup the maps or, if a material is dropped, apply what is left of the model."""

import shlex
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from msgspec import structs

from cssnmf_cli import __version__
from cssnmf_cli.errors import InputError, OutputError
from cssnmf_cli.io.base.staging import staged_folder
from cssnmf_cli.io.cube.cube import Cube
from cssnmf_cli.io.result.load import Result, record_of, written_files
from cssnmf_cli.io.result.model_files import load_model
from cssnmf_cli.io.result.record import RECORD, DoneInput, EditEntry, InputEntry, RunRecord
from cssnmf_cli.io.spectra.spectra import Spectra
from cssnmf_cli.model.material import falling_order
from cssnmf_cli.model.merging import Groups, added
from cssnmf_cli.model.unmixing_model import UnmixingModel
from cssnmf_cli.notices import collected
from cssnmf_cli.pipeline.abundances.regrouping import regroup_cube
from cssnmf_cli.pipeline.draft import Draft, Site
from cssnmf_cli.pipeline.editing.plan import Plan
from cssnmf_cli.pipeline.editing.refitting import cube_options_of, refitted, reopen
from cssnmf_cli.pipeline.endmembers.library_names import (
    has_own_name,
    looked_up,
    usable_library,
    with_distinct_names,
)
from cssnmf_cli.pipeline.job import Destination
from cssnmf_cli.pipeline.journal import Journal
from cssnmf_cli.pipeline.opening import empty_scene
from cssnmf_cli.pipeline.publish import publish
from cssnmf_cli.pipeline.recording import lasting_notices
from cssnmf_cli.pipeline.request import Resources
from cssnmf_cli.progress import Progress, Step


def correct(
    result: Result,
    plan: Plan,
    resources: Resources,
    destination: Destination,
    progress: Progress,
    library: Spectra | None = None,
    naming: Sequence[str] = (),
) -> None:
    """Write the result that `plan` makes of `result`, which is not touched.

    `naming` are the arguments that give the `library`.
    """
    old, output, model = record_of(result), destination.folder, load_model(result)
    if not all(_is_within(entry) for entry in old.inputs):
        raise InputError(f"{result.folder}: its {RECORD} names maps outside it. Unmix again.")
    if output.resolve().is_relative_to(result.folder.resolve()):
        raise OutputError(f"{output}: an edit never touches {result.folder}. Name another folder.")
    cubes = _cubes(old, model, needed=bool(plan.dropped))
    read = [result.folder / name for name in old.files]
    read += [file for cube in cubes.values() for file in cube.files]
    model, groups = _edited_model(model, plan, result)
    samples = {number: maps.sample_names or () for number, maps in enumerate(result.cubes)}
    draft, journal = (
        Draft(model, _edited_record(result, plan, library, naming), sample_names=samples),
        Journal(),
    )
    journal.recall(lasting_notices(old))
    if library:
        read += library.files
        with journal.phase("endmembers"):
            kept = [group[0] in plan.renamed for group in groups]
            draft = replace(draft, model=_named_from(library, model, kept))

    overwrite = destination.overwrite
    with (
        staged_folder(output, owned=written_files, overwrite=overwrite, inputs=read) as stage,
        # No cube may fail, as one in a batch may: each had maps.
        empty_scene(resources, progress, is_batch=False) as scene,
    ):
        site = Site(scene, cubes, stage, destination, journal, resources.thread_count)
        with journal.phase("edit"):
            change = refitted if plan.dropped else _regrouped
            draft = change(site, draft, result.folder, groups)
        publish(site, draft)


def _edited_model(model: UnmixingModel, plan: Plan, result: Result) -> tuple[UnmixingModel, Groups]:
    """The model with its new materials in their order, and the old ones that each is made of."""
    amounts, groups = np.array(result.shares), list(plan.groups)
    if result.settings["endmembers"] is None and not record_of(result).applied:
        groups = [groups[index] for index in falling_order(added(amounts, groups))]
    model = model.regrouped(groups, amounts)
    pairs = zip(model.materials, map(plan.name_of, groups), strict=True)
    return replace(model, materials=tuple(replace(m, name=name) for m, name in pairs)), groups


def _named_from(library: Spectra, model: UnmixingModel, kept: list[bool]) -> UnmixingModel:
    """Names that a user gave, now (`kept`) or earlier, stay."""
    materials = looked_up(model.materials, model.bands, usable_library(library, model.bands))
    names = []
    for number, (old, new, keeps) in enumerate(zip(model.materials, materials, kept, strict=True)):
        if keeps or has_own_name(old):
            names.append(old.name)
        else:
            match = new.match
            names.append(match.name if match and match.accepted else f"endmember_{number + 1}")
    return replace(model, materials=with_distinct_names(materials, names))


def _edited_record(
    result: Result, plan: Plan, library: Spectra | None, naming: Sequence[str]
) -> RunRecord:
    old, source = record_of(result), str(result.folder.absolute())
    mask = old.settings["mask"] if old.arguments is None else cube_options_of(old).mask
    arguments = [source, *plan.arguments(), *naming]
    named_by = {"library": naming[1] if naming else library.source} if library else {}
    edit = EditEntry(
        source=source,
        source_command=old.command,
        merged=[[plan.names[index] for index in group] for group in plan.groups if len(group) > 1],
        dropped=[plan.names[index] for index in plan.dropped],
        renamed={plan.names[index]: name for index, name in plan.renamed.items()},
        version=__version__,
        library=library.source if library else None,
    )
    return structs.replace(
        old,
        command=shlex.join(["cssnmf", "edit", *arguments, "-o", "repeated"]),
        arguments=None if old.arguments is None else arguments,
        edits=[*old.edits, edit],
        settings=old.settings | {"mask": str(mask) if mask else None} | named_by,
        # With fewer materials, the rank is the user's.
        rank_choice=old.rank_choice if len(plan.groups) == result.rank else None,
    )


def _regrouped(site: Site, draft: Draft, old: Path, groups: Groups) -> Draft:
    """Write every cube's maps from those in the folder `old`."""
    scene, inputs = site.scene, list(draft.record.inputs)
    for number, entry in enumerate(inputs):
        scene.progress(Step("Writing the maps", number, len(inputs)))
        if isinstance(entry, DoneInput):
            inputs[number] = regroup_cube(entry, old, site.stage, groups, draft.model, scene.runner)
    return draft.with_inputs(inputs)


def _is_within(entry: InputEntry) -> bool:
    """A result may be someone else's, and its record says where the new maps go."""
    maps = entry.maps if isinstance(entry, DoneInput) else []
    return all(Path(name).name == name != ".." for name in [entry.folder, *maps] if name != ".")


def _cubes(record: RunRecord, model: UnmixingModel, needed: bool) -> dict[int, Cube]:
    """The cubes by their input's number. Unless they are `needed`, they only adorn the report."""
    cubes = {}
    for number, entry in enumerate(record.inputs):
        if isinstance(entry, DoneInput):
            with suppress(*[] if needed else [InputError]), collected():
                cubes[number] = reopen(entry, record, model)
    return cubes
