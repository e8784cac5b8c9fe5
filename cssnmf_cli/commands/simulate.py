"""`cssnmf simulate`."""

from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from cssnmf_cli.commands.shared import console
from cssnmf_cli.commands.shared.whole_number import WholeNumber
from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.limits import MAX_BANDS, MAX_SIDE
from cssnmf_cli.pipeline.request import MAX_RANK


def _amount(
    *flags: str, default: int, lowest: int = 1, highest: int | None = None, text: str
) -> Any:
    kind = WholeNumber(lowest, highest)
    text = f"{text} Default: {default}."
    return click.option(*flags, type=kind, default=default, metavar="N", help=text)


@click.command()
@click.argument("out", type=click.Path(path_type=Path))
@click.option(
    "--scene",
    type=click.Choice(["patches", "landscape"]),
    default="patches",
    help="Patches of any number of materials (the default), or a landscape of six.",
)
@_amount("--rows", default=120, highest=MAX_SIDE, text="The image's height in pixels.")
@_amount("--columns", default=160, highest=MAX_SIDE, text="The image's width in pixels.")
@_amount(
    "--bands",
    default=100,
    lowest=2,
    highest=MAX_BANDS,
    text="The number of bands, which span 400 to 2500 nm.",
)
@_amount("-r", "--rank", default=4, highest=MAX_RANK, text="The number of materials.")
@click.option(
    "--snr",
    type=float,
    default=35.0,
    metavar="DB",
    help="The signal-to-noise ratio in decibels, or inf for no noise. Default: 35.",
)
@_amount("--seed", default=0, lowest=0, text="Another seed makes another scene.")
@click.option(
    "--dtype",
    type=click.Choice(["float32", "int16"]),
    default="float32",
    help="How values are stored. int16 holds reflectance times 10,000, and needs ENVI or GeoTIFF. "
    "Default: float32.",
)
@click.option(
    "--overwrite",
    is_flag=True,
    help="Replace OUT and its reference, and delete OUT's old overviews and statistics.",
)
def simulate(out: Path, scene: str, dtype: str, overwrite: bool, **design: Any) -> None:
    """Make up a cube, OUT, whose materials are known.

    \b
    Examples:
      cssnmf simulate scene.tif --scene landscape
      cssnmf simulate scene.tif -r 5 --snr 30

    The scene's endmembers and abundances are written beside it (here to scene.truth.mat), as the
    reference for `cssnmf evaluate --truth`. A landscape has fields, a forest, a lake, roads and a
    village. It also comes with scene.library.csv, which names its materials, and with
    scene.plots.csv for `cssnmf evaluate --fractions`.

    OUT's suffix names the format: .tif, .mat, .npy, or for ENVI .hdr, .img, .dat, .bsq, .bil or
    .bip, of which the last three set the interleave.
    """
    from cssnmf_cli.simulation.files import write_simulation
    from cssnmf_cli.simulation.generate import Simulation
    from cssnmf_cli.simulation.landscape import Landscape

    if click.get_current_context().get_parameter_source("rank") is ParameterSource.DEFAULT:
        del design["rank"]  # each scene has its own
    try:
        simulation = (Landscape if scene == "landscape" else Simulation)(**design)
    except InputError as error:
        raise click.UsageError(str(error)) from None
    with console.progress_display() as progress:
        files = write_simulation(simulation, out, dtype, overwrite=overwrite, progress=progress)
    click.echo(
        f"Wrote {', '.join(map(str, files))}: {simulation.rows} x {simulation.columns} pixels, "
        f"{simulation.bands} bands, {simulation.rank} materials."
    )
