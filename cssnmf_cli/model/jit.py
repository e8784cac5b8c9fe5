"""The one way that kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` at its first call, free of the GIL, and cache it on disk if possible.

    Numba tries the package's folder, then the user's cache folder. Where neither can be written,
    the kernel is compiled in each process instead. Sums may be reordered, so that they vectorise.

    Keep a sum out of a loop that also stores: such a loop is vectorised or not by where its arrays
    happen to lie, and the last bit of the sum would change from run to run.
    """
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**options)(function))
