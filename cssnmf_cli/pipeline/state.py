"""A run in progress: what was asked, and how far each cube has come."""

from dataclasses import dataclass, field
from pathlib import Path

from numpy.typing import ArrayLike

from cssnmf_cli.io.base.failures import reading
from cssnmf_cli.io.cube.cube import Cube
from cssnmf_cli.io.cube.options import CubeOptions, with_absolute_paths
from cssnmf_cli.io.cube.screening import Account
from cssnmf_cli.io.result.overview import Overview
from cssnmf_cli.io.result.record import AreaEntry, Stamp
from cssnmf_cli.pipeline.journal import Journal
from cssnmf_cli.pipeline.request import Resources, UnmixSettings
from cssnmf_cli.pipeline.totals import Totals


@dataclass
class Input:
    """A cube as it was given. It has failed (with an error), is done (with totals), or neither.

    `folder` is that of its maps, within the result's. `files` are as they were before any was read.
    `spectra` are some of its pixels, kept for the report if it is too large to read again.
    """

    path: Path | None
    folder: str
    cube: Cube | None = None
    files: list[Stamp] = field(default_factory=list)
    account: Account = field(default_factory=Account)
    maps: list[str] = field(default_factory=list)
    totals: Totals | None = None
    areas: list[AreaEntry] = field(default_factory=list)
    error: str | None = None
    spectra: Overview | None = None


@dataclass
class Run:
    """`options` is None where the caller opened a cube, in a way unknown."""

    inputs: list[Input]
    settings: UnmixSettings
    options: CubeOptions | None
    resources: Resources
    wavelengths_nm: ArrayLike | None = None
    journal: Journal = field(default_factory=Journal)
    spectra_files: list[Stamp] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    @property
    def totals(self) -> Totals | None:
        """The sums over every cube that is done."""
        parts = [each.totals for each in self.inputs if each.totals]
        return Totals.of(parts) if parts else None

    @property
    def valid_pixels(self) -> int:
        """The pixels that are mapped."""
        return sum(each.account.valid_pixels for each in self.inputs if each.totals)

    @property
    def threads(self) -> int:
        return self.resources.threads or 1

    def files_read(self) -> list[Path]:
        """Every file that the run reads, none of which it may replace."""
        stamped = [stamp for each in self.inputs for stamp in each.files] + self.spectra_files
        given = [each.path for each in self.inputs if each.path]
        return given + [Path(stamp.path) for stamp in stamped]

    def folders(self, stage: Path) -> list[Path]:
        """Where each input's maps go."""
        return [stage / each.folder for each in self.inputs]

    def arguments(self) -> list[str] | None:
        """The arguments that the result depends on, if a command could give them."""
        if self.options is None or self.options.has_arrays or self.settings.arrays:
            return None
        if self.wavelengths_nm is not None or not all(each.path for each in self.inputs):
            return None
        paths = [str(each.path) for each in self.inputs]
        return paths + with_absolute_paths(self.options).arguments() + self.settings.arguments()


def stamps(paths: tuple[Path, ...]) -> list[Stamp]:
    """The state of each file now."""
    found = []
    for path in paths:
        with reading(path):
            status = path.stat()
        found.append(Stamp(str(path.absolute()), status.st_size, status.st_mtime_ns))
    return found
