"""PACE OCI's level 1B, which has a cube for each of three detectors. Level 2 is plain CF."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from cssnmf_cli.io.base.request import Request
from cssnmf_cli.io.base.source import Source
from cssnmf_cli.io.containers.joined import join
from cssnmf_cli.io.containers.labelled.hdf5_tree import read_tree
from cssnmf_cli.io.readers.cf.variables import open_variable


def open_pace(path: Path, request: Request) -> Source | None:
    """Join the detectors' bands by rising wavelength."""
    tree = read_tree(path)
    for quantity in () if request.variable else ("rhot", "Lt"):
        names = [f"observation_data/{quantity}_{part}" for part in ("blue", "red", "SWIR")]
        cubes = [tree.variables[name] for name in names if name in tree.variables]
        if len(cubes) > 1 and len({cube.shape[1:] for cube in cubes}) == 1:
            parts = [open_variable(tree, cube, request) for cube in cubes]
            centres = [part.layout.wavelengths_nm for part in parts]
            known = [each for each in centres if each is not None]
            order = (
                np.argsort(np.concatenate(known), kind="stable")
                if len(known) == len(parts)
                else None
            )
            source = join(parts, "PACE L1B", path, None if order is None else order.tolist())
            return replace(source, variable=f"observation_data/{quantity}_*")
    return None
