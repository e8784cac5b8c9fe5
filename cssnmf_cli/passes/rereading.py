"""What a process keeps of one pass over a scene, to make the next one cheap."""

import shutil
import tempfile
from collections.abc import Collection
from contextlib import suppress

from cssnmf_cli.io.base.source import Store
from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.io.containers.plain_copy import PlainCopy
from cssnmf_cli.io.cube.block import Block
from cssnmf_cli.io.cube.cube import Cube

# A scene of at most this many values is kept in memory.
_CACHED_VALUES = 2**25
# Others use the temporary folder too, and it may be in memory. Each copy holds a file open.
_SHARE_OF_FREE_SPACE, _MOST_COPY_BYTES, _MOST_COPIES = 0.25, 2**34, 64


class Rereader:
    """Keeps a small scene's pixels, or else a plain copy of each compressed cube that fits."""

    def __init__(self) -> None:
        self.keeps_pixels = False
        self._blocks: dict[tuple[Cube, Window], Block] = {}
        self._copies: dict[Store, PlainCopy] = {}

    def prepare(self, cubes: Collection[Cube], tile_pixels: int | None) -> None:
        """Call before each pass, with the cubes that it reads."""
        values = sum(cube.rows * cube.columns * len(cube.bands) for cube in cubes)
        self.keeps_pixels, current = values <= _CACHED_VALUES, set(cubes)
        self._blocks = {key: block for key, block in self._blocks.items() if key[0] in current}
        if not self.keeps_pixels and not self._copies:
            self._plan_copies([cube for cube in cubes if cube.source.store.is_packed], tile_pixels)

    def __call__(self, cube: Cube, window: Window) -> Block:
        if not self.keeps_pixels:
            return cube.read(window, self._copies.get(cube.source.store))
        if (cube, window) not in self._blocks:
            self._blocks[cube, window] = cube.read(window)
        return self._blocks[cube, window]

    def _plan_copies(self, cubes: list[Cube], tile_pixels: int | None) -> None:
        with suppress(OSError):  # there is no temporary folder
            free = shutil.disk_usage(tempfile.gettempdir()).free
            room = min(_SHARE_OF_FREE_SPACE * free, _MOST_COPY_BYTES)
            for cube in cubes[:_MOST_COPIES]:
                copy = PlainCopy(cube.source, cube.band_numbers - 1, cube.windows(tile_pixels))
                if copy.array.end <= room:
                    self._copies[cube.source.store], room = copy, room - copy.array.end
