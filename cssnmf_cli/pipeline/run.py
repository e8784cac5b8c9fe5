"""A whole run: open the cubes, find the endmembers, write the maps, publish the folder."""

import os
import shutil
import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import scipy.linalg  # noqa: F401  (loads SciPy's BLAS now, so that the limit on threads covers it)
from threadpoolctl import threadpool_limits

from cssnmf_cli.errors import InputError, ResultWarning
from cssnmf_cli.io.base.staging import staged_folder
from cssnmf_cli.io.cube.cube import Cube
from cssnmf_cli.io.cube.open import open_cube
from cssnmf_cli.io.cube.options import CubeOptions
from cssnmf_cli.io.result.load import RECORD, written_files
from cssnmf_cli.io.spectra.read import read_spectra
from cssnmf_cli.io.spectra.spectra import Spectra
from cssnmf_cli.pipeline.abundances.doubts import doubts, warn_of_noisy_bands
from cssnmf_cli.pipeline.abundances.fitting import Fitter, Totals
from cssnmf_cli.pipeline.abundances.mapping import reorder_maps, write_maps
from cssnmf_cli.pipeline.endmembers import finding
from cssnmf_cli.pipeline.endmembers.library_names import looked_up, named, usable_library
from cssnmf_cli.pipeline.endmembers.pure_pixels import PURE_PIXELS, write_labels
from cssnmf_cli.pipeline.journal import compile_notice
from cssnmf_cli.pipeline.materials import Materials, falling_order
from cssnmf_cli.pipeline.request import Resources, UnmixSettings
from cssnmf_cli.pipeline.resume import CHECKPOINT, survey_remaining, take_up
from cssnmf_cli.pipeline.state import Input, Run, stamps, write_record, write_tables
from cssnmf_cli.progress import Progress
from cssnmf_cli.scene.batch import map_folders, require_same_bands
from cssnmf_cli.scene.dask_runner import cluster_runner
from cssnmf_cli.scene.runner import default_threads, local_runner
from cssnmf_cli.scene.sweep import Scene

CubeSource = str | os.PathLike[str] | np.ndarray | Cube


@dataclass(frozen=True)
class Destination:
    """The result's folder. Once it can be loaded, `add_files` gets it and each input's cube."""

    folder: Path
    overwrite: bool = False
    resume: bool = False
    add_files: Callable[[Path, list[Cube | None]], None] | None = None


def unmix_scene(
    sources: Sequence[CubeSource],
    options: CubeOptions,
    settings: UnmixSettings,
    resources: Resources,
    destination: Destination,
    progress: Progress,
) -> None:
    """Write the result folder for one cube or a batch."""
    threads = resources.threads or default_threads()
    run = _new_run(sources, options, settings, replace(resources, threads=threads))
    with ExitStack() as stack:
        # The cores go to our own threads: BLAS's pool would fight them.
        stack.enter_context(threadpool_limits(1))
        stack.enter_context(compile_notice(progress))
        with run.journal.phase("open"):
            runner = stack.enter_context(
                cluster_runner(resources.scheduler, progress)
                if resources.scheduler
                else local_runner(threads)
            )
            scene = Scene(runner, progress, resources.tile_pixels, is_batch=len(sources) > 1)
            _open_cubes(run, scene, sources, options)
            given, library = _read_given_spectra(run)
        files = [file for cube in scene.cubes.values() for file in cube.files]
        files += [each.path for each in run.inputs if each.path]
        with staged_folder(
            destination.folder,
            owned=written_files,
            overwrite=destination.overwrite or destination.resume,
            inputs=files + [Path(stamp["path"]) for stamp in run.spectra_files],
            resume=destination.resume,
            checkpoint=CHECKPOINT,
        ) as stage:
            materials = take_up(run, destination.folder, stage) if destination.resume else None
            if materials:
                with run.journal.phase("survey"):
                    survey_remaining(run, scene, materials)
            else:
                materials = _find_materials(run, scene, given, library, stage, threads)
            with run.journal.phase("maps"):
                materials = _make_maps(run, scene, materials, stage)
            write_record(stage / RECORD, run, materials, stage)
            if destination.add_files:
                with run.journal.phase("report"):
                    destination.add_files(stage, [each.cube for each in run.inputs])
                write_record(stage / RECORD, run, materials, stage)


