"""A runner on a dask.distributed cluster, whose workers read their own windows."""

import functools
import importlib.metadata
import time
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from cssnmf_cli import __version__
from cssnmf_cli.errors import CssnmfError
from cssnmf_cli.progress import Progress, Step
from cssnmf_cli.scene.runner import Runner

CONNECT_SECONDS = 10
# How often a run asks how many workers there are: they may come and go.
_CENSUS_SECONDS = 5


@contextmanager
def cluster_runner(address: str, progress: Progress) -> Iterator[Runner]:
    """A runner on the scheduler at `address`. Tasks of a worker that dies go to the others."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise CssnmfError("--scheduler needs Dask: pip install 'dask[distributed]'") from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise CssnmfError(
            f"no Dask scheduler answers at {address}. "
            "Check that it is running, and give its address as tcp://HOST:PORT."
        ) from error

    @contextmanager
    def explaining_failures() -> Iterator[None]:
        try:
            yield
        except KilledWorker as error:
            raise CssnmfError(
                f"{address}: several workers died on one tile. Give each more memory."
            ) from error
        except Exception as error:
            if client.status == "running" and not isinstance(error, CancelledError | OSError):
                raise
            raise CssnmfError(
                f"{address}: the connection to the cluster was lost. Restart it, and run again."
            ) from error

    @functools.lru_cache(maxsize=1)
    def worker_threads(period: float) -> int:
        count = sum(client.nthreads().values())
        if not count:
            progress(Step(f"Waiting for a worker to join {address}.", 0, 0))
        return count

    @explaining_failures()
    def ahead() -> int:
        return 2 * max(1, worker_threads(time.monotonic() // _CENSUS_SECONDS))

    @explaining_failures()
    def submit(function: Any, task: Any) -> Any:
        # Wrapped, so that Dask does not search the task for keys and futures of its own.
        return client.submit(_call, functools.partial(function, task), pure=False)

    @explaining_failures()
    def result(future: Any) -> Any:
        while True:
            try:
                return future.result(timeout=6 * _CENSUS_SECONDS)
            except TimeoutError:
                ahead()  # says so if no worker is left

    with client:
        _require_same_version(client, address)
        yield Runner(submit, ahead, result, shares_memory=False)


def _call(work: Any) -> Any:
    return work()


def _require_same_version(client: Any, address: str) -> None:
    versions = client.run(importlib.metadata.version, "cssnmf", on_error="return")
    for worker, version in versions.items():
        if version != __version__ and not isinstance(version, OSError):
            raise CssnmfError(
                f"{address}: the worker {worker} lacks cssnmf {__version__}. Install it there."
            )
