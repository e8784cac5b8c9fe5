"""How a run on a local Dask cluster divides its CPU time between the client and the rest."""

import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

import psutil
from distributed import Client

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
    marks: list[tuple[float, float]] = []

    def mark() -> None:
        others = sum(sum(each.cpu_times()[:2]) for each in psutil.Process().children(True))
        marks.append((time.process_time(), time.process_time() + others))

    def progress(step: Step) -> None:
        if step.task == "Mapping" and not step.done:
            mark()

    with _cluster(output.with_name("scheduler.json")) as address:
        options = {"rank": RANK, "scheduler": address, "report": False, "overwrite": True}
        for _ in range(2):  # the first run loads the workers' code
            marks.clear()
            mark()
            cssnmf_cli.unmix(cubes, output=output, progress=progress, **options)
            mark()
    start, mapping, end = marks
    return Shares(end[0] - mapping[0], end[1] - mapping[1], end[0] - start[0], end[1] - start[1])


@contextmanager
def _cluster(file: Path) -> Iterator[str]:
    """The address of a scheduler with two workers, each in a process of its own."""
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = ["worker", "--nthreads", "1", "--no-nanny"]
    file.unlink(missing_ok=True)
    with ExitStack() as stack:
        for words in (["scheduler", "--port", "0"], worker, worker):
            command = [sys.executable, "-m", "dask", *words, *local, "--scheduler-file", str(file)]
            process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
        with Client(scheduler_file=str(file), set_as_default=False) as client:
            client.wait_for_workers(2)
            address = client.scheduler.address
        yield address
