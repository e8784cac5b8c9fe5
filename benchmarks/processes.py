"""The time and memory of whole processes."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    output: str


def python(*arguments: object, repeats: int = 1, **variables: str) -> Cost:
    """The cost of the median run of Python with these arguments and environment variables."""
    command = [sys.executable, *map(str, arguments)]
    costs = []
    for _ in range(repeats):
        with tempfile.TemporaryFile("w+") as output:
            began = time.perf_counter()
            process = subprocess.Popen(
                command, stdout=output, stderr=output, env=os.environ | variables
            )
            _, status, usage = os.wait4(process.pid, 0)
            seconds, process.returncode = time.perf_counter() - began, status
            output.seek(0)
            costs.append(Cost(seconds, usage.ru_maxrss * 1024 / 1e6, output.read()))
        if status:
            raise SystemExit(f"{' '.join(command)} failed:\n{costs[-1].output}")
    return sorted(costs)[repeats // 2]


def cssnmf(*arguments: object, repeats: int = 1, **variables: str) -> Cost:
    return python("-m", "cssnmf_cli", *arguments, repeats=repeats, **variables)


def apart(function: Callable[..., Any], *arguments: object) -> Any:
    """Call `function` in a new process: on Linux a child inherits its parent's peak memory."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()
