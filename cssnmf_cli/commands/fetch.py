"""`cssnmf fetch`."""

from pathlib import Path

import click

from cssnmf_cli.commands.shared import console

data_option = click.option(
    "--data",
    type=click.Path(file_okay=False, path_type=Path),
    default="data",
    envvar="CSSNMF_DATA",
    metavar="DIR",
    help="The folder of the scenes. By default $CSSNMF_DATA, or else ./data.",
)


@click.command()
@data_option
@click.option(
    "--mirror",
    envvar="CSSNMF_MIRROR",
    metavar="URL",
    help="Fetch from this address, or $CSSNMF_MIRROR, in place of the authors' repository.",
)
def fetch(data: Path, mirror: str | None) -> None:
    """Download the paper's scenes, and check their hashes.

    \b
    Example:
      cssnmf fetch --data ~/scenes

    Files that are already there are checked, and never replaced.
    """
    from cssnmf_cli.experiments.datasets import fetch_all

    with console.progress_display() as progress:
        for name, state in fetch_all(data, mirror, progress):
            click.echo(f"{data / name}: {state}")
