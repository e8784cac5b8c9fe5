"""Windows so large that each holds whole tiles of a map, which a worker can then compress."""

import math
from collections.abc import Iterator

from cssnmf_cli.io.base.windows import Window, cover
from cssnmf_cli.io.cube.cube import Cube

# A task's maps are held whole, a few tasks at a time. Smaller tasks only keep a scheduler busy.
_FEWEST_PIXELS, _MOST_PIXELS = 2**16, 2**19


def patches(cube: Cube, tile: tuple[int, int]) -> list[Window]:
    """Cover the cube along its file's blocks and, where the two agree, along tiles of this size."""
    rows, columns = cube.source.store.block[:2]
    size = rows * columns
    if columns >= cube.columns:
        size = _common(rows, tile[0]) * cube.columns
    elif rows >= cube.rows:
        size = _common(columns, tile[1]) * cube.rows
    return cube.windows(min(size * max(1, _FEWEST_PIXELS // size), _MOST_PIXELS))


def windows_in(patch: Window, cube: Cube, max_pixels: int) -> Iterator[Window]:
    """Cover a patch, in the order that reads the file fastest."""
    for part in cover(patch.rows, patch.columns, cube.source.store.block[:2], max_pixels):
        yield part._replace(row=patch.row + part.row, column=patch.column + part.column)


def _common(block: int, tile: int) -> int:
    both = math.lcm(block, tile)
    return both if both <= 4 * max(block, tile) else block
