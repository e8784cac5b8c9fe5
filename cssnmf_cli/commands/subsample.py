"""`cssnmf subsample`."""

from pathlib import Path

import click

from cssnmf_cli.commands.shared import console
from cssnmf_cli.commands.shared.cube_options import cube_options
from cssnmf_cli.io.base.limits import MAX_PIXELS
from cssnmf_cli.io.cube.options import CubeOptions

_AMOUNT = click.IntRange(1, MAX_PIXELS)


@click.command()
@click.argument("path", metavar="CUBE", type=click.Path(path_type=Path))
@click.argument("out", type=click.Path(path_type=Path))
@click.option("--every", type=_AMOUNT, metavar="K", help="Every K-th pixel, row by row, as a list.")
@click.option("--grid", type=_AMOUNT, metavar="K", help="Every K-th row and column, as an image.")
@click.option("--count", type=_AMOUNT, metavar="N", help="N valid pixels at random, as a list.")
@click.option(
    "--seed", type=click.IntRange(min=0), default=0, metavar="N", help="The seed of --count."
)
@click.option("--overwrite", is_flag=True, help="Replace OUT if it exists.")
@cube_options
def subsample(
    path: Path,
    out: Path,
    every: int | None,
    grid: int | None,
    count: int | None,
    seed: int,
    overwrite: bool,
    cube_options: CubeOptions,
) -> None:
    """Write a smaller cube.

    \b
    Example:
      cssnmf subsample scene.hdr small.tif --grid 4

    OUT's suffix names the format: .tif, .mat, .npy, or for ENVI .hdr, .img, .dat, .bsq, .bil or
    .bip. It holds the bands in use, in physical units, as float32. Wavelengths are kept, and
    with --grid so is the position on the map.
    """
    if [every, grid, count].count(None) != 2:
        raise click.UsageError("Give exactly one of --every, --grid and --count.")

    from cssnmf_cli.io.base.staging import staged_file
    from cssnmf_cli.io.cube.open import open_cube
    from cssnmf_cli.io.cube.write import cube_files
    from cssnmf_cli.scene.subsample import write_every, write_grid, write_random

    sidecars = [file for file in cube_files(out) if file != out]
    cube = open_cube(path, cube_options)
    with (
        staged_file(out, overwrite=overwrite, inputs=cube.files, sidecars=sidecars) as staged,
        console.progress_display() as progress,
    ):
        if grid:
            layout = write_grid(cube, staged, grid, progress)
        elif every:
            layout = write_every(cube, staged, every, progress)
        else:
            assert count
            layout = write_random(cube, staged, count, seed, progress)
    size = (
        f"{layout.rows} x {layout.columns} pixels" if layout.is_image else f"{layout.rows} spectra"
    )
    click.echo(f"Wrote {' and '.join(map(str, [out, *sidecars]))}: {size}, {layout.bands} bands.")
