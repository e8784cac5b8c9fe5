"""How the tasks of a pass are run: in order, with only a few in flight."""

import ctypes
import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import copy_context
from dataclasses import dataclass
from typing import Any, TypeVar

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "NUMBA_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "SLURM_CPUS_PER_TASK",
)
# Each thread holds a tile, so this bounds the memory of a pass on a machine with many cores.
_MOST_TILE_THREADS = 8


@dataclass(frozen=True)
class Runner:
    """Runs tasks through `submit`, which returns a future, with at most `ahead()` unfinished."""

    submit: Callable[..., Any]
    ahead: Callable[[], int]
    result: Callable[[Any], Any] = lambda future: future.result()
    shares_memory: bool = True

    def map(
        self, function: Callable[[Task], Outcome], tasks: Iterable[Task]
    ) -> Generator[Outcome, None, None]:
        """`function` of each task, in the tasks' order. They are drawn only as they are needed."""
        pending: deque[Any] = deque()
        try:
            for task in tasks:
                pending.append(self.submit(function, task))
                while len(pending) >= self.ahead():
                    yield self.result(pending.popleft())
            while pending:
                yield self.result(pending.popleft())
        finally:
            for future in pending:
                future.cancel()


@contextmanager
def local_runner(threads: int) -> Iterator[Runner]:
    """A runner on threads of this process."""
    threads = min(threads, _MOST_TILE_THREADS)
    with ThreadPoolExecutor(threads) as pool:

        def submit(function: Callable[[Any], Any], task: Any) -> Any:
            context = copy_context()  # a task's warnings belong to the run that started it
            return pool.submit(lambda: context.run(function, task))

        yield Runner(submit, lambda: 2 * threads)


def release_memory() -> None:
    """Return the room of the threads' tiles to the system. glibc keeps it for them alone."""
    with suppress(OSError, AttributeError, TypeError):  # another C library
        ctypes.CDLL(None).malloc_trim(0)


def default_threads() -> int:
    """The cores that this process may use, or fewer if one of the usual variables says so."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    # OpenMP allows a list, for nested levels.
    texts = (os.environ.get(name, "").partition(",")[0].strip() for name in _THREAD_VARIABLES)
    return min([cores, *(int(text) for text in texts if text.isdecimal() and int(text))])
