"""A scene: one cube or a batch, and the one way that a pass goes over it."""

import functools
import itertools
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from cssnmf_cli.errors import InputError, ResultWarning
from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.io.cube.block import Block
from cssnmf_cli.io.cube.cube import Cube
from cssnmf_cli.model.bands import Bands
from cssnmf_cli.model.preprocessing.transforms import Transform, transformed
from cssnmf_cli.notices import warn
from cssnmf_cli.passes.patches import patches, windows_in
from cssnmf_cli.passes.rereading import Rereader
from cssnmf_cli.passes.runner import Runner, release_memory
from cssnmf_cli.passes.shared_files import FileSizes, file_sizes, require_same_files
from cssnmf_cli.progress import Progress, Step, silent

Outcome = TypeVar("Outcome")
_Task = tuple[int, Cube, Window, FileSizes]
_PatchWork = Callable[[Cube, Window, Iterator["Tile"]], Outcome]
_Read = Callable[[int, Cube, Window], "Tile"]

# Each task costs a cluster's client some milliseconds, so its tiles are this many times as large.
_CLUSTER_TILES = 4
_FEW_VALUES = 2**25


@dataclass(frozen=True, eq=False)
class Tile:
    """A window of the cube that is input `number`, counted from 0. Do not change its block."""

    number: int
    cube: Cube
    window: Window
    block: Block
    transforms: tuple[Transform, ...] = ()

    @functools.cached_property
    def pixels(self) -> np.ndarray:
        """(n, bands), as they are unmixed."""
        return transformed(self.block.pixels, self.transforms)

    @property
    def places(self) -> np.ndarray:
        """Each pixel's row-major index in its cube."""
        return self.window.pixel_indices(self.cube.columns)


