"""How a warning travels from where it arises to the run that it belongs to.

Python's own filters are shared by all threads, so two runs could not each collect theirs with
`warnings.catch_warnings`. A context variable belongs to one run, and to the tasks that it starts.
"""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from cssnmf_cli.errors import CssnmfWarning, InputWarning


@dataclass(frozen=True)
class Notice:
    """A warning in words, with the `code` that run.json gives it and the materials' names."""

    message: str
    code: str = "input"
    category: type[CssnmfWarning] = InputWarning
    materials: tuple[str, ...] = ()
    figures: Mapping[str, float | str] = field(default_factory=dict)


_collector: ContextVar[list[Notice] | None] = ContextVar("cssnmf_notices", default=None)


_wording: ContextVar[Callable[[str], str] | None] = ContextVar("cssnmf_wording", default=None)


@contextmanager
def worded_by(wording: Callable[[str], str]) -> Iterator[None]:
    """Reword the block's warnings for its caller, unless an outer block has chosen the words."""
    token = _wording.set(_wording.get() or wording)
    try:
        yield
    finally:
        _wording.reset(token)


def _for_caller(message: str) -> str:
    return (_wording.get() or str)(message)


def warn(
    message: str, category: type[CssnmfWarning] = InputWarning, *, code: str = "input"
) -> None:
    """Warn the user. Give a `code` of its own to a warning that a script may want to test for."""
    issue(Notice(message, code, category))


def issue(notice: Notice) -> None:
    """Hand `notice` to the innermost `collected` block, or else to Python's `warnings`."""
    if (found := _collector.get()) is None:
        warnings.warn(_for_caller(notice.message), notice.category, stacklevel=3)
    else:
        found.append(notice)


@contextmanager
def collected() -> Iterator[list[Notice]]:
    """Hold back the block's warnings. Those that the caller does not `issue` are dropped."""
    found: list[Notice] = []
    token = _collector.set(found)
    try:
        yield found
    finally:
        _collector.reset(token)
