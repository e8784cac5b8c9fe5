"""`cssnmf subsample`."""

from pathlib import Path

import click

from cssnmf_cli.commands.shared import console
from cssnmf_cli.commands.shared.cube_options import cube_options
from cssnmf_cli.commands.shared.help_sections import SectionedCommand, section
from cssnmf_cli.commands.shared.whole_number import WholeNumber
from cssnmf_cli.io.base.limits import MAX_PIXELS
from cssnmf_cli.io.cube.options import CubeOptions

_AMOUNT = WholeNumber(1, MAX_PIXELS)


@click.command(cls=SectionedCommand)
@click.argument("path", metavar="CUBE", type=click.Path(path_type=Path))
@click.argument("out", type=click.Path(path_type=Path))
@section(
    "Options",
    click.option("--grid", type=_AMOUNT, metavar="K", help="Keep every K-th row and column."),
    click.option("--every", type=_AMOUNT, metavar="K", help="Keep every K-th pixel, row by row."),
    click.option("--count", type=_AMOUNT, metavar="N", help="Keep N random pixels that hold data."),
    click.option(
        "--seed",
        type=WholeNumber(0),
        default=0,
        metavar="N",
        help="Another seed makes --count draw other pixels. Default: 0.",
    ),
    click.option(
        "--overwrite",
        is_flag=True,
        help="Replace OUT, and delete its old overviews and statistics.",
    ),
)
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
    """Copy some of CUBE's pixels to a smaller cube, OUT.

    \b
    Example:
      cssnmf subsample scene.hdr small.tif --grid 4

    Give one of --grid, --every and --count. With --grid, OUT is a coarser image at the same place
    on the map; with the others, it is a list of spectra. It holds the bands in use and their
    wavelengths, as float32, with the file's scale factors applied.

    OUT's suffix names the format: .tif, .mat, .npy (values only), or for ENVI .hdr, .img, .dat,
    .bsq, .bil or .bip.
    """
    if [every, grid, count].count(None) != 2:
        raise click.UsageError("Give exactly one of --every, --grid and --count.")

    from cssnmf_cli.io.base.staging import staged_file
    from cssnmf_cli.io.cube.open import open_cube
    from cssnmf_cli.io.cube.write import cube_files
    from cssnmf_cli.passes.subsample import write_every, write_grid, write_random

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
