"""What `unmix` and `apply` are both given: cubes, how to read them, and where the result goes."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from numpy.typing import ArrayLike

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.cube.cube import Cube
from cssnmf_cli.io.cube.options import CubeOptions, with_absolute_paths
from cssnmf_cli.io.result.overview import Overview
from cssnmf_cli.passes.batch import map_folders
from cssnmf_cli.pipeline.request import Resources
from cssnmf_cli.progress import Progress, silent

#: An array may be an xarray.DataArray.
CubeSource = str | os.PathLike[str] | ArrayLike | Cube


@dataclass(frozen=True)
class Destination:
    """The result's folder.

    Once it can be loaded, `add_files` gets it, and by each input's number its cube and the spectra
    that were kept of it.
    """

    folder: Path
    overwrite: bool = False
    resume: bool = False
    add_files: Callable[[Path, dict[int, Cube], dict[int, Overview]], None] | None = None
    is_temporary: bool = False


@dataclass(frozen=True, eq=False)
class Job:
    """`labels` name the folders of cubes that are no files, such as the dates of a DataArray."""

    sources: Sequence[CubeSource]
    destination: Destination
    options: CubeOptions = field(default_factory=CubeOptions)
    resources: Resources = field(default_factory=Resources)
    progress: Progress = silent
    wavelengths_nm: ArrayLike | None = None
    labels: Sequence[str | None] = ()

    def __post_init__(self) -> None:
        if not self.paths:
            raise InputError("give at least one cube.")
        if self.resources.scheduler and None in self.paths:
            raise InputError("a cluster's workers read files, not arrays: save the array first.")
        if self.has_open_cubes and (
            self.options != CubeOptions() or self.wavelengths_nm is not None
        ):
            raise InputError("a cube that is already open cannot be read anew: pass its path.")

    @cached_property
    def paths(self) -> list[Path | None]:
        given = (each.path if isinstance(each, Cube) else each for each in self.sources)
        return [Path(p).absolute() if isinstance(p, str | os.PathLike) else None for p in given]

    @cached_property
    def folders(self) -> list[str]:
        """Where each cube's maps go, within the result."""
        labels = self.labels or [None] * len(self.paths)
        named = (Path(f"{label}.cube") if label else None for label in labels)
        return map_folders([path or name for path, name in zip(self.paths, named, strict=True)])

    @property
    def has_open_cubes(self) -> bool:
        """Whether the caller opened a cube, in a way that is not known."""
        return any(isinstance(source, Cube) for source in self.sources)

    def arguments(self) -> list[str] | None:
        """The command-line arguments for the cubes, if a command could give them."""
        if self.has_open_cubes or self.options.has_arrays or self.wavelengths_nm is not None:
            return None
        if not all(self.paths):
            return None
        return [*map(str, self.paths), *with_absolute_paths(self.options).arguments()]
