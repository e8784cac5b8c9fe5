"""What `unmix` and `apply` share: the options for large jobs, and how a run ends."""

from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING

import click

from cssnmf_cli.commands.shared.help_sections import section
from cssnmf_cli.commands.shared.summary import summary
from cssnmf_cli.errors import CssnmfError
from cssnmf_cli.model.abundances.registry import KINDS
from cssnmf_cli.pipeline.request import Resources

if TYPE_CHECKING:
    from cssnmf_cli.io.result.load import Result

large_jobs = section(
    "Large jobs",
    click.option(
        "--threads",
        type=int,
        metavar="N",
        help="Use N threads. Default: one a core, or OMP_NUM_THREADS if that is less.",
    ),
    click.option("--resume", is_flag=True, help="Finish an interrupted or partly failed batch."),
    click.option("--scheduler", metavar="ADDRESS", help="Read and map on this Dask cluster."),
    click.option(
        "--tile-pixels",
        type=int,
        metavar="N",
        help="Read N pixels at a time, to save memory. The maps are the same.",
    ),
)


def with_a_core_for_compiling(threads: int | None, abundances: str) -> AbstractContextManager[None]:
    """Only a command starts a process: a program that embeds Python may have no interpreter."""
    if Resources(threads).thread_count < 2 or not KINDS[abundances].learns:
        return nullcontext()
    from cssnmf_cli.model.abundances.adaptive.warming import compiling_meanwhile

    return compiling_meanwhile()


def conclude(result: "Result") -> None:
    """Print the summary, and fail if a cube of a batch did."""
    click.echo(summary(result))
    if failed := [maps.error for maps in result.cubes if maps.error]:
        raise CssnmfError(
            f"{len(failed)} of {len(result.cubes)} cubes failed, first {failed[0]}\n"
            "run.json lists them. Correct them, and run the same command with --resume."
        )
