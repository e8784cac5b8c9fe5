"""The Python API: open a cube and unmix it; load, edit or apply a result.

The package's `evaluate` is that of evaluation/scoring.py, whose libraries unmixing need not load.
"""

import os
import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from numpy.typing import ArrayLike

from cssnmf_cli.errors import InputError, checked_flag
from cssnmf_cli.io.base.temporary import TemporaryFolder
from cssnmf_cli.io.cube.cube import Cube
from cssnmf_cli.io.cube.open import open_cube
from cssnmf_cli.io.cube.options import CubeOptions
from cssnmf_cli.io.result import load
from cssnmf_cli.io.result.overview import Overview
from cssnmf_cli.keywords import in_keywords
from cssnmf_cli.labelled import split_batch
from cssnmf_cli.notices import worded_by
from cssnmf_cli.pipeline.editing.plan import Material, Plan
from cssnmf_cli.pipeline.job import CubeSource, Destination, Job
from cssnmf_cli.pipeline.request import Resources, UnmixSettings
from cssnmf_cli.pipeline.run import unmix_cubes
from cssnmf_cli.progress import Progress, silent

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import Dataset

__all__ = ["Result", "apply", "edit", "load_result", "open_cube", "unmix"]

_Path = str | os.PathLike[str]


class Result(load.Result):
    __doc__ = load.Result.__doc__

    def plot(self, cube: int | None = None) -> "Figure":
        """A Matplotlib figure of the endmembers and maps; in a batch, those of `cubes[cube]`."""
        from cssnmf_cli.report.notebook import draw_result

        return draw_result(self, cube)

    def to_xarray(self) -> "Dataset":
        """The maps and the endmembers, with their coordinates. The maps are lazy if Dask is there.

        A batch must be on one grid, and has the further dimension `cube`.
        """
        from cssnmf_cli.labelled import result_dataset

        return result_dataset(self)

    def _repr_html_(self) -> str:
        from cssnmf_cli.report.notebook import summary_html

        return summary_html(self)


def unmix(
    cubes: CubeSource | Sequence[CubeSource],
    output: _Path | None = None,
    *,
    rank: int | None = None,
    abundances: str | None = None,
    endmembers: _Path | ArrayLike | None = None,
    known: _Path | ArrayLike | None = None,
    regions: _Path | None = None,
    classes: str | Iterable[str] | None = None,
    library: _Path | ArrayLike | None = None,
    baseline: bool = False,
    mixing: Literal["linear", "intimate"] | None = None,
    angles: tuple[float, float] | None = None,
    standards: _Path | None = None,
    preset: str | None = None,
    sample: int | Literal["all"] | None = None,
    seed: int | None = None,
    cube_options: CubeOptions | None = None,
    wavelengths_nm: ArrayLike | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    tile_pixels: int | None = None,
    report: bool = True,
    overwrite: bool = False,
    resume: bool = False,
    progress: Progress = silent,
    **method_settings: Any,
) -> Result:
    """Find the endmembers of a cube, and their abundances in every pixel.

    Each keyword is the option of that name of `cssnmf unmix`, and None takes its default. The
    options for reading a cube, such as `window` and `mask`, go in `cube_options`.

    Parameters
    ----------
    cubes
        A path, an open cube, an array of (rows, columns, bands) or (pixels, bands), or an
        `xarray.DataArray` with named dimensions; or a list of these, which then share their
        endmembers. A DataArray with a time dimension is such a list.
    output
        The result's folder. Without one there is no report, and the maps are in a temporary
        folder that lasts as long as the result.
    endmembers, known, library
        A file of spectra, or a DataFrame or DataArray, whose names and wavelengths are used. The
        first two may also be an array of (rank, bands), as `Result.endmembers` is.
    classes
        "name", a column's name, or a list with the class of each spectrum.
    standards
        A file of samples or places of known composition, to which the fractions are calibrated.
    cube_options
        How paths and arrays are read, and which of their bands and pixels are used.
    wavelengths_nm
        The centre of each band, for an array or in place of a file's own.
    progress
        Called with a `Step` as the work goes on.
    **method_settings
        `method`, `iterations`, `mu` and the other fields of `model.settings.MethodSettings`.

    Raises
    ------
    InputError, OutputError
        In a batch, a cube that fails only gives a warning, and an `error` in `Result.cubes`.
    """
    settings = UnmixSettings.from_options(
        rank=rank,
        abundances=abundances,
        endmembers=endmembers,
        known=known,
        regions=regions,
        classes=classes,
        library=library,
        baseline=baseline,
        mixing=mixing,
        angles=angles,
        standards=standards,
        preset=preset,
        sample=sample,
        seed=seed,
        **method_settings,
    )
    resources = Resources(threads, scheduler, tile_pixels)
    job = _job_for(cubes, cube_options, resources, progress, wavelengths_nm)
    return _written(lambda to: unmix_cubes(job(to), settings), output, report, overwrite, resume)


