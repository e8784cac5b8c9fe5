"""What comes before any pass over a cube: threads, the cubes' headers, and a hidden folder."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS now, so that the limit on threads covers it)
from threadpoolctl import threadpool_limits

from cssnmf_cli.io.base.staging import staged_folder
from cssnmf_cli.io.cube.cube import Cube
from cssnmf_cli.io.cube.open import open_cube
from cssnmf_cli.io.result.areas import AREAS
from cssnmf_cli.io.result.load import written_files
from cssnmf_cli.io.result.record import InputEntry, Stamp
from cssnmf_cli.model.abundances.registry import KINDS
from cssnmf_cli.passes.dask_runner import cluster_runner
from cssnmf_cli.passes.runner import local_runner
from cssnmf_cli.passes.sweep import Scene
from cssnmf_cli.pipeline.checkpoint import CHECKPOINT
from cssnmf_cli.pipeline.draft import Site
from cssnmf_cli.pipeline.inputs import opened_entry, with_failures
from cssnmf_cli.pipeline.job import CubeSource, Job
from cssnmf_cli.pipeline.journal import Journal, compile_notice
from cssnmf_cli.pipeline.request import Resources
from cssnmf_cli.progress import Progress


@contextmanager
def empty_scene(resources: Resources, progress: Progress, is_batch: bool) -> Iterator[Scene]:
    """A scene whose passes run on these threads, or on this cluster."""
    threads, scheduler = resources.thread_count, resources.scheduler
    with (
        threadpool_limits(1),  # the cores go to our own threads: BLAS's pool would fight them
        compile_notice(progress),
        cluster_runner(scheduler, progress) if scheduler else local_runner(threads) as runner,
    ):
        yield Scene(runner, progress, resources.tile_pixels, is_batch)


def open_as_given(job: Job, source: CubeSource) -> Cube:
    if isinstance(source, Cube):
        return source
    return open_cube(source, job.options, wavelengths_nm=job.wavelengths_nm)


@contextmanager
def opened_site(
    job: Job,
    journal: Journal,
    abundances: str,
    other_files: Sequence[Stamp],
    open_one: Callable[[Job, CubeSource], Cube] = open_as_given,
    check: Callable[[Scene], None] = lambda scene: None,
) -> Iterator[tuple[Site, list[InputEntry]]]:
    """The site of a run, and each cube's entry for the record. Only headers are read.

    The site's stage becomes the result if the block ends well. No file that is read, a cube's or
    one of the `other_files`, is ever replaced by that. `check` may refuse the cubes before it.
    """
    with ExitStack() as stack:
        with journal.phase("open"):
            scene = stack.enter_context(
                empty_scene(job.resources, job.progress, len(job.sources) > 1)
            )
            inputs = _open_cubes(job, scene, open_one)
            check(scene)
        read = [path for path in job.paths if path] + [Path(each.path) for each in other_files]
        read += [file for cube in scene.cubes.values() for file in cube.files]
        destination = job.destination
        staging = staged_folder(
            destination.folder,
            owned=written_files,
            overwrite=destination.overwrite or destination.resume,
            inputs=read,
            resume=destination.resume,
            checkpoint=CHECKPOINT,
            expected=_newer_files(job.folders, abundances),
        )
        stage = stack.enter_context(staging)
        threads = job.resources.thread_count
        yield Site(scene, dict(scene.cubes), stage, destination, journal, threads), inputs


def _open_cubes(
    job: Job, scene: Scene, open_one: Callable[[Job, CubeSource], Cube]
) -> list[InputEntry]:
    inputs = []
    for number, (source, path, folder) in enumerate(
        zip(job.sources, job.paths, job.folders, strict=True)
    ):
        entry = opened_entry(path, folder, None)
        with scene.tolerating(number):
            scene.cubes[number] = open_one(job, source)
            entry = opened_entry(path, folder, scene.cubes[number])
        inputs.append(entry)
    scene.require_cubes()
    return with_failures(inputs, scene)


def _newer_files(folders: Iterable[str], abundances: str) -> list[Path]:
    """What older results lack, and users may therefore have put beside them."""
    maps = ["abundances.qml", "classes.tif", "classes.qml"]
    maps += [f"{name}.tif" for name in KINDS[abundances].maps]
    return [Path(AREAS), *(Path(folder, name) for folder in folders for name in maps)]
