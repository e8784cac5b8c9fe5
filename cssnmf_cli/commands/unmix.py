"""`cssnmf unmix`."""

from pathlib import Path
from typing import Any

import click

from cssnmf_cli.commands.shared import console
from cssnmf_cli.commands.shared.cube_options import cube_options
from cssnmf_cli.commands.shared.help_sections import Decorator, SectionedCommand, section
from cssnmf_cli.commands.shared.summary import summary
from cssnmf_cli.errors import CssnmfError, InputError
from cssnmf_cli.io.cube.options import CubeOptions
from cssnmf_cli.pipeline.request import CHOICES, Resources, UnmixSettings, flag

_PATH = click.Path(path_type=Path, readable=False)


def _choice(name: str, text: str) -> Decorator:
    return click.option(flag(name), type=click.Choice(CHOICES[name]), help=text)


def _count(name: str, text: str) -> Decorator:
    return click.option(flag(name), type=int, metavar="N", help=text)


def _number(name: str, text: str) -> Decorator:
    return click.option(flag(name), type=float, metavar="X", help=text)


def _count_or_word(ctx: click.Context, option: click.Parameter, text: str | None) -> Any:
    return int(text) if text and text.isdecimal() else text


@click.command(cls=SectionedCommand)
@click.argument("cubes", metavar="CUBE...", nargs=-1, required=True, type=_PATH)
@section(
    "Options",
    click.option(
        "-o", "--output", type=_PATH, metavar="DIR", required=True, help="The result's folder."
    ),
    click.option(
        "-r", "--rank", type=int, metavar="N", help="The number of materials. Default: chosen."
    ),
    click.option(
        "--library", type=_PATH, metavar="FILE", help="Name the endmembers after these spectra."
    ),
    click.option(
        "--endmembers", type=_PATH, metavar="FILE", help="Map these spectra; search for none."
    ),
    click.option(
        "--classes",
        metavar="name|COLUMN",
        help="Take given spectra of one name, or of one value in COLUMN, for one material.",
    ),
    _choice(
        "abundances",
        "adaptive (default): fractions that allow for how materials vary, with their uncertainty. "
        "scaled: nonnegative least squares over its sum, as in the paper. nnls: those weights. "
        "fcls: weights that sum to one. hard: one material a pixel.",
    ),
    _count("seed", "The seed of the sample and the clustering. Default: 0."),
    click.option(
        "--no-report", "report", flag_value=False, default=True, help="Write no report.html."
    ),
    click.option("--overwrite", is_flag=True, help="Replace a result that is in DIR."),
)
@section("Reading the cube", cube_options)
@section(
    "Large jobs",
    _count("threads", "Default: every core allowed, or OMP_NUM_THREADS if that is less."),
    click.option("--resume", is_flag=True, help="Finish an interrupted or partly failed batch."),
    click.option("--scheduler", metavar="ADDRESS", help="Run the passes on this Dask cluster."),
    click.option("--tile-pixels", type=int, hidden=True),
)
@section(
    "Choosing the method",
    _choice("method", "Default: cssnmf. The others are the paper's baselines."),
    _choice(
        "recipe",
        "auto (default): choose the settings below from the data. "
        "paper: Algorithms 1 and 2 alone, with the paper's defaults.",
    ),
    _choice("preset", "The paper's settings for one of its scenes, rank included."),
    click.option(
        "--sample",
        metavar="N|all",
        callback=_count_or_word,
        help="How many pixels to solve on. For cssnmf and fgnsr, memory grows as N squared.",
    ),
    _choice("scaling", "Divide pixels by the largest value, by their l1 norm, or by its root."),
    click.option(
        "--no-refine",
        "refine",
        flag_value=False,
        default=True,
        help="auto: keep the model's pure pixels; do not redraw them over the scene.",
    ),
    _number("purity_angle", "auto: the degrees of a pure pixel that others may explain."),
    _count("neighbours", "sspa: the pixels in each endmember. Default: of least residual."),
)
@section(
    "The paper's solver (Algorithm 1)",
    _count("iterations", "The most gradient steps."),
    _number("mu", "The first penalty on the diagonal of X."),
    _choice("control", "Steer mu by X's trace, its diagonal's norm, the residual, or not at all."),
    _number("target", "The value to steer to. Default for the trace: rank / 2 + 1."),
    _count("update_every", "Steer every N iterations, not at restarts."),
    _number("tolerance", "Stop once the diagonal moves by less than this share."),
    _count("components", "The leading singular directions that enter the gradient."),
)
@section(
    "The paper's selection (Algorithm 2)",
    _count("count", "Keep the N rows of X of largest l1 norm."),
    _number("threshold", "Or keep the rows whose l1 norm is at least X."),
    _choice("clustering", "Spectral as published, normalised spectral, or k-means."),
    _choice("aggregate", "How a cluster's pixels become one endmember."),
)
def unmix(
    cubes: tuple[Path, ...],
    output: Path,
    cube_options: CubeOptions,
    threads: int | None,
    scheduler: str | None,
    tile_pixels: int | None,
    report: bool,
    overwrite: bool,
    resume: bool,
    **settings: Any,
) -> None:
    """Find a cube's materials and map their abundances.

    \b
    Examples:
      cssnmf unmix scene.hdr -o result
      cssnmf unmix scene.tif -o result -r 5 --exclude-nm 1340-1450,1790-1960
      cssnmf unmix june.tif july.tif -o season

    CUBE is ENVI, GeoTIFF, MATLAB, NumPy, NEON or EMIT. Several cubes share one set of endmembers,
    and each one's maps go to DIR/<its stem>/. Nothing needs tuning: only -o is required.
    """
    try:
        UnmixSettings.from_options(**settings)
        Resources(threads, scheduler, tile_pixels)
    except InputError as error:
        raise click.UsageError(str(error)) from None

    from cssnmf_cli import api

    with console.progress_display() as progress:
        result = api.unmix(
            cubes,
            output,
            cube_options=cube_options,
            threads=threads,
            scheduler=scheduler,
            tile_pixels=tile_pixels,
            report=report,
            overwrite=overwrite,
            resume=resume,
            progress=progress,
            **settings,
        )
    click.echo(summary(result))
    if failed := [maps.error for maps in result.cubes if maps.error]:
        raise CssnmfError(
            f"{len(failed)} of {len(cubes)} cubes failed, first {failed[0]}\n"
            "run.json lists them. Mend them, and run the same command with --resume."
        )
