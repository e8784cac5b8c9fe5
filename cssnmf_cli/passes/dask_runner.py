"""A runner on a dask.distributed cluster, whose workers read their own windows."""

import functools
import importlib.metadata
import pickle
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from cssnmf_cli import __version__
from cssnmf_cli.errors import CssnmfError
from cssnmf_cli.passes.runner import Runner
from cssnmf_cli.progress import Progress, Step

CONNECT_SECONDS = 10
# How often a run asks how many workers there are: they may come and go.
_CENSUS_SECONDS = 5


@contextmanager
def cluster_runner(address: str, progress: Progress) -> Iterator[Runner]:
    """A runner on the scheduler at `address`. Tasks of a worker that dies go to the others."""
    try:
        from distributed import Client, KilledWorker
        from distributed.protocol.pickle import dumps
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
        # As bytes, which Dask does not search for keys of its own, nor open on the wrong version.
        return client.submit(checked, dumps(functools.partial(function, task)), pure=False)

    @explaining_failures()
    def result(future: Any) -> Any:
        while True:
            try:
                unfit_worker, outcome = future.result(timeout=6 * _CENSUS_SECONDS)
            except TimeoutError:
                ahead()  # says so if no worker is left
                continue
            if unfit_worker:
                raise lacks_version(unfit_worker)
            return outcome

    def lacks_version(worker: str) -> CssnmfError:
        return CssnmfError(
            f"{address}: the worker {worker} lacks cssnmf {__version__}. "
            "Install it there, and restart the worker."
        )

    has_version, checked = _version_checks(__version__)
    with client:
        for worker, answer in client.run(has_version, on_error="return").items():
            if answer is False:  # and not the error of a worker that has just left
                raise lacks_version(worker)
        yield Runner(submit, ahead, result, shares_memory=False)


def _version_checks(version: str) -> tuple[Callable[[], bool], Callable[[bytes], Any]]:
    """Functions for workers. They are local, so Dask sends their code, which needs no cssnmf."""
    installs = {version}
    with suppress(ImportError):  # an editable install that we share keeps the number it began with
        installs.add(importlib.metadata.version("cssnmf"))

    def has_version() -> bool:
        try:  # the two differ in a worker that was running during an upgrade
            loaded = importlib.import_module("cssnmf_cli").__version__
            return loaded == version and importlib.metadata.version("cssnmf") in installs
        except ImportError:
            return False

    def checked(task: bytes) -> tuple[str | None, Any]:
        """The worker's address if it is unfit, else the outcome. Workers may join at any time."""
        from distributed import get_worker

        return (None, pickle.loads(task)()) if has_version() else (get_worker().address, None)

    return has_version, checked
