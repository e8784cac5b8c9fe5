"""The `cssnmf` command: a thin group that loads a subcommand only when it is named."""

import importlib
import io
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from cssnmf_cli import __version__
from cssnmf_cli.commands.shared import console
from cssnmf_cli.errors import CssnmfError
from cssnmf_cli.io.base.temporary import remove_abandoned_folders
from cssnmf_cli.io.base.workspace import ENDING_SIGNALS

# Each is the function of that name in the module of that name, in this package.
COMMANDS = {
    "unmix": "Find a cube's materials and map their abundances.",
    "apply": "Map other cubes with the model of a result.",
    "edit": "Merge, drop or rename a result's materials.",
    "info": "Show how a file is understood.",
    "evaluate": "Score a result against measured fractions or reference spectra.",
    "subsample": "Copy some of a cube's pixels to a smaller cube.",
    "simulate": "Make up a cube whose materials are known.",
    "fetch": "Download the scenes of the CSSNMF paper.",
    "reproduce": "Make that paper's table and figures.",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in COMMANDS and cmd_name not in self.commands:
            command = getattr(importlib.import_module(f"{__package__}.{cmd_name}"), cmd_name)
            command.params.extend(console.output_options())
            self.add_command(command, cmd_name)
        return self.commands.get(cmd_name)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> Any:
        # Names are users' text, and redirected output on Windows is in a narrow code page.
        if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
            sys.stdout.reconfigure(errors="backslashreplace")
        remove_abandoned_folders()
        try:
            with _unwinding_on_termination(), console.plain_warnings():
                return super().invoke(ctx)
        except (click.ClickException, click.Abort, click.exceptions.Exit, BrokenPipeError):
            raise
        except (Exception, KeyboardInterrupt) as error:
            if console.debugging():
                raise
            if isinstance(error, KeyboardInterrupt):
                click.echo("Interrupted.", err=True)
                ctx.exit(128 + signal.SIGINT)
            raise click.ClickException(_explain(error)) from error


def _explain(error: Exception) -> str:
    if isinstance(error, CssnmfError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory: close other programs, or use fewer --threads or a smaller --sample"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    cause = str(error).strip().partition("\n")[0]
    if isinstance(error, OSError):
        return cause
    return f"unexpected {type(error).__name__}: {cause}\nRun again with --debug to see where."


@contextmanager
def _unwinding_on_termination() -> Iterator[None]:
    """Turn SIGTERM and SIGHUP into an exception, so that unfinished output is cleared away."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def leave(number: int, frame: object) -> None:
        for each in heeded:  # a closed terminal sends two, and the second would stop the clearing
            signal.signal(each, signal.SIG_IGN)
        raise SystemExit(128 + number)

    # `nohup` asks for SIGHUP to be ignored.
    heeded = [each for each in ENDING_SIGNALS if signal.getsignal(each) != signal.SIG_IGN]
    previous = {each: signal.signal(each, leave) for each in heeded}
    try:
        yield
    finally:
        for each, handler in previous.items():
            signal.signal(each, handler)


@click.group(
    "cssnmf",
    cls=_Commands,
    params=console.output_options(),
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="cssnmf", message="%(prog)s %(version)s")
def main() -> None:
    """Find the materials in a hyperspectral cube, and how much of each is in every pixel.

    \b
    Example:
      cssnmf simulate scene.tif
      cssnmf unmix scene.tif -o result
      cssnmf evaluate result --truth scene.truth.mat
    """
