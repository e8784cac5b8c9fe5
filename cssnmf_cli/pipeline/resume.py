"""Taking up a batch that was interrupted, or in which some cubes failed."""

import os
import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cssnmf_cli import __version__
from cssnmf_cli.errors import InputError
from cssnmf_cli.io.cube.cube import Cube
from cssnmf_cli.io.result.load import load_result, read_result, record_of
from cssnmf_cli.io.result.record import RECORD, DoneInput, PendingInput, RunRecord
from cssnmf_cli.passes.survey import survey
from cssnmf_cli.passes.sweep import Scene
from cssnmf_cli.pipeline.materials import Materials
from cssnmf_cli.pipeline.recording import mark_done, materials_of, save_record
from cssnmf_cli.pipeline.state import Run

#: The record of a batch so far. It lies beside the staged folder, which thus holds no run.json.
CHECKPOINT = "checkpoint.json"
_ANEW = "To start anew, use --overwrite in place of --resume."


@dataclass(frozen=True)
class Checkpoint:
    """The record from which a batch in `stage` can be taken up. A single cube has none."""

    run: Run
    stage: Path

    def save(self, materials: Materials) -> None:
        if all(each.error for each in self.run.inputs):
            self.discard()
        elif len(self.run.inputs) > 1:
            save_record(self.stage.parent / CHECKPOINT, self.run, materials, self.stage)

    def discard(self) -> None:
        (self.stage.parent / CHECKPOINT).unlink(missing_ok=True)


def take_up(run: Run, output: Path, stage: Path) -> Materials | None:
    """Mark in `run` what an earlier run finished, and see that those maps are in `stage`.

    Returns that run's endmembers, or None if there was no such run.
    """
    if (stage.parent / CHECKPOINT).exists():
        earlier = read_result(stage, stage.parent / CHECKPOINT)
    elif (output / RECORD).exists():
        earlier = load_result(output)
    else:
        return None
    record = record_of(earlier)
    _require_same_run(run, record, output)
    (stage / RECORD).unlink(missing_ok=True)
    for given, entry, maps in zip(run.inputs, record.inputs, earlier.cubes, strict=True):
        if isinstance(entry, DoneInput) and all((maps.folder / n).is_file() for n in entry.maps):
            mark_done(given, entry)
            for name in entry.maps:
                _link(maps.folder / name, stage / given.folder / name)
                beside = Path(given.folder, f"{name}.aux.xml")  # ours, if the CRS needs one
                if beside.as_posix() in record.files and (earlier.folder / beside).is_file():
                    _link(earlier.folder / beside, stage / beside, copy=True)

    settled = tuple(record.doubts + [entry.error for entry in record.inputs if entry.error])
    lasting = [text for text in record.warnings if not text.startswith(settled)]
    run.journal.warnings = list(dict.fromkeys(lasting + run.journal.warnings))
    return materials_of(earlier)


def survey_remaining(run: Run, scene: Scene, materials: Materials) -> None:
    """Narrow the scene to the cubes that are not done, and screen them on the endmembers' bands."""
    wanted = materials.bands.band_numbers
    remaining: dict[int, Cube] = {}
    for number, cube in list(scene.cubes.items()):
        if run.inputs[number].totals:
            continue
        with scene.tolerating(number):
            others = np.setdiff1d(cube.band_numbers, wanted)
            narrower = cube.without_bands(others, "not usable in every cube")
            alone = Scene(scene.runner, scene.progress, scene.tile_pixels, cubes={number: narrower})
            run.inputs[number].account = survey(alone, 0).accounts[number]
            if len(alone.bands) < len(wanted):
                raise InputError(f"{cube.name}: it lacks bands that the endmembers have. {_ANEW}")
            remaining |= alone.cubes
    scene.cubes = remaining


def _require_same_run(run: Run, record: RunRecord, output: Path) -> None:
    if run.arguments() is None:
        raise InputError("only cubes and spectra that are given by their paths can be resumed.")
    if run.arguments() != record.arguments:
        raise InputError(f"{output} was begun with other cubes or settings. {_ANEW}")
    if record.versions["cssnmf"] != __version__:
        raise InputError(f"{output} was begun by another version of cssnmf. {_ANEW}")
    changed = [
        next((stamp.path for stamp in given.files if stamp not in entry.files), str(given.path))
        for given, entry in zip(run.inputs, record.inputs, strict=True)
        if isinstance(entry, PendingInput) and entry.files != given.files
    ]
    changed += [stamp.path for stamp in run.spectra_files if stamp not in record.spectra_files]
    if changed:
        raise InputError(f"{changed[0]} has changed since {output} was begun. {_ANEW}")


def _link(source: Path, destination: Path, copy: bool = False) -> None:
    """A file that will be written to is copied, or a failed run would change the old result."""
    if source != destination:
        destination.parent.mkdir(exist_ok=True)
        try:
            (shutil.copy2 if copy else os.link)(source, destination)
        except OSError:  # not every file system has links
            shutil.copy2(source, destination)
