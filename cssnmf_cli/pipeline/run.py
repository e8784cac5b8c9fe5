"""A whole run: open the cubes, find the endmembers, write the maps, publish the folder."""

import functools
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS now, so that the limit on threads covers it)
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from cssnmf_cli.errors import ResultWarning
from cssnmf_cli.io.base.staging import staged_folder
from cssnmf_cli.io.cube.cube import Cube
from cssnmf_cli.io.cube.options import CubeOptions
from cssnmf_cli.io.result.areas import AREAS
from cssnmf_cli.io.result.load import written_files
from cssnmf_cli.io.result.overview import Overview
from cssnmf_cli.io.result.record import RECORD
from cssnmf_cli.io.result.styles import style_maps
from cssnmf_cli.notices import warn
from cssnmf_cli.passes.dask_runner import cluster_runner
from cssnmf_cli.passes.runner import local_runner
from cssnmf_cli.passes.sampling import Sample
from cssnmf_cli.passes.survey import Survey
from cssnmf_cli.passes.sweep import Scene
from cssnmf_cli.pipeline.abundances.fit_doubts import fit_doubts
from cssnmf_cli.pipeline.abundances.fitting import with_mixing
from cssnmf_cli.pipeline.abundances.mapping import map_cubes
from cssnmf_cli.pipeline.abundances.reordering import reorder_maps
from cssnmf_cli.pipeline.endmembers.endmember_doubts import endmember_doubts
from cssnmf_cli.pipeline.endmembers.finding import extract_materials, survey_for
from cssnmf_cli.pipeline.endmembers.given import given_materials
from cssnmf_cli.pipeline.endmembers.library_names import looked_up, named, usable_library
from cssnmf_cli.pipeline.journal import compile_notice
from cssnmf_cli.pipeline.materials import Materials, falling_order, joined
from cssnmf_cli.pipeline.opening import (
    CubeSource,
    GivenSpectra,
    new_run,
    open_cubes,
    read_given_spectra,
)
from cssnmf_cli.pipeline.recording import save_areas, save_materials, save_record
from cssnmf_cli.pipeline.request import Resources, UnmixSettings
from cssnmf_cli.pipeline.resume import CHECKPOINT, Checkpoint, survey_remaining, take_up
from cssnmf_cli.pipeline.state import Run
from cssnmf_cli.progress import Progress


@dataclass(frozen=True)
class Destination:
    """The result's folder.

    Once it can be loaded, `add_files` gets it, and each input's cube and the spectra kept of it.
    """

    folder: Path
    overwrite: bool = False
    resume: bool = False
    add_files: Callable[[Path, list[Cube | None], list[Overview | None]], None] | None = None


def unmix_scene(
    sources: Sequence[CubeSource],
    options: CubeOptions,
    settings: UnmixSettings,
    resources: Resources,
    destination: Destination,
    progress: Progress,
    wavelengths_nm: ArrayLike | None = None,
) -> None:
    """Write the result folder for one cube or a batch."""
    run = new_run(sources, options, settings, resources, wavelengths_nm)
    phase = run.journal.phase
    with ExitStack() as stack:
        with phase("open"):
            scene = stack.enter_context(empty_scene(run, progress))
            open_cubes(run, scene, sources)
            given = read_given_spectra(run)
        stage = stack.enter_context(staged_result(run, destination))

        if destination.resume and (earlier := take_up(run, destination.folder, stage)):
            materials = earlier
            with phase("survey"):
                survey_remaining(run, scene, materials)
        else:
            with phase("survey"):
                survey = _survey(run, scene)
            with phase("endmembers"):
                materials = _find_materials(run, scene, survey, given, stage)
                if settings.abundances == "adaptive":
                    materials = with_mixing(materials, survey.sample.pixels)

        with phase("maps"):
            save_materials(stage, materials)
            checkpoint = Checkpoint(run, stage)
            map_cubes(
                run,
                scene,
                materials,
                stage,
                lambda: checkpoint.save(materials),
                keep_spectra=bool(destination.add_files),
            )
            materials = _most_abundant_first(run, scene, materials, stage, checkpoint)
            _raise_doubts(run, materials, destination.folder)

        finish(run, materials, stage, destination)


