"""Fitting a result's cubes again, as they were read then, by fewer materials."""

from dataclasses import replace
from pathlib import Path

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.cube.cube import Cube
from cssnmf_cli.io.cube.options import CubeOptions, from_settings
from cssnmf_cli.io.result.record import DoneInput, RunRecord
from cssnmf_cli.model.merging import Groups
from cssnmf_cli.model.unmixing_model import UnmixingModel
from cssnmf_cli.notices import collected
from cssnmf_cli.passes.sampling import draw, uniform_priority
from cssnmf_cli.passes.survey import survey
from cssnmf_cli.pipeline.abundances.regrouping import regroup_map
from cssnmf_cli.pipeline.apply import apply
from cssnmf_cli.pipeline.draft import Draft, Site
from cssnmf_cli.pipeline.endmembers.finding import AUTOMATIC_SAMPLE
from cssnmf_cli.pipeline.inputs import stamps
from cssnmf_cli.pipeline.job import Destination, Job
from cssnmf_cli.pipeline.reuse import open_for

_NEEDED = "Dropping a material fits the pixels again, so it needs"


def cube_options_of(record: RunRecord) -> CubeOptions:
    """How the result's cubes were read."""
    options, words = from_settings(record.settings), record.arguments or []
    if "--mask" in words and not record.edits:  # version 0.1 has its absolute path only here
        return replace(options, mask=Path(words[words.index("--mask") + 1]))
    return options


def reopen(entry: DoneInput, record: RunRecord, model: UnmixingModel) -> Cube:
    """The cube on the model's bands. Raises InputError unless it is where and as it was."""
    if entry.path is None or record.arguments is None:
        raise InputError(
            f"{_NEEDED} the cube, and this result was not made from files alone. "
            "Call unmix with the other endmembers."
        )
    for stamp in entry.files:
        if not Path(stamp.path).exists():
            raise InputError(f"{stamp.path} has moved or is gone. {_NEEDED} it back there.")
        if stamps([Path(stamp.path)]) != [stamp]:
            raise InputError(
                f"{stamp.path} has changed since it was unmixed. {_NEEDED} it as it was."
            )
    job = Job([entry.path], Destination(Path()), cube_options_of(record))
    return open_for(model, record, job, entry.path)


def refitted(site: Site, draft: Draft, old: Path, groups: Groups) -> Draft:
    """Learn the abundances of the materials that are left, and map the cubes with them.

    Their pure pixels stay those of the result in the folder `old`, whose materials `groups` has.
    """
    scene, record, seed = site.scene, draft.record, int(str(draft.record.settings["seed"]))
    scene.cubes = dict(site.cubes)
    if record.versions["cssnmf"].startswith(("0.1.", "0.2.")):  # they kept no rules for artefacts
        for number, cube in site.cubes.items():
            scene.cubes[number] = replace(cube, keep=(*cube.keep, "noisy-bands", "dead-bands"))
        with collected():  # the result has them
            survey(scene, 0)
    scene.transforms = draft.model.transforms
    priority = uniform_priority(seed, tuple(scene.cubes))
    sample = draw(scene, "Reading", AUTOMATIC_SAMPLE, priority)[0]
    draft = apply(site, replace(draft, model=draft.model.learned(sample.pixels)))
    for entry in draft.done:
        source, target = old / entry.folder, site.stage / entry.folder
        regroup_map("pure_pixels", source, target, groups, draft.model.names, scene.runner)
    return draft
