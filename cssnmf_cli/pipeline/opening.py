"""The first step of a run: open the cubes, and read the spectra that the user gave."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.cube.cube import Cube
from cssnmf_cli.io.cube.open import open_cube
from cssnmf_cli.io.cube.options import CubeOptions
from cssnmf_cli.io.spectra.read import read_spectra
from cssnmf_cli.io.spectra.spectra import Spectra
from cssnmf_cli.model.settings import MethodSettings
from cssnmf_cli.passes.batch import map_folders, require_same_bands
from cssnmf_cli.passes.runner import default_threads
from cssnmf_cli.passes.sweep import Scene
from cssnmf_cli.pipeline.endmembers.finding import require_possible_rank
from cssnmf_cli.pipeline.endmembers.given import read_given, require_usable_endmembers
from cssnmf_cli.pipeline.request import Resources, UnmixSettings
from cssnmf_cli.pipeline.state import Input, Run, stamps

if TYPE_CHECKING:
    from cssnmf_cli.io.vector.shapes import Shapes

#: An array may be an xarray.DataArray.
CubeSource = str | os.PathLike[str] | ArrayLike | Cube


@dataclass(frozen=True)
class GivenSpectra:
    """What the options of these names give, as their files have it."""

    endmembers: Spectra | None
    known: Spectra | None
    regions: "Shapes | None"
    library: Spectra | None


def new_run(
    sources: Sequence[CubeSource],
    options: CubeOptions,
    settings: UnmixSettings,
    resources: Resources,
    wavelengths_nm: ArrayLike | None = None,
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
    if already_open and (options != CubeOptions() or wavelengths_nm is not None):
        raise InputError("a cube that is already open cannot be read anew: pass its path.")
    inputs = [Input(*pair) for pair in zip(paths, map_folders(paths), strict=True)]
    resources = replace(resources, threads=resources.threads or default_threads())
    return Run(inputs, settings, None if already_open else options, resources, wavelengths_nm)


def open_cubes(run: Run, scene: Scene, sources: Sequence[CubeSource]) -> None:
    """Put each cube in the scene. Only headers are read."""
    options = run.options or CubeOptions()
    for number, (source, given) in enumerate(zip(sources, run.inputs, strict=True)):
        with scene.tolerating(number):
            cube = (
                source
                if isinstance(source, Cube)
                else open_cube(source, options, wavelengths_nm=run.wavelengths_nm)
            )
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
    given, known, regions = None, None, None
    if settings.endmembers is not None:
        given = read_given(settings.endmembers, settings.classes, "endmember")
        require_usable_endmembers(given, settings)
    if settings.known is not None:
        known = read_given(settings.known, settings.classes, "known")
        require_usable_endmembers(known, replace(settings, method=MethodSettings()))
    if settings.regions:
        from cssnmf_cli.io.vector.read import read_shapes

        regions = read_shapes(settings.regions, named=True)
    if known and regions and (both := set(known.names) & set(regions.names)):
        raise InputError(
            f"`{min(both)}` is in both {known.source} and {settings.regions}: keep one."
        )
    files = (each.files for each in (given, known, regions, library) if each)
    run.spectra_files = [stamp for each in files for stamp in stamps(tuple(each))]
    return GivenSpectra(given, known, regions, library)
