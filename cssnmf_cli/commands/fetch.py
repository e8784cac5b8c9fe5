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
    help="The folder of the paper's scenes. Default: $CSSNMF_DATA, or else ./data.",
)


@click.command()
@data_option
@click.option(
    "--mirror",
    envvar="CSSNMF_MIRROR",
    metavar="URL",
    help="A web address that has copies of the files. "
    "Default: $CSSNMF_MIRROR, or else the authors' repository on GitHub.",
)
def fetch(data: Path, mirror: str | None) -> None:
    """Download the scenes of the CSSNMF paper, for `cssnmf reproduce`.

    \b
    Example:
      cssnmf fetch --data ~/scenes

    These are Jasper Ridge, Samson and Urban, with their references. Each file is checked against
    its known hash. Files that are already there are checked too, and never replaced.
    """
    from cssnmf_cli.experiments.datasets import fetch_all

    with console.progress_display() as progress:
        for name, state in fetch_all(data, mirror, progress):
            click.echo(f"{data / name}: {state}")
