"""Write a simulated scene and its truth, a few rows at a time."""

from pathlib import Path

import numpy as np
from affine import Affine
from rasterio.crs import CRS

from cssnmf_cli.errors import OutputError
from cssnmf_cli.io.base.failures import writing
from cssnmf_cli.io.base.source import CubeLayout, check_layout
from cssnmf_cli.io.base.staging import staged_file
from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.io.containers.geotiff import declare_scale
from cssnmf_cli.io.containers.matfile_writer import V5_BYTES, start_mat
from cssnmf_cli.io.cube.write import cube_files, cube_writer
from cssnmf_cli.io.vector.projection import apply
from cssnmf_cli.model.bands import SpectralAxis
from cssnmf_cli.progress import Progress, Step, silent
from cssnmf_cli.simulation.generate import Simulation
from cssnmf_cli.simulation.landscape import Landscape
from cssnmf_cli.simulation.spectra import land_cover

_INT16_SCALE = 10_000
_WINDOW_VALUES = 2**21
_LIBRARY_NM = np.arange(350.0, 2551, 5)
_PLOTS = 200
# UTM zone 31 north, with pixels of 10 m.
_EPSG, _TRANSFORM = 32631, Affine(10, 0, 500_000, 0, -10, 5_600_000)


def write_simulation(
    simulation: Simulation,
    path: Path,
    dtype: str = "float32",
    *,
    overwrite: bool = False,
    progress: Progress = silent,
) -> list[Path]:
    """Write the scene in the format that the suffix of `path` names. Returns every file made."""
    truth = path.with_suffix(".truth.mat")
    tables = _tables(simulation) if isinstance(simulation, Landscape) else {}
    files = [*cube_files(path), truth, *map(path.with_suffix, tables)]
    layout = CubeLayout(
        simulation.rows,
        simulation.columns,
        simulation.bands,
        dtype,
        SpectralAxis(simulation.wavelengths_nm),
        crs=CRS.from_epsg(_EPSG),
        transform=_TRANSFORM,
    )
    check_layout(layout, path)
    if 4 * layout.rows * layout.columns * simulation.rank > V5_BYTES:
        raise OutputError(f"{truth}: the abundances would pass 2 GB. Make a smaller scene.")
    if dtype == "int16" and path.suffix.lower() in (".mat", ".npy"):
        raise OutputError(f"{path}: this format has no scale factor for int16. Use .tif or .hdr.")

    with staged_file(path, overwrite=overwrite, sidecars=files) as staged:
        image = Window(0, 0, layout.rows, layout.columns)
        height = max(1, _WINDOW_VALUES // (layout.columns * layout.bands))
        with cube_writer(staged, layout) as write:
            for window in image.split(height, layout.columns):
                progress(Step("Simulating", window.row, layout.rows))
                values = simulation.pixels(window)
                if dtype == "int16":
                    values = np.rint(values * _INT16_SCALE).clip(-(2**15), 2**15 - 1)
                write(window, values)
        if dtype == "int16":
            _declare_scale(cube_files(staged)[-1])
        _write_truth(staged.with_name(truth.name), simulation)
        for suffix, (header, values) in tables.items():
            with writing(path.with_suffix(suffix)):
                np.savetxt(
                    staged.with_suffix(suffix),
                    values,
                    "%.9g",
                    ",",
                    header=",".join(header),
                    comments="",
                )
        progress(Step("Simulating", layout.rows, layout.rows))
    return files


def _tables(landscape: Landscape) -> dict[str, tuple[list[str], np.ndarray]]:
    """What a user might have for such a place, by suffix: a library, and surveyed plots."""
    library = land_cover(_LIBRARY_NM)
    spectra = np.column_stack([_LIBRARY_NM, *library.values()]).round(5)
    pixels = landscape.rows * landscape.columns
    places = np.random.default_rng(landscape.seed).choice(pixels, min(pixels, _PLOTS), False)
    row, column = np.divmod(places, landscape.columns)
    points = apply(_TRANSFORM, np.c_[column, row] + 0.5)
    plots = np.c_[points, landscape.abundances(places).round(3)]
    return {
        ".library.csv": (["wavelength_nm", *library], spectra),
        ".plots.csv": (["x", "y", *landscape.names], plots),
    }


def _declare_scale(path: Path) -> None:
    if path.suffix.lower() == ".hdr":
        with path.open("a", encoding="utf-8") as header:
            header.write(f"reflectance scale factor = {_INT16_SCALE}\n")
    else:
        declare_scale(path, 1 / _INT16_SCALE)


def _write_truth(path: Path, simulation: Simulation) -> None:
    rows, columns, rank = simulation.rows, simulation.columns, simulation.rank
    variables: dict[str, object] = {
        "M": simulation.endmembers.T,
        "cood": np.array(simulation.names, object)[:, None],
        "nRow": float(rows),
        "nCol": float(columns),
        "wavelength_nm": simulation.wavelengths_nm,
    }
    pixels, step = rows * columns, max(1, _WINDOW_VALUES // (8 * rank))
    offset = start_mat(path, variables, "A", (rank, pixels), "float32")
    with path.open("r+b") as file:
        file.seek(offset)
        for start in range(0, pixels, step):
            column, row = np.divmod(np.arange(start, min(start + step, pixels)), rows)
            file.write(simulation.abundances(row * columns + column).astype("<f4").tobytes())
