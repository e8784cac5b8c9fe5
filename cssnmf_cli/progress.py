"""How long work reports to its caller."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Step:
    """`done` of the `total` units of `task` are finished; `detail` is a short status."""

    task: str
    done: int
    total: int
    detail: str = ""


Progress = Callable[[Step], None]


def silent(step: Step) -> None:
    """Ignore progress."""
