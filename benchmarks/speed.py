"""Speed and memory, as ratios within one run: `make bench`. Arguments name the parts to run."""

import itertools
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

import cssnmf_cli
from benchmarks import kernels
from benchmarks.cluster import client_shares
from benchmarks.cubes import CONTAINERS, save_in, simulated
from benchmarks.peers import PEERS
from benchmarks.processes import Cost, apart, cssnmf, python
from benchmarks.scenes import JASPER, data_path, public
from benchmarks.tables import print_table
from cssnmf_cli.evaluation.metrics import score_endmembers
from cssnmf_cli.passes.runner import default_threads

_IMPORTS = "import numba, rasterio, scipy.io, scipy.linalg"
_PUBLISHED_ITERATIONS = 400
_LAYOUTS = {"BSQ": "bsq", "BIL": "bil", "BIP": "bip", "tiled GeoTIFF": "tif"}
_TURNS = 3
_SHAPES = ((500, 1000), (5000, 1000))


def _unmix(cube: Path, folder: Path, *options: object, **how: object) -> Cost:
    return cssnmf("unmix", cube, "-o", folder / "result", "--overwrite", *options, **how)


def start(folder: Path) -> None:
    first, later = (
        _unmix(data_path(JASPER), folder, NUMBA_CACHE_DIR=str(folder / "cache")) for _ in "12"
    )
    rows = [
        ["`cssnmf --help`", cssnmf("--help", repeats=9).seconds],
        ["The first run on Jasper Ridge, which compiles", first.seconds],
        ["A later run", later.seconds],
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


def _in_turns(one: Callable[[], Cost], other: Callable[[], Cost]) -> list[object]:
    """The cells of a comparison, from the turn of median ratio. The first turn warms the caches."""
    turns = [(one(), other()) for _ in range(1 + _TURNS)][1:]
    ours, floor = sorted(turns, key=lambda turn: turn[0].seconds / turn[1].seconds)[_TURNS // 2]
    return [ours.seconds, floor.seconds, ours.seconds / floor.seconds, round(ours.megabytes)]


def _at_rank(rank: int, cube: Path, *options: str) -> Callable[[], Cost]:
    return lambda: _unmix(cube, cube.parent, "-r", rank, "--no-report", *options)


def _one_read(cube: Path) -> Callable[[], Cost]:
    return lambda: python("-m", "benchmarks.floors", cube)


def reading(folder: Path) -> None:
    cube, model = simulated(folder, *_SHAPES[1]), folder / "model"
    cssnmf("unmix", cube, "-o", model, "-r", 6, "--no-report")
    runs = {"`unmix`": _at_rank(6, cube)}
    for options in "--abundances scaled", "--baseline", "--mixing intimate", "--threads 1":
        runs[f"`unmix {options}`"] = _at_rank(6, cube, *options.split())
    applying = ("apply", model, cube, "-o", folder / "applied", "--overwrite", "--no-report")
    runs["`apply`"] = lambda: cssnmf(*applying)
    rows = ([title, *_in_turns(run, _one_read(cube))] for title, run in runs.items())
    print_table(["5 million pixels", "Seconds", "One NumPy pass, s", "Ratio", "MB"], rows)


def batch(folder: Path) -> None:
    def row(count: int) -> list[object]:
        cubes = _copies(simulated(folder, 8, 8, 20, 3), count)
        cost = cssnmf("unmix", *cubes, "-o", folder / f"batch_{count}", "-r", 3)
        return [count, cost.seconds, 1000 * cost.seconds / count, round(cost.megabytes)]

    print_table(["Cubes of 8 x 8", "Seconds", "ms a cube", "MB"], map(row, (50, 500, 5000)))


def _copies(cube: Path, count: int) -> list[Path]:
    copies = [cube.with_name(f"copy_{number}.bip") for number in range(count)]
    for path, suffix in itertools.product(copies, (".bip", ".hdr")):
        path.with_suffix(suffix).unlink(missing_ok=True)
        path.with_suffix(suffix).hardlink_to(cube.with_suffix(suffix))
    return copies


def containers(folder: Path) -> None:
    def row(name: str) -> list[object]:
        cube = apart(save_in, folder, name)
        return [CONTAINERS[name], *_in_turns(_at_rank(6, cube), _one_read(cube))]

    print_table(["512 x 1024 x 224", "Seconds", "One read, s", "Ratio", "MB"], map(row, CONTAINERS))


def growth(folder: Path) -> None:
    def run(bands: int, rank: int, materials: int) -> Callable[[], Cost]:
        return _at_rank(rank, simulated(folder, 100, 200, bands, materials))

    pairs = {
        "3,000 bands against 300, `-r 5`": (run(3000, 5, 5), run(300, 5, 5)),
        "30 materials against 6, each at its rank": (run(224, 30, 30), run(224, 6, 6)),
        "`-r 30` against `-r 6`, both on 6 materials": (run(224, 30, 6), run(224, 6, 6)),
    }
    rows = ([title, *_in_turns(*pair)] for title, pair in pairs.items())
    print_table(["20,000 pixels", "Seconds", "Against, s", "Ratio", "MB"], rows)


def cluster(folder: Path) -> None:
    def row(title: str, cubes: list[Path]) -> list[object]:
        cpu = apart(client_shares, cubes, folder / "result")
        shares = (cpu.client_mapping / cpu.all_mapping, cpu.client / cpu.all)
        return [title, cpu.all, *(f"{100 * share:.0f} %" for share in shares)]

    twenty = _copies(simulated(folder, 250, 1000), 20)
    jobs = {"One cube": [simulated(folder, *_SHAPES[1])], "A batch of 20": twenty}
    header = [
        "5 million pixels",
        "CPU seconds",
        "The client's share of mapping",
        "Of the whole run",
    ]
    print_table(header, itertools.starmap(row, jobs.items()))


_PARTS = (start, default, reading, batch, containers, growth, cluster, scale, solver, abundances)
PARTS = {part.__name__: part for part in _PARTS}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - PARTS.keys():
        raise SystemExit(f"{unknown.pop()} is not one of {', '.join(PARTS)}")
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or PARTS:
            PARTS[name](Path(scratch))
