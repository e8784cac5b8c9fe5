"""Whether a cluster's worker finds, under a cube's paths, the files that the client opened."""

import os
import socket
from collections.abc import Iterable
from pathlib import Path

from cssnmf_cli.errors import InputError

#: By absolute path. Times are not compared: true copies on the workers' own disks differ in them.
FileSizes = dict[Path, int]


def file_sizes(paths: Iterable[Path]) -> FileSizes:
    """The bytes of each of `paths` that can be read here; 0 for a folder."""
    readable = (path.absolute() for path in paths if os.access(path, os.R_OK))
    return {path: 0 if path.is_dir() else path.stat().st_size for path in readable}


def require_same_files(expected: FileSizes) -> None:
    """On a worker, raise InputError unless each file is as the client's `file_sizes` found it."""
    found = file_sizes(expected)
    for path, size in expected.items():
        if found.get(path) == size:
            continue
        if path in found:
            fault = f"sees another file there, of {found[path]:,} bytes and not {size:,}"
        else:
            fault = "may not read it" if os.path.exists(path) else "cannot see it"  # noqa: PTH110
        raise InputError(
            f"{path}: the Dask worker on {socket.gethostname()} {fault}. "
            "Put the cube where every worker can read it under this same path."
        )
