"""A hint for a cube of raw counts that has a white and a dark beside it."""

import functools
import re
import shlex
from pathlib import Path

import numpy as np

from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.io.cube.cube import Cube
from cssnmf_cli.notices import warn

# The files to name, best first: Specim's folder also holds a .log and a .png of each reference.
_SUFFIXES = (".hdr", ".tif", ".tiff", ".npy", ".mat", ".h5", ".nc")
_CALIBRATED = re.compile("reflectance|absorbance|transmittance", re.IGNORECASE)
_WHITE, _DARK = (
    re.compile(rf"(?<![a-z]){word}(?:ref(?:erence)?|current|frame)?(?![a-z])", re.IGNORECASE)
    for word in ("white", "dark")
)


def hint_at_references(cube: Cube) -> None:
    """Warn if the cube seems to need the white and the dark that lie beside it."""
    path = cube.path
    if path is None or cube.source.gains is not None:
        return
    if any(pattern.search(path.stem) for pattern in (_WHITE, _DARK, _CALIBRATED)):
        return
    try:
        names = _references_in(path.parent.absolute(), path.parent.stat().st_mtime_ns)
    except OSError:
        return
    white, dark = (_beside(path, names, pattern) for pattern in (_WHITE, _DARK))
    if white and dark and _holds_counts(cube):
        warn(
            f"{cube.name}: it seems to hold raw counts, with a white and a dark beside it. "
            f"For reflectance, add {shlex.join(['--white', str(white), '--dark', str(dark)])}"
        )


@functools.lru_cache(maxsize=16)
def _references_in(folder: Path, modified_ns: int) -> list[str]:
    """The names that may be of a white or a dark. A batch of thousands lists its folder once."""
    names = (each.name for each in folder.iterdir())
    return [name for name in names if _WHITE.search(name) or _DARK.search(name)]


def _beside(path: Path, names: list[str], pattern: re.Pattern[str]) -> Path | None:
    found = [path.with_name(name) for name in names if pattern.search(name)]
    ranked = [
        (path.stem not in each.stem, _SUFFIXES.index(suffix), len(each.name), each)
        for each in found
        if (suffix := each.suffix.lower()) in _SUFFIXES
    ]
    return min(ranked)[-1] if ranked else None


def _holds_counts(cube: Cube) -> bool:
    if np.dtype(cube.dtype).kind in "iu":
        return True
    values = cube.read_values(Window(cube.rows // 2, cube.columns // 2, 1, 1))
    return bool((values == values.round()).all() and values.max() > 1)
