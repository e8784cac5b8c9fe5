"""`cssnmf apply`."""

from pathlib import Path
from typing import Any

import click

from cssnmf_cli.commands.shared import console
from cssnmf_cli.commands.shared.cube_options import cube_options_for_a_model
from cssnmf_cli.commands.shared.help_sections import SectionedCommand, section
from cssnmf_cli.commands.shared.large_jobs import conclude, large_jobs
from cssnmf_cli.errors import InputError
from cssnmf_cli.pipeline.request import Resources

_PATH = click.Path(path_type=Path, readable=False)


@click.command(cls=SectionedCommand)
@click.argument("folder", metavar="DIR", type=_PATH)
@click.argument("cubes", metavar="CUBE...", nargs=-1, required=True, type=_PATH)
@section(
    "Options",
    click.option(
        "-o", "--output", type=_PATH, metavar="OUT", required=True, help="The new result's folder."
    ),
    click.option("--overwrite", is_flag=True, help="Replace a result that is in OUT."),
    click.option(
        "--no-report", "report", flag_value=False, default=True, help="Write no report.html."
    ),
)
@cube_options_for_a_model
@large_jobs
def apply(folder: Path, cubes: tuple[Path, ...], output: Path, **options: Any) -> None:
    """Map other cubes with the model of a result.

    \b
    Examples:
      cssnmf apply june july.tif -o july
      cssnmf apply model tiles/*.tif -o mosaic --resume

    The bands, the preprocessing, the materials and their variation are those of the result DIR.
    Nothing is learned from the new cubes, so their maps can be compared, and tiles have no seams.
    """
    try:
        Resources(options["threads"], options["scheduler"], options["tile_pixels"])
    except InputError as error:
        raise click.UsageError(str(error)) from None

    from cssnmf_cli import api

    with console.progress_display() as progress:
        result = api.apply(folder, cubes, output, progress=progress, **options)
    conclude(result)
