"""What `unmix` and `apply` share: the options for large jobs, and how a run ends."""

from typing import TYPE_CHECKING

import click

from cssnmf_cli.commands.shared.help_sections import section
from cssnmf_cli.commands.shared.summary import summary
from cssnmf_cli.errors import CssnmfError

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


def conclude(result: "Result") -> None:
    """Print the summary, and fail if a cube of a batch did."""
    click.echo(summary(result))
    if failed := [maps.error for maps in result.cubes if maps.error]:
        raise CssnmfError(
            f"{len(failed)} of {len(result.cubes)} cubes failed, first {failed[0]}\n"
            "run.json lists them. Correct them, and run the same command with --resume."
        )
