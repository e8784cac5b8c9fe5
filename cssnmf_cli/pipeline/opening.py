"""The first step of a run: open the cubes, and read the spectra that the user gave."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.cube.cube import Cube
from cssnmf_cli.io.cube.open import open_cube
from cssnmf_cli.io.cube.options import CubeOptions
from cssnmf_cli.io.spectra.read import read_spectra
from cssnmf_cli.io.spectra.spectra import Spectra
from cssnmf_cli.pipeline.endmembers.finding import require_possible_rank
from cssnmf_cli.pipeline.endmembers.given import read_given, require_usable_endmembers
from cssnmf_cli.pipeline.request import Resources, UnmixSettings
from cssnmf_cli.pipeline.state import Input, Run, stamps
from cssnmf_cli.scene.batch import map_folders, require_same_bands
from cssnmf_cli.scene.runner import default_threads
from cssnmf_cli.scene.sweep import Scene

CubeSource = str | os.PathLike[str] | np.ndarray | Cube


@dataclass(frozen=True)
class GivenSpectra:
    """The spectra of the options of these names, as their files have them."""

    endmembers: Spectra | None
    library: Spectra | None


def new_run(
    sources: Sequence[CubeSource],
    options: CubeOptions,
    settings: UnmixSettings,
    resources: Resources,
) -> Run:
    """A run that has opened nothing yet."""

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
    resources = replace(resources, threads=resources.threads or default_threads())
    return Run(inputs, settings, None if already_open else options, resources)


def open_cubes(run: Run, scene: Scene, sources: Sequence[CubeSource]) -> None:
    """Put each cube in the scene. Only headers are read."""
    options = run.options or CubeOptions()
    for number, (source, given) in enumerate(zip(sources, run.inputs, strict=True)):
        with scene.tolerating(number):
            cube = source if isinstance(source, Cube) else open_cube(source, options)
            given.files = stamps(cube.files)
            scene.cubes[number] = given.cube = cube
    scene.require_cubes()
    require_same_bands(list(scene.cubes.values()))
    if len(scene.bands) > 1:  # screening has better words for a single band
        require_possible_rank(scene, run.settings.method.rank)


def read_given_spectra(run: Run) -> GivenSpectra:
    """Read them now, so that a bad file is refused before any pass over a cube."""
    settings = run.settings
    library = read_spectra(settings.library) if settings.library else None
    given = (
        None if settings.endmembers is None else read_given(settings.endmembers, settings.classes)
    )
    if given:
        require_usable_endmembers(given, settings)
    run.spectra_files = [stamp for each in (given, library) if each for stamp in stamps(each.files)]
    return GivenSpectra(given, library)
