"""HyperSpy's own HDF5. It needs no extra, and is read by windows."""

from pathlib import Path
from typing import Any

import h5py

from cssnmf_cli.io.base.limits import MAX_LISTED
from cssnmf_cli.io.base.request import Request
from cssnmf_cli.io.base.source import Source
from cssnmf_cli.io.containers.hdf5_store import Hdf5Slicer, as_text, check_stored, open_hdf5_file
from cssnmf_cli.io.containers.sliced import SlicedArray
from cssnmf_cli.io.readers.adapted import open_with
from cssnmf_cli.io.readers.instruments.signals import Signal, chosen_cube
from cssnmf_cli.io.readers.plugins import CubeData


def open_hyperspy(path: Path, request: Request) -> Source | None:
    """Open a file whose `Experiments` each have `data`, and a group `axis-N` for each axis."""
    return None if request.as_mask else open_with(_read, "HyperSpy", path, request)


def _read(path: Path, variable: str | None) -> CubeData | None:
    signals = []
    with open_hdf5_file(path) as file:
        experiments = file.get("Experiments")
        for title, group in experiments.items() if isinstance(experiments, h5py.Group) else ():
            if not isinstance(group, h5py.Group) or "axis-0" not in group or "data" not in group:
                continue
            check_stored(data := group["data"], path)
            read = Hdf5Slicer(path.absolute(), data.name)
            axes = [_axis(group[f"axis-{at}"]) for at in range(data.ndim)]
            signals.append(
                Signal(title, SlicedArray(data.shape, data.dtype, read, data.chunks), axes)
            )
    return chosen_cube(signals, path, variable) if signals else None


def _axis(group: h5py.Group) -> dict[str, Any]:
    stated = {k: as_text(v) if isinstance(v, bytes) else v for k, v in group.attrs.items()}
    if "axis" in group and group["axis"].size <= MAX_LISTED:
        stated["axis"] = group["axis"][()]
    return {k: v for k, v in stated.items() if not (isinstance(v, str) and v == "_None_")}
