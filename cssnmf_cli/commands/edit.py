"""`cssnmf edit`."""

from pathlib import Path

import click

from cssnmf_cli.commands.shared import console
from cssnmf_cli.commands.shared.summary import summary
from cssnmf_cli.commands.shared.whole_number import WholeNumber
from cssnmf_cli.errors import InputError
from cssnmf_cli.pipeline.editing.plan import Plan, split_materials, split_renaming

_PATH = click.Path(path_type=Path, readable=False)


@click.command()
@click.argument("folder", metavar="DIR", type=_PATH)
@click.option(
    "-o", "--output", type=_PATH, metavar="OUT", required=True, help="The new result's folder."
)
@click.option(
    "--merge",
    metavar="A,B",
    multiple=True,
    help="Make these materials one: their fractions are added.",
)
@click.option(
    "--drop",
    metavar="A",
    multiple=True,
    help="Fit the pixels again without this material. It needs the cube.",
)
@click.option("--rename", metavar="A=NAME", multiple=True, help="Give this material a name.")
@click.option(
    "--library", type=_PATH, metavar="FILE", help="Name the materials that clearly match these."
)
@click.option("--classes", metavar="COLUMN", help="With --library: name them by this column.")
@click.option("--no-report", "report", flag_value=False, default=True, help="Write no report.html.")
@click.option("--overwrite", is_flag=True, help="Replace a result that is in OUT.")
@click.option("--threads", type=WholeNumber(1), metavar="N", help="With --drop: use N threads.")
@click.option("--scheduler", metavar="ADDRESS", help="With --drop: fit on this Dask cluster.")
def edit(
    folder: Path,
    output: Path,
    merge: tuple[str, ...],
    drop: tuple[str, ...],
    rename: tuple[str, ...],
    library: Path | None,
    classes: str | None,
    report: bool,
    overwrite: bool,
    threads: int | None,
    scheduler: str | None,
) -> None:
    """Merge, drop or rename a result's materials.

    \b
    Examples:
      cssnmf edit result -o tidy --merge 1,3 --rename "1=Grass" --drop 4
      cssnmf edit tidy -o named --rename "2=Wet sand"
      cssnmf edit result -o minerals --library usgs.sli

    A material goes by its name, or by its number from 1 in DIR. Each edit may be given several
    times. OUT is a whole new result, and DIR is not touched.
    """
    from cssnmf_cli import api

    result = api.load_result(folder)
    try:
        merges = [split_materials(text, result.names) for text in merge]
        drops = [each for text in drop for each in split_materials(text, result.names)]
        renames = [split_renaming(text, result.names) for text in rename]
        plan = Plan.of(result.names, merges, drops, renames, library is not None)
    except InputError as error:
        raise click.UsageError(f"{folder}: {error}") from None
    with console.progress_display() as progress:
        edited = api.edit(
            result,
            output,
            merge=merges,
            drop=drops,
            rename={index + 1: name for index, name in plan.renamed.items()},
            library=library,
            classes=classes,
            threads=threads,
            scheduler=scheduler,
            report=report,
            overwrite=overwrite,
            progress=progress,
        )
    click.echo(summary(edited))
