"""Taking up a batch that was interrupted, or in which some cubes failed."""

import os
import shutil
from pathlib import Path

import numpy as np

from cssnmf_cli import __version__
from cssnmf_cli.errors import InputError
from cssnmf_cli.io.cube.cube import Cube
from cssnmf_cli.io.result.load import RECORD, Result, load_result, read_result
from cssnmf_cli.pipeline.abundances.fitting import Totals
from cssnmf_cli.pipeline.materials import Materials
from cssnmf_cli.pipeline.state import Run
from cssnmf_cli.scene.survey import survey
from cssnmf_cli.scene.sweep import Scene

#: The record of a batch so far. It lies beside the staged folder, which thus holds no run.json.
CHECKPOINT = "checkpoint.json"
_ANEW = "To start anew, use --overwrite in place of --resume."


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
    _require_same_run(run, earlier, output)
    (stage / RECORD).unlink(missing_ok=True)
    for given, maps in zip(run.inputs, earlier.cubes, strict=True):
        entry = maps.record
        paths = [maps.folder / name for name in entry.get("maps", ())]
        if entry["status"] == "done" and all(path.is_file() for path in paths):
            outcome = ("path", "folder", "status", "error", "relative_error", "totals")
            given.details = {key: value for key, value in entry.items() if key not in outcome}
            sums = entry["totals"] | {"abundances": np.array(entry["totals"]["abundances"])}
            given.totals = Totals(**sums)
            for path in paths:
                _link(path, stage / given.folder / path.name)

    settled = tuple(earlier.record["doubts"] + [maps.error for maps in earlier.cubes if maps.error])
    lasting = [text for text in earlier.warnings if not text.startswith(settled)]
    run.journal.warnings = list(dict.fromkeys(lasting + run.journal.warnings))
    return _materials(earlier)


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
            run.inputs[number].details |= vars(survey(alone, 0).accounts[number])
            if len(alone.bands) < len(wanted):
                raise InputError(f"{cube.name}: it lacks bands that the endmembers have. {_ANEW}")
            remaining |= alone.cubes
    scene.cubes = remaining


def _require_same_run(run: Run, earlier: Result, output: Path) -> None:
    record = earlier.record
    if run.arguments() is None:
        raise InputError("only cubes that are given by their paths can be resumed.")
    if run.arguments() != record["arguments"]:
        raise InputError(f"{output} was begun with other cubes or settings. {_ANEW}")
    if record["versions"]["cssnmf"] != __version__:
        raise InputError(f"{output} was begun by another version of cssnmf. {_ANEW}")
    changed = [
        given.path
        for given, maps in zip(run.inputs, earlier.cubes, strict=True)
        if not maps.error and maps.record["files"] != given.details.get("files")
    ]
    changed += [each["path"] for each in run.spectra_files if each not in record["spectra_files"]]
    if changed:
        raise InputError(f"{changed[0]} has changed since {output} was begun. {_ANEW}")


def _link(source: Path, destination: Path) -> None:
    if source != destination:
        destination.parent.mkdir(exist_ok=True)
        try:
            os.link(source, destination)
        except OSError:  # not every file system has links
            shutil.copy2(source, destination)


def _materials(earlier: Result) -> Materials:
    record = earlier.record
    return Materials(
        names=earlier.names,
        spectra=earlier.endmembers.astype(np.float32, order="C"),
        spread=None if earlier.spread is None else earlier.spread.astype(np.float32),
        counts=np.array(earlier.pure_pixel_counts),
        factors=np.array(earlier.scale_factors),
        bands=earlier.bands,
        scaling=record["map_scaling"],
        misfit_floor=record["misfit_floor"],
        provenance={key: record[key] for key in ("choices", "rank_choice", "solver_history")},
        matches=tuple(filter(None, (each["library_match"] for each in record["endmembers"]))),
    )
