"""What a run notes about itself: how long each phase took, and every warning."""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from numba.core import event

from cssnmf_cli.notices import Notice, collected, issue
from cssnmf_cli.progress import Progress, Step


@dataclass
class Journal:
    """The seconds spent in each phase, and each distinct warning by its text."""

    seconds: dict[str, float] = field(default_factory=dict)
    notices: dict[str, Notice] = field(default_factory=dict)

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Time the block and note its warnings, which are issued when it ends."""
        began = time.perf_counter()
        try:
            with collected() as caught:
                yield
        finally:
            self.seconds[name] = self.seconds.get(name, 0) + time.perf_counter() - began
            for each in caught:
                if self.notices.setdefault(each.message, each) is each:
                    issue(each)

    def recall(self, earlier: Iterable[Notice]) -> None:
        """Put an earlier run's warnings before this one's, without issuing them again."""
        self.notices = {each.message: each for each in earlier} | self.notices

    def timings(self) -> dict[str, float]:
        """The seconds of each phase, and their total."""
        seconds = self.seconds | {"total": sum(self.seconds.values())}
        return {name: round(value, 3) for name, value in seconds.items()}


class _CompileNotice(event.Listener):
    def __init__(self, progress: Progress) -> None:
        self._progress, self._said = progress, False

    def on_start(self, started: event.Event) -> None:
        if not self._said:
            self._said = True
            self._progress(
                Step(
                    "Compiling for this machine, which may take a minute; later runs start sooner.",
                    0,
                    0,
                )
            )

    def on_end(self, ended: event.Event) -> None:
        pass


@contextmanager
def compile_notice(progress: Progress) -> Iterator[None]:
    """Say so, once, if a kernel is not in Numba's cache."""
    with event.install_listener("numba:compile", _CompileNotice(progress)):
        yield