@contextmanager
def empty_scene(run: Run, progress: Progress) -> Iterator[Scene]:
    """A scene for the run's cubes, on its threads or its cluster."""
    threads, scheduler = run.threads, run.resources.scheduler
    with (
        threadpool_limits(1),  # the cores go to our own threads: BLAS's pool would fight them
        compile_notice(progress),
        cluster_runner(scheduler, progress) if scheduler else local_runner(threads) as runner,
    ):
        yield Scene(runner, progress, run.resources.tile_pixels, is_batch=len(run.inputs) > 1)


def staged_result(run: Run, destination: Destination) -> AbstractContextManager[Path]:
    """The hidden folder that becomes the result if the block ends well."""
    # What older results lack is what users may have put beside them.
    maps = ["abundances.qml", "classes.tif", "classes.qml"]
    maps += ["uncertainty.tif"] * (run.settings.abundances == "adaptive")
    return staged_folder(
        destination.folder,
        owned=written_files,
        overwrite=destination.overwrite or destination.resume,
        inputs=run.files_read(),
        resume=destination.resume,
        checkpoint=CHECKPOINT,
        expected=[Path(AREAS), *(Path(each.folder, name) for each in run.inputs for name in maps)],
    )


def finish(run: Run, materials: Materials, stage: Path, destination: Destination) -> None:
    """Write the styles, the areas and run.json, and then what is made from a whole result."""
    for each in run.inputs:
        if each.totals:
            are_fractions = run.settings.abundances != "nnls"
            style_maps(stage / each.folder, materials.names, are_fractions=are_fractions)
    save_areas(stage, run, materials)
    save_record(stage / RECORD, run, materials, stage)
    if destination.add_files:
        with run.journal.phase("report"):
            destination.add_files(
                stage, [each.cube for each in run.inputs], [each.spectra for each in run.inputs]
            )
        save_record(stage / RECORD, run, materials, stage)


def _survey(run: Run, scene: Scene) -> Survey:
    survey = survey_for(scene, run.settings)
    for number, account in survey.accounts.items():
        run.inputs[number].account = account
    return survey


def _find_materials(
    run: Run, scene: Scene, survey: Survey, given: GivenSpectra, stage: Path
) -> Materials:
    library = given.library and usable_library(given.library, scene.bands)
    if given.endmembers:
        materials = given_materials(scene, survey, run.settings, given.endmembers)
    elif given.known or given.regions:
        materials = _around_known(run, scene, survey, given, stage)
    else:
        materials = extract_materials(scene, survey, run.settings, run.threads, run.folders(stage))
    return named(looked_up(materials, library) if library else materials, run.settings)


def _around_known(
    run: Run, scene: Scene, survey: Survey, given: GivenSpectra, stage: Path
) -> Materials:
    from cssnmf_cli.pipeline.endmembers.known import materials_around
    from cssnmf_cli.pipeline.endmembers.regions import region_materials

    settings, marked = run.settings, list[Sample]()
    parts = [given_materials(scene, survey, settings, given.known)] if given.known else []
    if given.regions:
        drawn, marked = region_materials(scene, given.regions, settings.seed)
        parts.append(drawn)
    known = functools.reduce(joined, parts)
    return materials_around(known, marked, scene, survey, settings, run.threads, run.folders(stage))


def _most_abundant_first(
    run: Run, scene: Scene, materials: Materials, stage: Path, checkpoint: Checkpoint
) -> Materials:
    """The sample foretold the order; rewrite the maps if the whole scene has another."""
    order = falling_order(run.totals.abundances) if run.totals else None
    if order is None or run.settings.endmembers is not None or order.tolist() == sorted(order):
        return materials
    checkpoint.discard()  # it is untrue until every map is rewritten
    materials = named(materials.reordered(order), run.settings)
    save_materials(stage, materials)
    for each in run.inputs:
        if each.totals:
            reorder_maps(stage / each.folder, order, materials.names, scene.runner)
            each.totals = each.totals.reordered(order)
            each.areas = [each.areas[index] for index in order]
    checkpoint.save(materials)
    return materials


def _raise_doubts(run: Run, materials: Materials, folder: Path) -> None:
    assert run.totals
    run.doubts = endmember_doubts(
        materials, run.totals.relative_error, run.valid_pixels, run.settings, folder
    )
    run.doubts += fit_doubts(run.totals, run.valid_pixels, run.settings)
    for doubt in run.doubts:
        warn(doubt, ResultWarning)