@dataclass
class Scene:
    """The cubes that are in use, by the number of their input, and why the others failed."""

    runner: Runner
    progress: Progress = silent
    tile_pixels: int | None = None
    is_batch: bool = False
    is_read_once: bool = False
    transforms: tuple[Transform, ...] = ()
    cubes: dict[int, Cube] = field(default_factory=dict)
    failures: dict[int, str] = field(default_factory=dict)
    _rereader: Rereader = field(default_factory=Rereader)

    @property
    def bands(self) -> Bands:
        """The bands in use, which all the cubes share."""
        placed = (cube for cube in self.cubes.values() if cube.bands.axis)
        return next(placed, next(iter(self.cubes.values()))).bands

    @property
    def name(self) -> str:
        """What an error calls the scene: its first cube."""
        return next(iter(self.cubes.values())).name

    @property
    def pixel_count(self) -> int:
        """The number of pixels, valid or not."""
        return sum(cube.rows * cube.columns for cube in self.cubes.values())

    @property
    def is_small(self) -> bool:
        """Whether one more pass costs little."""
        return self.pixel_count * len(self.bands) <= _FEW_VALUES

    @contextmanager
    def tolerating(self, number: int) -> Iterator[None]:
        """In a batch, an InputError in this block drops cube `number` and spares the others."""
        try:
            yield
        except InputError as error:
            if not self.is_batch:
                raise
            self.cubes.pop(number, None)
            self.failures[number] = str(error)
            warn(f"{error} This cube gets no maps.", ResultWarning, code="cube_failed")

    def require_cubes(self) -> None:
        """Raise InputError if every cube has failed."""
        if not self.cubes:
            raise self.all_failed()

    def all_failed(self) -> InputError:
        """The error for a batch that has no cube left."""
        return InputError(f"none of the cubes can be used. {self.failures[min(self.failures)]}")

    def sweep(
        self,
        task: str,
        work: Callable[[Tile], Outcome],
        gather: Callable[[int, Iterator[tuple[Window, Outcome]]], None],
    ) -> None:
        """Make a pass, called `task`: `work` on every tile, wherever the runner puts it.

        `work` must be picklable. `gather` is called here, once a cube, with its number and its
        tiles' outcomes in order. These raise InputError at a tile that cannot be read.
        """
        self.sweep_windows(task, functools.partial(_on_tile, work, self._reader()), gather)

    def sweep_patches(
        self,
        task: str,
        work: _PatchWork[Outcome],
        gather: Callable[[int, Iterator[tuple[Window, Outcome]]], None],
        map_tile: Callable[[Cube], tuple[int, int]],
    ) -> None:
        """As `sweep`, for `work` on a patch of tiles that holds whole `map_tile`s of the output."""
        read = self._reader()
        if self._rereader.keeps_pixels or self.tile_pixels:
            return self.sweep_windows(task, functools.partial(_on_one_tile, work, read), gather)
        self.sweep_windows(
            task,
            functools.partial(_on_patch, work, read),
            gather,
            lambda _, cube: patches(cube, map_tile(cube)),
        )

    def sweep_windows(
        self,
        task: str,
        work: Callable[[int, Cube, Window], Outcome],
        gather: Callable[[int, Iterator[tuple[Window, Outcome]]], None],
        windows: Callable[[int, Cube], list[Window]] | None = None,
    ) -> None:
        """As `sweep`, for `work` that reads what it needs of a window of the numbered cube."""
        elsewhere = not self.runner.shares_memory
        sizes = {n: file_sizes(cube.files) if elsewhere else {} for n, cube in self.cubes.items()}
        tasks = [
            (number, cube, window, sizes[number])
            for number, cube in self.cubes.items()
            for window in (windows(number, cube) if windows else self._windows(cube))
        ]
        function = functools.partial(_attempt, work)
        self.progress(Step(task, 0, len(tasks) or 1))

        def outcomes(group: Iterator[Any]) -> Iterator[tuple[Window, Outcome]]:
            for done, ((_, _, window, _), outcome) in group:
                if isinstance(outcome, InputError):
                    raise outcome
                yield window, outcome
                self.progress(Step(task, done, len(tasks)))

        with closing(self.runner.map(function, tasks)) as results:
            numbered = enumerate(zip(tasks, results, strict=True), 1)
            for number, group in itertools.groupby(numbered, lambda item: item[1][0][0]):
                with self.tolerating(number):
                    gather(number, outcomes(group))
        release_memory()

    def _windows(self, cube: Cube) -> list[Window]:
        times = 1 if self.runner.shares_memory else _CLUSTER_TILES
        return cube.windows(self.tile_pixels or times * cube.window_pixels)

    def _reader(self) -> _Read:
        if self.is_read_once or not self.runner.shares_memory:
            return functools.partial(_tile, _read_anew, self.transforms)
        self._rereader.prepare(self.cubes.values(), self.tile_pixels)
        return functools.partial(_tile, self._rereader, self.transforms)


def _attempt(work: Callable[[int, Cube, Window], Outcome], task: _Task) -> Outcome | InputError:
    number, cube, window, sizes = task
    try:
        require_same_files(sizes)
        return work(number, cube, window)
    except InputError as error:
        return error


def _read_anew(cube: Cube, window: Window) -> Block:
    return cube.read(window)


def _tile(
    read: Callable[[Cube, Window], Block],
    transforms: tuple[Transform, ...],
    number: int,
    cube: Cube,
    window: Window,
) -> Tile:
    return Tile(number, cube, window, read(cube, window), transforms)


def _on_tile(
    work: Callable[[Tile], Outcome], read: _Read, number: int, cube: Cube, window: Window
) -> Outcome:
    return work(read(number, cube, window))


def _on_one_tile(
    work: _PatchWork[Outcome], read: _Read, number: int, cube: Cube, window: Window
) -> Outcome:
    return work(cube, window, iter([read(number, cube, window)]))


def _on_patch(
    work: _PatchWork[Outcome], read: _Read, number: int, cube: Cube, patch: Window
) -> Outcome:
    windows = windows_in(patch, cube, cube.window_pixels)
    return work(cube, patch, (read(number, cube, each) for each in windows))