def apply(
    result: load.Result | _Path,
    cubes: CubeSource | Sequence[CubeSource],
    output: _Path | None = None,
    *,
    cube_options: CubeOptions | None = None,
    wavelengths_nm: ArrayLike | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    tile_pixels: int | None = None,
    report: bool = True,
    overwrite: bool = False,
    resume: bool = False,
    progress: Progress = silent,
) -> Result:
    """Map `cubes` with the model of `result`, as `cssnmf apply` does.

    Nothing is learned from them, so a pixel gets the fractions that it would get in any other cube.
    The arguments are as for `unmix`, but the bands and the preprocessing are the model's.
    """
    from cssnmf_cli.pipeline.reuse import apply_result

    old, resources = _loaded(result), Resources(threads, scheduler, tile_pixels)
    job = _job_for(cubes, cube_options, resources, progress, wavelengths_nm)
    return _written(lambda to: apply_result(old, job(to)), output, report, overwrite, resume)


def edit(
    result: load.Result | _Path,
    output: _Path | None = None,
    *,
    merge: Iterable[Iterable[Material]] = (),
    drop: Iterable[Material] = (),
    rename: Mapping[Material, str] | None = None,
    library: _Path | ArrayLike | None = None,
    classes: str | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
    overwrite: bool = False,
    progress: Progress = silent,
) -> Result:
    """A new result with materials merged, dropped or renamed, as `cssnmf edit` makes it.

    A material goes by its name or by its number from 1: `merge=[(1, 3)]`, `drop=["cloud"]`,
    `rename={2: "Wet sand"}`. `library` names those that no user has named. The other arguments are
    as for `unmix`.
    """
    from cssnmf_cli.pipeline.editing.correct import correct
    from cssnmf_cli.pipeline.endmembers.given import read_library

    old = _loaded(result)
    plan = Plan.of(old.names, merge, drop, (rename or {}).items(), library is not None)
    spectra, naming = None, []
    if isinstance(library, str | os.PathLike):
        library = Path(library)
        naming = [
            "--library",
            str(library.absolute()),
            *(["--classes", classes] if classes else []),
        ]
    if library is not None:
        spectra = read_library(library, classes)
    elif classes:
        raise InputError("--classes names a column of --library: give that too.")
    resources = Resources(threads, scheduler)
    return _written(
        lambda destination: correct(old, plan, resources, destination, progress, spectra, naming),
        output,
        report,
        overwrite,
    )


def load_result(folder: _Path) -> Result:
    """Read the folder that `unmix` wrote. Maps are read only when they are asked for."""
    return Result(**vars(load.load_result(folder)))


def _loaded(result: load.Result | _Path) -> load.Result:
    if not isinstance(result, load.Result | str | os.PathLike):
        raise InputError(f"result must be a Result or its folder, not {type(result).__name__}.")
    return result if isinstance(result, load.Result) else load_result(result)


def _job_for(
    cubes: CubeSource | Sequence[CubeSource],
    options: CubeOptions | None,
    resources: Resources,
    progress: Progress,
    wavelengths_nm: ArrayLike | None,
) -> Callable[[Destination], Job]:
    if not isinstance(options, CubeOptions | None):
        raise InputError(f"cube_options must be CubeOptions, not {type(options).__name__}.")
    given = cubes if isinstance(cubes, Sequence) and not isinstance(cubes, str) else [cubes]
    pairs = [pair for each in given for pair in split_batch(each)]
    sources, labels = [source for source, _ in pairs], [label for _, label in pairs]
    return lambda destination: Job(
        sources, destination, options or CubeOptions(), resources, progress, wavelengths_nm, labels
    )


def _written(
    write: Callable[[Destination], None],
    output: _Path | None,
    report: bool,
    overwrite: bool,
    resume: bool = False,
) -> Result:
    """What `write` puts in `output`, or else in a folder that lasts as long as the result."""

    def run(destination: Destination) -> Result:
        with worded_by(in_keywords):
            write(destination)
        return load_result(destination.folder)

    report, overwrite = checked_flag("report", report), checked_flag("overwrite", overwrite)
    resume = checked_flag("resume", resume)
    if output is not None:
        if not isinstance(output, str | os.PathLike):
            raise InputError(f"output must be a folder's path, not {output!r}.")
        return run(Destination(Path(output), overwrite, resume, _write_report if report else None))
    home = TemporaryFolder()
    try:
        result = run(Destination(home.path / "result", is_temporary=True))
    except BaseException:
        home.remove()
        raise
    _remove_with_last(home, result.cubes)
    return result


def _write_report(folder: Path, cubes: dict[int, Cube], spectra: dict[int, Overview]) -> None:
    from cssnmf_cli.report.result_page import write_report

    write_report(folder, cubes, spectra)


def _remove_with_last(folder: TemporaryFolder, users: Sequence[object]) -> None:
    """Remove `folder` once none of its `users` is left, or else when Python exits."""
    finalizers: list[weakref.finalize] = []

    def remove() -> None:
        if not any(finalizer.alive for finalizer in finalizers):
            folder.remove()

    finalizers += (weakref.finalize(user, remove) for user in users)
