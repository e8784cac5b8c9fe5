"""`cssnmf simulate`."""

from pathlib import Path
from typing import Any

import click

from cssnmf_cli.commands.shared import console
from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.limits import MAX_BANDS, MAX_SIDE
from cssnmf_cli.pipeline.request import MAX_RANK


def _amount(*flags: str, default: int, lowest: int = 1, highest: int, text: str) -> Any:
    kind = click.IntRange(lowest, highest)
    text = f"{text} Default: {default}."
    return click.option(*flags, type=kind, default=default, metavar="N", help=text)


@click.command()
@click.argument("out", type=click.Path(path_type=Path))
@_amount("--rows", default=120, highest=MAX_SIDE, text="The image's height.")
@_amount("--columns", default=160, highest=MAX_SIDE, text="Its width.")
@_amount("--bands", default=100, lowest=2, highest=MAX_BANDS, text="From 400 to 2500 nm.")
@_amount("-r", "--rank", default=4, highest=MAX_RANK, text="The number of materials.")
@click.option(
    "--snr",
    type=float,
    default=35.0,
    metavar="DB",
    help="Signal over white noise, in decibels; inf for no noise. Default: 35.",
)
@click.option("--seed", type=click.IntRange(min=0), default=0, metavar="N", help="Default: 0.")
@click.option(
    "--dtype",
    type=click.Choice(["float32", "int16"]),
    default="float32",
    help="int16 is stored with a scale factor of 10,000, in ENVI or GeoTIFF. Default: float32.",
)
@click.option("--overwrite", is_flag=True, help="Replace OUT and its truth if they exist.")
def simulate(out: Path, dtype: str, overwrite: bool, **design: Any) -> None:
    """Make a scene whose truth is known.

    \b
    Example:
      cssnmf simulate scene.tif -r 5 --snr 30

    The scene has patches with pure cores and mixed borders, under varying light. Its endmembers
    and abundances go to OUT's stem + .truth.mat. OUT's suffix names the format: .tif, .mat, .npy,
    or for ENVI .hdr, .img, .dat, .bsq, .bil or .bip, of which the last three set the interleave.
    """
    from cssnmf_cli.simulation.files import write_simulation
    from cssnmf_cli.simulation.generate import Simulation

    try:
        simulation = Simulation(**design)
    except InputError as error:
        raise click.UsageError(str(error)) from None
    with console.progress_display() as progress:
        files = write_simulation(simulation, out, dtype, overwrite=overwrite, progress=progress)
    click.echo(
        f"Wrote {', '.join(map(str, files))}: {simulation.rows} x {simulation.columns} pixels, "
        f"{simulation.bands} bands, {simulation.rank} materials."
    )
