"""`cssnmf unmix`."""

from pathlib import Path
from typing import Any

import click

from cssnmf_cli.commands.shared import console
from cssnmf_cli.commands.shared.cube_options import cube_options
from cssnmf_cli.commands.shared.help_sections import Decorator, SectionedCommand, section
from cssnmf_cli.commands.shared.summary import summary
from cssnmf_cli.errors import CssnmfError, InputError
from cssnmf_cli.io.base.formats import names_of
from cssnmf_cli.io.cube.options import CubeOptions
from cssnmf_cli.io.readers.registry import FORMATS
from cssnmf_cli.io.spectra.readers.registry import FORMAT_NAMES
from cssnmf_cli.pipeline.request import CHOICES, Resources, UnmixSettings, flag

_PATH = click.Path(path_type=Path, readable=False)


def _choice(name: str, text: str) -> Decorator:
    return click.option(flag(name), type=click.Choice(CHOICES[name]), help=text)


def _count(name: str, text: str) -> Decorator:
    return click.option(flag(name), type=int, metavar="N", help=text)


def _number(name: str, text: str) -> Decorator:
    return click.option(flag(name), type=float, metavar="NUMBER", help=text)


def _file(name: str, text: str) -> Decorator:
    return click.option(flag(name), type=_PATH, metavar="FILE", help=text)


def _count_or_word(ctx: click.Context, option: click.Parameter, text: str | None) -> Any:
    return int(text) if text and text.isdecimal() else text


@click.command(
    cls=SectionedCommand,
    epilog=f"Cubes: {names_of(FORMATS)}.\n\nSpectra, in a file or a folder: {FORMAT_NAMES}.",
)
@click.argument("cubes", metavar="CUBE...", nargs=-1, required=True, type=_PATH)
@section(
    "Options",
    click.option(
        "-o", "--output", type=_PATH, metavar="DIR", required=True, help="The result's folder."
    ),
    click.option(
        "-r",
        "--rank",
        type=int,
        metavar="N",
        help="The number of materials. Default: chosen from the data.",
    ),
    _choice(
        "abundances",
        "adaptive (default): fractions that allow for how materials vary, with their uncertainty. "
        "scaled: nonnegative least squares over its sum, as in the paper. nnls: those weights. "
        "fcls: weights that sum to one. hard: one material a pixel.",
    ),
    _count("seed", "Which pixels are drawn at random. Default: 0."),
    click.option(
        "--no-report", "report", flag_value=False, default=True, help="Write no report.html."
    ),
    click.option("--overwrite", is_flag=True, help="Replace a result that is in DIR."),
)
@section(
    "What you know",
    _file("library", "Name each material after the nearest of these spectra."),
    _file("known", "The spectra of some materials: keep them, and find the rest. -r counts both."),
    _file("regions", "Polygons or points on pure material, each with a `name`: find the rest."),
    _file("endmembers", "The spectra of all the materials: only map them."),
    click.option(
        "--classes",
        metavar="name|COLUMN",
        help="Take given spectra of one name, or of one value in COLUMN, for one material.",
    ),
)
@cube_options
@section(
    "Large jobs",
    _count("threads", "Default: every core allowed, or OMP_NUM_THREADS if that is less."),
    click.option("--resume", is_flag=True, help="Finish an interrupted or partly failed batch."),
    click.option("--scheduler", metavar="ADDRESS", help="Read and map on this Dask cluster."),
    _count("tile_pixels", "Read N pixels at a time, to save memory. The maps are the same."),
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
        help="For auto: average only the pure pixels that the solver saw, not all in the scene.",
    ),
    _number(
        "purity_angle",
        "For auto: a pixel is pure if other materials change it by at most this angle, in degrees.",
    ),
    _count(
        "neighbours", "For sspa: the pixels averaged into each endmember. Default: what fits best."
    ),
)
@section(
    "The paper's solver (Algorithm 1), whose matrix X mixes each pixel from the others",
    _count("iterations", "The most gradient steps."),
    _number("mu", "The penalty on the diagonal of X, at the start."),
    _choice("control", "Steer mu by X's trace, its diagonal's norm, the residual, or not at all."),
    _number("target", "The value to steer to. Default for the trace: rank / 2 + 1."),
    _count("update_every", "Steer every N iterations, not at restarts."),
    _number("tolerance", "Stop once the diagonal moves by less than this share of its norm."),
    _count("components", "How many leading singular directions enter the gradient."),
)
@section(
    "The paper's selection of pure pixels (Algorithm 2)",
    _count("count", "Keep the N rows of X that have the largest sums."),
    _number("threshold", "Or keep the rows whose sum is at least NUMBER."),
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

    DIR gets each material's spectrum (endmembers.csv), map (abundances.tif, with uncertainty.tif)
    and area (areas.csv), and report.html to open in a browser. Several cubes share one set of
    materials, and each one's maps go to DIR/<its stem>/. Nothing needs tuning: only -o is required.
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
