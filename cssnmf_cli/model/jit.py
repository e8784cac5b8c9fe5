"""The one way that kernels are compiled."""

import hashlib
import pickle
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, serialize

from cssnmf_cli import __version__

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz"},
    "no_cfunc_wrapper": True,
}


def kernel(function: Function) -> Function:
    """Compile `function` at its first call, free of the GIL, and cache it on disk if possible.

    Numba tries the package's folder, then the user's cache folder. Where neither can be written,
    or what is there cannot be trusted, the kernel is compiled afresh. Sums may be reordered, so
    that they vectorise.

    Keep a sum out of a loop that also stores: such a loop is vectorised or not by where its arrays
    happen to lie, and the last bit of the sum would change from run to run.
    """
    dispatcher: Any = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError, OSError):  # no folder can be written
        try:
            dispatcher._cache = _OptionalCache(function)  # where `cache=True` puts Numba's own
        except (AttributeError, TypeError):  # Numba has changed the private parts that it builds on
            dispatcher = numba.njit(cache=True, **_OPTIONS)(function)
    return cast(Function, dispatcher)


def kernel_part(function: Function) -> Function:
    """For a function that only kernels of its own file call: it compiles sooner, and as theirs."""
    return cast(Function, numba.njit(**_OPTIONS, no_cpython_wrapper=True)(function))


@contextmanager
def compiled_elsewhere(kernels: Sequence[Any], use: Callable[[], object]) -> Iterator[None]:
    """If `kernels` are not all cached yet, let another process compile them while the block runs.

    That process calls `use`, a function at a module's top level. Numba compiles on one thread,
    and holds the interpreter's lock, so only a process can put a second core to that work.
    """
    cacheable = [each for each in kernels if isinstance(each._cache, _OptionalCache)]
    if all(each.signatures or each._cache.has_any() for each in cacheable):
        yield
        return
    code = (
        f"import gc, sys; gc.disable(); sys.path[:] = {sys.path!r};"
        f"from {use.__module__} import {use.__name__} as use; use(); gc.freeze()"
    )
    quiet: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    with ExitStack() as stack:
        with suppress(OSError):
            compiler = stack.enter_context(subprocess.Popen([sys.executable, "-c", code], **quiet))
            stack.callback(compiler.kill)
            for each in cacheable:
                each._cache.compiler = compiler
        yield


class _OptionalCache(getattr(caching, "FunctionCache", object)):  # type: ignore[misc]
    """Numba's cache, whose failures cost a compilation and nothing else."""

    #: A process that is filling the cache, and is waited for until the kernel is there.
    compiler: subprocess.Popen | None = None

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def has_any(self) -> bool:
        """Whether the kernel has been compiled here before, for any types."""
        with suppress(Exception):
            return bool(self._cache_file._load_index())
        return False

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        while self.compiler and self.compiler.poll() is None:
            with suppress(Exception):
                if compiled := super().load_overload(sig, target_context):
                    return compiled
            time.sleep(0.02)
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(OSError):
                self.flush()  # an empty index, so that the next save repairs the cache
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


class _CheckedFiles(getattr(caching, "IndexDataCacheFile", object)):  # type: ignore[misc]
    """Data files that say what they were compiled from and for, under a checksum.

    Numba gives a data file the first number that is free in the index, and writes the index first,
    with no lock. Two processes can take one number, and a failed write leaves an older file under
    it. The index then leads to the code of another CPU, signature or source, which Numba would run.
    """

    def save(self, key: Any, data: Any) -> None:
        content = serialize.dumps((self._origin(key), data))
        super().save(key, (hashlib.sha256(content).digest(), content))

    def load(self, key: Any) -> Any:
        if (stored := super().load(key)) is None:
            return None
        checksum, content = stored
        if checksum != hashlib.sha256(content).digest():
            return None
        origin, data = pickle.loads(content)
        return data if origin == self._origin(key) else None

    def _origin(self, key: Any) -> tuple[Any, ...]:
        # The key holds the signature and the CPU. The stamp is of the kernel's own file only, and
        # an upgrade may change no more than what the kernel calls.
        return __version__, numba.__version__, self._source_stamp, key
