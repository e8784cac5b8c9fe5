"""How a run on a local Dask cluster divides its CPU time between the client and the rest."""

import time
from pathlib import Path
from typing import NamedTuple

import psutil
from distributed import LocalCluster

import cssnmf_cli
from benchmarks.floors import RANK
from cssnmf_cli.progress import Step


class Shares(NamedTuple):
    """CPU seconds of the client, and of all the processes: while mapping, and in the whole run."""

    client_mapping: float
    all_mapping: float
    client: float
    all: float


def client_shares(cubes: list[Path], output: Path) -> Shares:
    """The scheduler runs in this process, so it counts as part of the client."""
    marks: list[tuple[float, float]] = []

    def mark() -> None:
        workers = sum(sum(each.cpu_times()[:2]) for each in psutil.Process().children(True))
        marks.append((time.process_time(), time.process_time() + workers))

    def progress(step: Step) -> None:
        if step.task == "Mapping" and not step.done:
            mark()

    with LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None) as cluster:
        address = cluster.scheduler_address
        options = {"rank": RANK, "scheduler": address, "report": False, "overwrite": True}
        for _ in range(2):  # the first run loads the workers' code
            marks.clear()
            mark()
            cssnmf_cli.unmix(cubes, output=output, progress=progress, **options)
            mark()
    start, mapping, end = marks
    return Shares(end[0] - mapping[0], end[1] - mapping[1], end[0] - start[0], end[1] - start[1])
