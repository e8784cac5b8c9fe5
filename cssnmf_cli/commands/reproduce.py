"""`cssnmf reproduce`."""

from pathlib import Path

import click

from cssnmf_cli.commands.fetch import data_option
from cssnmf_cli.commands.shared import console
from cssnmf_cli.commands.shared.whole_number import WholeNumber

_PARTS = ("dirichlet", "midpoints", "outliers", "jasper", "urban", "samson")


@click.command()
@click.option(
    "-o",
    "--output",
    "out",
    type=click.Path(file_okay=False, path_type=Path),
    default="reproduction",
    metavar="DIR",
    help="Where to write. Default: ./reproduction.",
)
@data_option
@click.option(
    "--only",
    type=click.Choice(_PARTS),
    multiple=True,
    help="Just this study or scene. May be repeated.",
)
@click.option(
    "--seed",
    type=WholeNumber(0),
    default=0,
    metavar="N",
    help="Another seed draws other trials. Default: 0.",
)
@click.option(
    "--threads", type=WholeNumber(1), metavar="N", help="Use N threads. Default: one a core."
)
@click.option("--overwrite", is_flag=True, help="Redo the steps that DIR already holds.")
def reproduce(
    out: Path, data: Path, only: tuple[str, ...], seed: int, threads: int | None, overwrite: bool
) -> None:
    """Make the table and figures of the CSSNMF paper.

    \b
    Example:
      cssnmf fetch
      cssnmf reproduce

    It takes a few minutes. Run again, it goes on from where it stopped.
    """
    from cssnmf_cli.experiments.reproduction import reproduce_paper
    from cssnmf_cli.experiments.steps import Steps

    parts = [part for part in _PARTS if part in only or not only]
    steps = Steps(out, seed)
    if overwrite:
        steps.forget(parts)
    with console.progress_display() as progress:
        click.echo(reproduce_paper(parts, data, steps, threads, progress))
    click.echo(f"The tables and figures are in {out}.")
