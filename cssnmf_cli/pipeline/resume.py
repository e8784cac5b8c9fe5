"""Taking up a batch that was interrupted, or in which some cubes failed."""

import os
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
from msgspec import structs

from cssnmf_cli import __version__
from cssnmf_cli.errors import InputError
from cssnmf_cli.io.cube.cube import all_rules
from cssnmf_cli.io.result.load import load_result, record_of
from cssnmf_cli.io.result.model_files import load_model
from cssnmf_cli.io.result.record import RECORD, DoneInput, PendingInput, RunRecord, Stamp
from cssnmf_cli.passes.survey import survey
from cssnmf_cli.passes.sweep import Scene
from cssnmf_cli.pipeline.checkpoint import Checkpoint
from cssnmf_cli.pipeline.draft import Draft, Site
from cssnmf_cli.pipeline.inputs import stamps, with_accounts
from cssnmf_cli.pipeline.job import Destination
from cssnmf_cli.pipeline.recording import lasting_notices

_ANEW = "To start anew, use --overwrite in place of --resume."


def is_finished_by_another_version(destination: Destination, arguments: list[str] | None) -> bool:
    """Whether --resume has nothing to do there. Such a result is left just as it is."""
    if not destination.resume or not (destination.folder / RECORD).exists():
        return False
    record = record_of(load_result(destination.folder))
    done = [entry for entry in record.inputs if isinstance(entry, DoneInput)]
    if record.versions["cssnmf"] == __version__ or len(done) < len(record.inputs):
        return False
    _require_same_arguments(arguments, record, destination.folder)
    read = [stamp for entry in done for stamp in entry.files] + record.spectra_files
    _require_same_files(stamps(Path(each.path) for each in read), read, destination.folder)
    return all((destination.folder / name).exists() for name in record.files)


def resumed(site: Site, asked: RunRecord) -> Draft | None:
    """With --resume, the draft of an earlier run that was `asked` the same, if there was one.

    What that finished is put in the stage, and taken out of the site's scene.
    """
    if not site.destination.resume:
        return None
    folder, output = site.stage, site.destination.folder
    if (draft := Checkpoint(site).load()) is None:
        if not (output / RECORD).exists():
            return None
        earlier, folder = load_result(output), output
        draft = Draft(load_model(earlier), record_of(earlier))
    record = draft.record
    _require_same_run(asked, record, output)
    (site.stage / RECORD).unlink(missing_ok=True)

    inputs, listed = list(asked.inputs), set(record.files)
    for number, entry in enumerate(record.inputs):
        if isinstance(entry, DoneInput) and _keep_maps(entry, listed, folder, site.stage):
            inputs[number] = entry
            site.scene.cubes.pop(number, None)
    site.journal.recall(each for each in lasting_notices(record) if each.code != "cube_failed")
    resources = {key: asked.settings[key] for key in ("threads", "scheduler", "tile_pixels")}
    record = structs.replace(record, command=asked.command, settings=record.settings | resources)
    draft = replace(draft, record=record).with_inputs(inputs)
    if record.applied:
        return draft
    with site.journal.phase("survey"):
        return _screened(site.scene, draft)


def _screened(scene: Scene, draft: Draft) -> Draft:
    """Screen each cube that is left, on the model's bands, as the first run would have."""
    wanted, rules, accounts = draft.model.bands.band_numbers, dict(draft.model.rules), {}
    for number, cube in list(scene.cubes.items()):
        with scene.tolerating(number):
            others = np.setdiff1d(cube.band_numbers, wanted)
            narrower = cube.without_bands(others, "not usable in every cube")
            alone = Scene(scene.runner, scene.progress, scene.tile_pixels, cubes={number: narrower})
            account = survey(alone, 0).accounts[number]
            if len(alone.bands) < len(wanted):
                raise InputError(f"{cube.name}: it lacks bands that the endmembers have. {_ANEW}")
            scene.cubes[number], accounts[number] = alone.cubes[number], account
            rules[draft.record.inputs[number].path or ""] = all_rules(alone.cubes[number])
    draft = replace(draft, model=replace(draft.model, rules=rules))
    return draft.with_inputs(with_accounts(draft.record.inputs, accounts))


def _require_same_run(asked: RunRecord, record: RunRecord, output: Path) -> None:
    _require_same_arguments(asked.arguments, record, output)
    if record.versions["cssnmf"] != __version__:
        raise InputError(f"{output} was begun by another version of cssnmf. {_ANEW}")
    for now, then in zip(asked.inputs, record.inputs, strict=True):
        if isinstance(then, PendingInput):
            files = now.files if isinstance(now, PendingInput) else []
            _require_same_files(files, then.files, output)
    _require_same_files(asked.spectra_files, record.spectra_files, output)


def _require_same_arguments(arguments: list[str] | None, record: RunRecord, output: Path) -> None:
    if arguments is None:
        raise InputError("only cubes and spectra that are given by their paths can be resumed.")
    if arguments != record.arguments:
        raise InputError(f"{output} was begun with other cubes or settings. {_ANEW}")


def _require_same_files(now: list[Stamp], then: list[Stamp], output: Path) -> None:
    if changed := [each for each in now + then if each not in now or each not in then]:
        raise InputError(f"{changed[0].path} has changed since {output} was begun. {_ANEW}")


def _keep_maps(entry: DoneInput, listed: set[str], earlier: Path, stage: Path) -> bool:
    """See that the cube's maps are in `stage`; False if the `earlier` folder lacks one."""
    maps = [Path(entry.folder, name) for name in entry.maps]
    if not all((earlier / each).is_file() for each in maps):
        return False
    for each in maps:
        _link(earlier / each, stage / each)
        beside = each.with_name(f"{each.name}.aux.xml")  # ours, if the CRS needs one
        if beside.as_posix() in listed and (earlier / beside).is_file():
            _link(earlier / beside, stage / beside, copy=True)
    return True


def _link(source: Path, destination: Path, copy: bool = False) -> None:
    """A file that will be written to is copied, or a failed run would change the old result."""
    if source != destination:
        destination.parent.mkdir(exist_ok=True)
        try:
            (shutil.copy2 if copy else os.link)(source, destination)
        except OSError:  # not every file system has links
            shutil.copy2(source, destination)
