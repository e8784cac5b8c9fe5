"""What a run notes about itself: how long each phase took, and every warning."""

import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from numba.core import event

from cssnmf_cli.errors import CssnmfWarning
from cssnmf_cli.progress import Progress, Step


@dataclass
class Journal:
    """The seconds spent in each phase, and the text of each distinct warning."""

    seconds: dict[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Time the block and note its warnings, which are issued when it ends."""
        began = time.perf_counter()
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", CssnmfWarning)
                yield
        finally:
            self.seconds[name] = self.seconds.get(name, 0) + time.perf_counter() - began
            for each in caught:
                if issubclass(each.category, CssnmfWarning):
                    if str(each.message) in self.warnings:
                        continue
                    self.warnings.append(str(each.message))
                warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)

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
            self._progress(Step("Compiling for this machine; later runs start sooner.", 0, 0))

    def on_end(self, ended: event.Event) -> None:
        pass


@contextmanager
def compile_notice(progress: Progress) -> Iterator[None]:
    """Say so, once, if a kernel is not in Numba's cache."""
    with event.install_listener("numba:compile", _CompileNotice(progress)):
        yield
