"""What the commands say on standard error: progress and warnings, as loudly as was asked."""

import sys
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import click

from cssnmf_cli.errors import CssnmfWarning
from cssnmf_cli.notices import worded_by
from cssnmf_cli.progress import Progress, Step, silent

# A task is shown once it has run for this many seconds; in a log, again after each interval.
_QUICK_SECONDS = 1.0
_LOG_SECONDS = 10.0
_BAR = "{desc} {percentage:3.0f}%|{bar}| {remaining} left{postfix}"


def output_options() -> list[click.Parameter]:
    """--verbose, --quiet and --debug, which are accepted before or after a command's name."""

    def count(ctx: click.Context, option: click.Parameter, times: int) -> None:
        key = f"cssnmf.{option.name}"
        ctx.meta[key] = ctx.meta.get(key, 0) + times

    shared: dict[str, Any] = {"expose_value": False, "callback": count}
    return [
        click.Option(["-v", "--verbose"], count=True, help="Log every step.", **shared),
        click.Option(
            ["-q", "--quiet"], count=True, help="Hide progress. -qq hides warnings too.", **shared
        ),
        click.Option(["--debug"], is_flag=True, help="Show an error's traceback.", **shared),
    ]


def _times_given(option: str) -> int:
    return click.get_current_context().meta.get(f"cssnmf.{option}", 0)


def verbosity() -> int:
    """0 by default; one more for each -v, one less for each -q."""
    return _times_given("verbose") - _times_given("quiet")


def debugging() -> bool:
    """Whether --debug was given."""
    return _times_given("debug") > 0


def _say(line: str) -> None:
    bars = sys.modules.get("tqdm")
    with bars.tqdm.external_write_mode(sys.stderr) if bars else nullcontext():
        click.echo(line, err=True)


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Print each distinct warning once, as a line with no source location."""
    ctx, seen = click.get_current_context(), set()

    def show(message: Warning | str, *details: Any, **more: Any) -> None:
        with ctx.scope(cleanup=False):  # a warning may come from another thread
            if str(message) not in seen and verbosity() > -2:
                seen.add(str(message))
                _say(f"Warning: {message}")

    with warnings.catch_warnings(), worded_by(str):
        warnings.simplefilter("always", CssnmfWarning)
        warnings.showwarning = show
        yield


class _Display:
    """Follows one task at a time: as a bar on a terminal, else as a few plain lines."""

    def __init__(self, *, bars: bool, verbose: bool) -> None:
        self._bars, self._verbose = bars, verbose
        self._lock = threading.Lock()
        self._step: Step | None = None
        self._bar: Any = None
        self._began = self._due = time.monotonic()
        self._done_at_first = 0
        self._logged = False

    def __call__(self, step: Step) -> None:
        with self._lock:
            if not step.total:
                _say(step.task)
                return
            if not self._step or self._step.task != step.task or self._step.done > step.done:
                self.finish_task()
                self._began, self._done_at_first = time.monotonic(), step.done
                self._due = self._began + (0 if self._verbose else _QUICK_SECONDS)
            self._step = step
            if step.done >= step.total:
                self.finish_task()
            elif time.monotonic() >= self._due:
                (self._draw if self._bars else self._log)(step)

    def _draw(self, step: Step) -> None:
        if self._bar is None:
            from tqdm import tqdm

            self._bar = tqdm(
                desc=step.task,
                total=step.total,
                initial=step.done,
                postfix=step.detail,
                bar_format=_BAR,
                leave=False,
                dynamic_ncols=True,
            )
        self._bar.set_postfix_str(step.detail, refresh=False)
        self._bar.update(step.done - self._bar.n)

    def _log(self, step: Step) -> None:
        now, parts = time.monotonic(), [f"{step.task}: {100 * step.done // step.total}%"]
        if step.done > self._done_at_first:
            pace = (now - self._began) / (step.done - self._done_at_first)
            parts.append(f"{pace * (step.total - step.done):.0f} s left")
        _say(", ".join([*parts, step.detail] if step.detail else parts))
        self._due, self._logged = now + _LOG_SECONDS, True

    def finish_task(self) -> None:
        if self._bar is not None:
            self._bar.close()
        step = self._step
        if step and step.done >= step.total and (self._logged or self._verbose):
            _say(f"{step.task}: done in {time.monotonic() - self._began:.1f} s")
        self._step, self._bar, self._logged = None, None, False


@contextmanager
def progress_display() -> Iterator[Progress]:
    """A Progress that shows on standard error. A Step whose total is 0 is printed as a notice."""
    if verbosity() < 0:
        yield silent
        return
    display = _Display(bars=sys.stderr.isatty(), verbose=verbosity() > 0)
    try:
        yield display
    finally:
        display.finish_task()