def _new_run(
    sources: Sequence[CubeSource],
    options: CubeOptions,
    settings: UnmixSettings,
    resources: Resources,
) -> Run:
    def path_of(source: CubeSource) -> Path | None:
        path = source.path if isinstance(source, Cube) else source
        return Path(path).absolute() if isinstance(path, str | os.PathLike) else None

    paths = [path_of(source) for source in sources]
    if not paths:
        raise InputError("give at least one cube.")
    if resources.scheduler and None in paths:
        raise InputError("a cluster's workers read files, not arrays: save the array first.")
    already_open = any(isinstance(source, Cube) for source in sources)
    if already_open and options != CubeOptions():
        raise InputError("a cube that is already open cannot be read anew: pass its path.")
    inputs = [Input(*pair) for pair in zip(paths, map_folders(paths), strict=True)]
    return Run(inputs, settings, None if already_open else options, resources)


def _open_cubes(
    run: Run, scene: Scene, sources: Sequence[CubeSource], options: CubeOptions
) -> None:
    for number, source in enumerate(sources):
        with scene.tolerating(number):
            scene.cubes[number] = source if isinstance(source, Cube) else open_cube(source, options)
            run.inputs[number].opened(scene.cubes[number])
    scene.require_cubes()
    require_same_bands(list(scene.cubes.values()))
    if len(scene.bands) > 1:  # screening has better words for a single band
        finding.require_possible_rank(scene, run.settings.method.rank)


def _read_given_spectra(run: Run) -> tuple[Spectra | None, Spectra | None]:
    """The spectra of --endmembers and of --library."""
    settings = run.settings
    library = read_spectra(settings.library) if settings.library else None
    given = read_spectra(settings.endmembers) if settings.endmembers else None
    if given:
        finding.require_usable_endmembers(given, settings.method.rank)
    run.spectra_files = [stamp for each in (given, library) if each for stamp in stamps(each.files)]
    return given, library


def _find_materials(
    run: Run,
    scene: Scene,
    given: Spectra | None,
    library: Spectra | None,
    stage: Path,
    threads: int,
) -> Materials:
    with run.journal.phase("survey"):
        found = finding.survey_for(scene, run.settings)
        warn_of_noisy_bands(found.sample.pixels, scene.bands, scene.name)
    for number, account in found.accounts.items():
        run.inputs[number].details |= vars(account)
    with run.journal.phase("endmembers"):
        library = library and usable_library(library, scene.bands)
        if given:
            materials = finding.given_materials(scene, found, run.settings, given)
        else:
            folders = [stage / each.folder for each in run.inputs]
            materials = finding.extract_materials(scene, found, run.settings, threads, folders)
        return named(looked_up(materials, library) if library else materials, run.settings)


def _make_maps(run: Run, scene: Scene, materials: Materials, stage: Path) -> Materials:
    """Map the scene's cubes, and return the endmembers in their final order."""
    settings, checkpoint = run.settings, stage.parent / CHECKPOINT
    folders = [stage / each.folder for each in run.inputs]
    fitter = Fitter.of(materials, settings.abundances)

    def save() -> None:
        for number, error in scene.failures.items():
            run.inputs[number].error = error
        if scene.is_batch:
            write_record(checkpoint, run, materials, stage)

    def finished(number: int, totals: Totals) -> None:
        if not (folders[number] / PURE_PIXELS).exists():  # it gave no pixel to any endmember
            write_labels(folders[number], scene.cubes[number])
        run.inputs[number].details["maps"] = [f"{n}.tif" for n in fitter.map_names] + [PURE_PIXELS]
        run.inputs[number].totals = totals
        save()

    write_tables(stage, materials)
    save()
    write_maps(scene, fitter, materials.names, folders, finished)
    for number in scene.failures:
        shutil.rmtree(folders[number], ignore_errors=True)
    if (totals := run.totals) is None:
        checkpoint.unlink(missing_ok=True)
        raise scene.all_failed()

    order = falling_order(totals.abundances)
    if settings.endmembers is None and (order != np.arange(materials.rank)).any():
        checkpoint.unlink(missing_ok=True)  # it is untrue until every map is rewritten
        materials = named(materials.reordered(order), settings)
        write_tables(stage, materials)
        for each in run.inputs:
            if each.cube and each.totals:
                reorder_maps(stage / each.folder, each.cube, order, materials.names)
                each.totals = each.totals._replace(abundances=each.totals.abundances[order])
    save()

    valid_pixels = sum(each.details["valid_pixels"] for each in run.inputs if each.totals)
    run.doubts = doubts(materials, totals, valid_pixels, settings)
    for doubt in run.doubts:
        warnings.warn(doubt, ResultWarning, stacklevel=2)
    return materials
