"""`cssnmf unmix`."""

from pathlib import Path
from typing import Any

import click

from cssnmf_cli.commands.shared import console
from cssnmf_cli.commands.shared.cube_options import cube_options
from cssnmf_cli.commands.shared.help_sections import Decorator, SectionedCommand, section
from cssnmf_cli.commands.shared.large_jobs import conclude, large_jobs, with_a_core_for_compiling
from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.formats import names_of
from cssnmf_cli.io.cube.options import CubeOptions
from cssnmf_cli.io.readers.registry import FORMATS
from cssnmf_cli.io.spectra.readers.registry import FORMAT_NAMES
from cssnmf_cli.model.abundances.registry import KINDS
from cssnmf_cli.pipeline.request import CHOICES, Resources, UnmixSettings, flag

_PATH = click.Path(path_type=Path, readable=False)
# What the short help shows.
_EVERYDAY = {
    name: title
    for title, names in {
        "Options": "output rank overwrite",
        "What you know": "library endmembers classes known regions standards",
        "Before unmixing": "baseline mixing scale offset bin white dark",
        "What to use": "clip exclude_nm exclude_mask",
    }.items()
    for name in names.split()
}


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
    everyday=_EVERYDAY,
    epilog=f"Formats of cubes: {names_of(FORMATS)}.\n\n"
    f"Formats of spectra, in a file or a folder: {FORMAT_NAMES}.",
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
    click.option("--overwrite", is_flag=True, help="Replace a result that is in DIR."),
    click.option(
        "--no-report", "report", flag_value=False, default=True, help="Write no report.html."
    ),
    _choice(
        "abundances",
        "What the maps hold. "
        + " ".join(f"{name}: {kind.help}." for name, kind in KINDS.items())
        + " Default: adaptive.",
    ),
    _count("seed", "Another seed draws another sample of the pixels. Default: 0."),
)
@section(
    "What you know",
    _file("known", "The spectra of some materials: keep them, and find the rest. -r counts both."),
    _file(
        "regions",
        "Polygons or points that mark pure material, named by their property `name`: "
        "keep those materials, and find the rest.",
    ),
    _file("endmembers", "The spectra of all the materials: only map them."),
    _file("standards", "Samples or places of known composition: calibrate the fractions to them."),
    click.option(
        "--classes",
        metavar="name|COLUMN",
        help="Spectra, or --regions, that share a name or a value in the file's COLUMN are one "
        "material that varies.",
    ),
    _file("library", "Name each material that clearly matches one of these spectra."),
)
@section(
    "Before unmixing",
    click.option(
        "--baseline",
        is_flag=True,
        help="Ignore a smooth background that differs from pixel to pixel, such as fluorescence.",
    ),
    _choice(
        "mixing",
        "intimate: the materials are mixed as in a powder (Hapke's model). Default: linear.",
    ),
    click.option(
        "--angles",
        metavar="INCIDENCE,EMISSION",
        help="With --mixing intimate: the angles from the vertical, in degrees. Default: 30,0.",
    ),
)
@cube_options
@large_jobs
@section(
    "Choosing the method (seldom needed)",
    _choice("method", "How endmembers are found: cssnmf (default), or a baseline of its paper."),
    _choice(
        "recipe",
        "auto (default): choose the settings below from the data. "
        "paper: Algorithms 1 and 2 alone, with the paper's defaults.",
    ),
    _choice(
        "extrapolate",
        "Whether endmembers may lie beyond the pixels, for data with no pure pixel. auto "
        "(default): only where the pixels show it. always is harmful where materials vary.",
    ),
    _choice("preset", "The paper's settings for one of its scenes, rank included."),
    click.option(
        "--sample",
        metavar="N|all",
        callback=_count_or_word,
        help="How many pixels the solver works on. For cssnmf and fgnsr, memory grows as N^2.",
    ),
    _choice(
        "scaling",
        "Before solving, divide each pixel by the largest value of all (max), its own sum (l1), "
        "or that sum's root (sqrt).",
    ),
    click.option(
        "--no-refine",
        "refine",
        flag_value=False,
        default=True,
        help="With --recipe auto: make each endmember of only the pure pixels that the solver saw, "
        "not of all those in the scene.",
    ),
    _number(
        "purity_angle",
        "With --recipe auto: a pixel counts as pure if other materials change its spectrum by at "
        "most this many degrees.",
    ),
    _count(
        "neighbours",
        "With --method sspa: how many pixels make each endmember. "
        "Default: the number that fits the scene best.",
    ),
)
@section(
    "The solver (Algorithm 1), whose matrix X mixes each pixel from the others",
    _count("iterations", "Stop after N iterations."),
    _number("mu", "The penalty on the diagonal of X, at the start."),
    _choice(
        "control",
        "Adjust mu until X's trace, its diagonal's norm or the residual meets --target, "
        "or keep mu fixed.",
    ),
    _number("target", "The value that --control aims at. Default for the trace: rank / 2 + 1."),
    _count("update_every", "Adjust mu every N iterations. Default: when the momentum restarts."),
    _choice("step", "The gradient step is 1 / (sigma_max^2 + mu) (default), or 1 / sigma_max^2."),
    _number("tolerance", "Stop once X's diagonal moves by less than this share of its norm."),
    _count(
        "components", "For speed, solve in the pixels' first N singular directions. Not the rank."
    ),
)
@section(
    "The selection of pure pixels (Algorithm 2)",
    _count("count", "Take as pure the N pixels whose rows of X have the largest sums."),
    _number("threshold", "Or take those whose rows sum to at least NUMBER."),
    _choice("clustering", "How they are split into materials. spectral is the paper's way."),
    _choice("aggregate", "How a material's pure pixels become its endmember."),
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
      cssnmf unmix scene.tif -o named -r 5 --library usgs.sli
      cssnmf unmix scene.tif -o cover --endmembers library.sli --classes cover

    Only -o is required. Open DIR/report.html to see the result. Several cubes share one set of
    materials. To map further cubes with the same model, use `cssnmf apply`.
    """
    try:
        kind = UnmixSettings.from_options(**settings).abundances
        Resources(threads, scheduler, tile_pixels)
    except InputError as error:
        raise click.UsageError(str(error)) from None

    with with_a_core_for_compiling(threads, kind), console.progress_display() as progress:
        from cssnmf_cli import api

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
    conclude(result)
