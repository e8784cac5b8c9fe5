"""The images of --mask and --exclude-mask."""

import os
from pathlib import Path

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.request import BAND, COLUMN, ROW, Request
from cssnmf_cli.io.base.source import CubeLayout, Source
from cssnmf_cli.io.readers.memory import open_array
from cssnmf_cli.io.readers.registry import open_source


def open_mask(given: Path | np.ndarray, cube: CubeLayout) -> Source:
    """Open a mask, which must lie on the whole cube's grid."""
    path: object = given
    if isinstance(given, str | os.PathLike):
        mask = open_source(Path(given), Request(shape=(cube.rows, cube.columns), as_mask=True))
    else:
        image = np.expand_dims(np.asarray(given), tuple(range(np.ndim(given), 3)))
        path, mask = "the mask", open_array(image, Request(axes=(ROW, COLUMN, BAND)), "the mask")
    layout = mask.layout
    if (layout.rows, layout.columns, layout.bands) != (cube.rows, cube.columns, 1):
        raise InputError(
            f"{path}: a mask needs the cube's {cube.rows} x {cube.columns} pixels and one band, "
            f"but this has {layout.rows} x {layout.columns} pixels and {layout.bands}."
        )
    if layout.transform and cube.transform:
        corners = np.array([[0, cube.columns, 0], [0, 0, cube.rows], [1, 1, 1]])
        ours, theirs = (np.reshape(each[:], (3, 3)) for each in (cube.transform, layout.transform))
        if np.abs(np.linalg.pinv(ours) @ theirs @ corners - corners).max() > 0.5:
            raise InputError(
                f"{path}: the mask lies elsewhere on the map than the cube. "
                "Resample it to the cube's grid, for example with `rio warp --like`."
            )
    return mask
