"""The one way that kernels are compiled."""

import hashlib
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, serialize

from cssnmf_cli import __version__

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}}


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
    only_inside = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(**_OPTIONS, **only_inside)(function))


@contextmanager
def compiled_elsewhere(dispatcher: Any, use: Callable[[], object]) -> Iterator[None]:
    """If the kernel is not cached yet, let another process compile it while the block runs.

    That process calls `use`, a function at a module's top level. Numba compiles on one thread,
    and holds the interpreter's lock, so only a process can put a second core to that work.
    """
    cache = dispatcher._cache
    if not isinstance(cache, _OptionalCache) or dispatcher.signatures or cache.has_any():
        yield
        return
    code = (
        f"import sys; sys.path[:] = {sys.path!r}; import {use.__module__} as m; m.{use.__name__}()"
    )
    quiet: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    with suppress(OSError):
        cache.compiler = subprocess.Popen([sys.executable, "-c", code], **quiet)
    try:
        yield
    finally:
        if cache.compiler:
            cache.compiler.kill()
            cache.compiler.wait()


class _OptionalCache(getattr(caching, "FunctionCache", object)):  # type: ignore[misc]
    """Numba's cache, whose failures cost a compilation and nothing else."""

    #: A process that is filling the cache, and is waited for.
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
        if self.compiler:
            self.compiler.wait()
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
