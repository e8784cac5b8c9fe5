"""Speed and memory, as ratios within one run: `make bench`. Arguments name the parts to run."""

import sys
import tempfile
from pathlib import Path

import numpy as np

import cssnmf_cli
from benchmarks import kernels
from benchmarks.peers import PEERS
from benchmarks.processes import Cost, apart, cssnmf, python
from benchmarks.scenes import JASPER, data_path, public
from benchmarks.tables import print_table
from cssnmf_cli.evaluation.metrics import score_endmembers
from cssnmf_cli.scene.runner import default_threads

_IMPORTS = "import numba, rasterio, scipy.io, scipy.linalg"
_PUBLISHED_ITERATIONS = 400
_LAYOUTS = {"BSQ": "bsq", "BIL": "bil", "BIP": "bip", "tiled GeoTIFF": "tif"}
_SHAPES = ((500, 1000), (5000, 1000))


def _unmix(cube: Path, folder: Path, *options: object, **how: object) -> Cost:
    return cssnmf("unmix", cube, "-o", folder / "result", "--overwrite", *options, **how)


def start(folder: Path) -> None:
    cssnmf("simulate", folder / "scene.tif")
    first, later = (
        _unmix(folder / "scene.tif", folder, NUMBA_CACHE_DIR=str(folder / "cache")) for _ in "12"
    )
    rows = [
        ["`cssnmf --help`", cssnmf("--help", repeats=9).seconds],
        ["`cssnmf unmix --help`", cssnmf("unmix", "--help", repeats=9).seconds],
        ["Compiling, in the first run", first.seconds - later.seconds],
    ]
    print_table(["Start-up", "Seconds"], rows)


def default(folder: Path) -> None:
    cube, reference = data_path(JASPER), public("jasper").reference
    _unmix(cube, folder)
    imports = python("-c", _IMPORTS, repeats=9).seconds

    def row(title: str, cost: Cost, endmembers: np.ndarray) -> list[object]:
        scores = score_endmembers(endmembers, reference)
        return [title, cost.seconds, cost.seconds / imports, scores.sad_degrees, 100 * scores.d_w]

    rows = [[f"`{_IMPORTS}`", imports, 1.0, "", ""]]
    for options in (["-r", "4", "--no-report"], []):
        cost = _unmix(cube, folder, *options, repeats=5)
        title = f"cssnmf, `{' '.join(options)}`" if options else "cssnmf, with no option"
        rows.append(row(title, cost, cssnmf_cli.load_result(folder / "result").endmembers))
    for name in PEERS:
        cost = python("-m", "benchmarks.peers", name, cube, 4, folder / "peer.npy", repeats=3)
        rows.append(row(name, cost, np.load(folder / "peer.npy")))
    print_table(["Jasper Ridge", "Seconds", "Times the imports", "SAD, °", "d_W, %"], rows)


def solver(folder: Path) -> None:
    product, blas = apart(kernels.product)
    one, two = apart(kernels.iterations)
    _unmix(data_path(JASPER), folder, "--preset", "jasper", "--sample", 200)
    whole = _unmix(data_path(JASPER), folder, "--preset", "jasper")
    floor = _PUBLISHED_ITERATIONS * product
    rows = [
        [f"One product ({blas})", product, ""],
        ["An iteration on one thread", f"{one:.4f}", ""],
        [
            "An iteration on two",
            f"{two:.4f}",
            f"{one / two:.2f} times one thread, {product / two:.0f} times a product",
        ],
        [
            "`--preset jasper`",
            whole.seconds,
            f"{floor / whole.seconds:.0f} times 400 products, in {whole.megabytes:.0f} MB",
        ],
    ]
    print_table(["Work", "Seconds", "Speed"], rows)


def abundances(folder: Path) -> None:
    header = ["Rank", "NNLS, million pixels/s", "Times SciPy", "Excess"]
    header += ["FCLS, million pixels/s", "Times PySptools", "Excess"]
    print_table(header, (apart(kernels.abundances, r, default_threads()) for r in (4, 6, 8, 10)))


def scale(folder: Path) -> None:
    def measure(suffix: str, shape: tuple[int, int]) -> Cost:
        with tempfile.TemporaryDirectory(dir=folder) as name:
            cube, size = Path(name, f"cube.{suffix}"), ("--rows", shape[0], "--columns", shape[1])
            cssnmf("simulate", cube, *size, "--bands", 224, "-r", 6, "--dtype", "int16")
            return _unmix(cube, Path(name))

    def row(layout: str) -> list[object]:
        small, large = (measure(_LAYOUTS[layout], shape) for shape in _SHAPES)
        seconds = [f"{small.seconds:.1f}", f"{large.seconds:.1f}", large.seconds / small.seconds]
        memory = [round(small.megabytes), round(large.megabytes), large.megabytes / small.megabytes]
        return [layout, *seconds, *memory]

    header = ["Layout", "0.5 million, s", "5 million, s", "Ratio"]
    print_table([*header, "0.5 million, MB", "5 million, MB", "Ratio"], map(row, _LAYOUTS))


PARTS = {part.__name__: part for part in (start, default, solver, abundances, scale)}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - PARTS.keys():
        raise SystemExit(f"{unknown.pop()} is not one of {', '.join(PARTS)}")
    for name in sys.argv[1:] or PARTS:
        with tempfile.TemporaryDirectory() as scratch:
            PARTS[name](Path(scratch))
