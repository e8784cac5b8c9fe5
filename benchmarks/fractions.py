"""How well the default fractions measure: `python -m benchmarks.fractions`."""

import functools
import tempfile
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat
from threadpoolctl import threadpool_limits

import cssnmf_cli
from benchmarks.scenes import PUBLIC_FILES, USGS, data_path, public
from benchmarks.tables import print_table
from cssnmf_cli.evaluation.metrics import score_endmembers
from cssnmf_cli.io.result.model_files import load_model
from cssnmf_cli.io.spectra.read import read_spectra
from cssnmf_cli.model.linalg import unit_columns

SEEDS = range(5)
#: The square metres of each target. In `Full` the road is bitumen too, so that is not scored.
TARGET_M2 = {"large": 9.0, "full": 14.3125}
PURE_SCENES = ("jasper", "samson", "salinas_a", "enmap_potsdam", "ftir_collagen")
_PURE = 0.95
_MIXTURES = 3000
_NINETY, _SPARE = 1.645, 0.005


def unmix(cube: Path | np.ndarray, **options: Any) -> cssnmf_cli.Result:
    with warnings.catch_warnings(action="ignore"):
        return cssnmf_cli.unmix(cube, threads=1, **options)


def is_covered(errors: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """Whether each error is within its 90 % interval."""
    return np.abs(errors) <= _NINETY * sd + _SPARE


def area_errors(name: str, seed: int, kind: str = "adaptive") -> tuple[np.ndarray, np.ndarray]:
    """Each target's error of area with blind endmembers, and its stated deviation, as fractions."""
    cube, library, rank, _ = PUBLIC_FILES[name]
    result = unmix(data_path(cube), rank=rank, seed=seed, abundances=kind)
    with warnings.catch_warnings(action="ignore"):
        spectra = read_spectra(data_path(library))
    unscored = ("Grass", "Bitumen") if name == "full" else ("Grass",)
    targets = np.unique(spectra.values[[not n.startswith(unscored) for n in spectra.names]], axis=0)
    areas = [result.areas[k] for k in score_endmembers(result.endmembers, targets).matching.found]
    found, sd = np.array([(each.area_m2, each.area_m2_sd or np.nan) for each in areas]).T
    return np.abs(found / TARGET_M2[name] - 1), sd / TARGET_M2[name]


@functools.cache
def pure_pixels(name: str) -> list[np.ndarray]:
    """For each material, the pixels that the scene's reference calls pure, or labels as it."""
    if name in PUBLIC_FILES:
        pixels, maps = public(name).pixels, loadmat(data_path(PUBLIC_FILES[name][1]))["A"]
        side = round(len(pixels) ** 0.5)
        return [pixels[each.reshape(side, side).T.ravel() > _PURE] for each in maps]
    cube = loadmat(data_path(f"scenes/{name}.mat"))["Y"].astype(np.float32)
    labels = loadmat(data_path(f"scenes/{name}.truth.mat"))["labels"]
    return [cube[labels == label] for label in range(1, labels.max() + 1)]


def mixture_scores(name: str, members: int | None, seed: int) -> tuple[float, float]:
    """With `members` spectra a class: the RMSE over that of `scaled`, and the interval's coverage.

    Half of each class gives the library. The other half is mixed, one to three pixels at a time.
    With no `members`, only that half's mean is given.
    """
    rng = np.random.default_rng(seed)
    halves = [np.array_split(rng.permutation(each), 2) for each in pure_pixels(name)]
    order = rng.random((_MIXTURES, len(halves))).argsort(axis=1)
    truth = rng.exponential(size=order.shape) * (order < rng.integers(1, 4, (_MIXTURES, 1)))
    truth /= truth.sum(axis=1, keepdims=True)
    pixels = sum(
        f[:, None] * rng.choice(h[1], _MIXTURES) for f, h in zip(truth.T, halves, strict=True)
    )
    library = [half[:members] if members else half.mean(axis=0)[None] for half, _ in halves]
    header = ["band", *(f"class {k}" for k, spectra in enumerate(library) for _ in spectra)]
    table = np.column_stack([np.arange(pixels.shape[1]) + 1, np.vstack(library).T])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "library.csv")
        np.savetxt(path, table, "%.8g", ",", header=",".join(header), comments="")
        ours, scaled = (
            unmix(pixels, endmembers=path, classes="name", abundances=kind)
            for kind in ("adaptive", "scaled")
        )
    mapped = np.isfinite(ours.abundances).all(axis=1)  # screening may leave a pixel out
    errors, plain = ((each.abundances - truth)[mapped] for each in (ours, scaled))
    covered = is_covered(errors, ours.uncertainty[mapped])
    return np.linalg.norm(errors) / np.linalg.norm(plain), covered.mean()


def dense_mixtures(
    rank: int, seed: int, count: int = 5000, pure: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """USGS spectra at least five degrees apart, and flat Dirichlet mixtures of them at 40 dB."""
    rng = np.random.default_rng([rank, seed])
    library = read_spectra(data_path(USGS)).values
    library = rng.permutation(library[np.isfinite(library).all(axis=1)])
    unit = unit_columns(library.T)
    near_an_earlier = np.triu(unit.T @ unit > np.cos(np.radians(5)), 1).any(axis=0)
    spectra = library[~near_an_earlier][:rank]
    fractions = [rng.dirichlet(np.ones(rank), count), np.repeat(np.eye(rank), pure, axis=0)]
    pixels = np.vstack(fractions) @ spectra
    pixels += rng.normal(0, np.sqrt(np.mean(pixels**2)) / 100, pixels.shape)
    return spectra, pixels.astype(np.float32)


def dense_difference(rank: int, seed: int, pure: int | None) -> float:
    """With the true endmembers or, given how many `pure` pixels each has, with blind ones."""
    spectra, pixels = dense_mixtures(rank, seed, pure=pure or 0)
    ours = unmix(pixels, endmembers=spectra) if pure is None else unmix(pixels, rank=rank)
    scaled = unmix(pixels, endmembers=ours.endmembers, abundances="scaled")
    return float(np.abs(ours.abundances - scaled.abundances).mean())


def reference_rmse(name: str, kind: str) -> float:
    cube, reference, rank, _ = PUBLIC_FILES[name]
    result = unmix(data_path(cube), rank=rank, abundances=kind)
    return cssnmf_cli.evaluate(result, data_path(reference)).abundance_rmse


def pixels_a_second(name: str) -> tuple[float, float]:
    """From pixels in memory to fractions and uncertainty, on two threads: by the clock, and by
    the CPU time of each."""
    given: dict[str, Any] = {"rank": 6}
    if name == "berlin_enmap":
        truth = loadmat(data_path(f"measured/{name}.truth.mat"), simplify_cells=True)
        cube = loadmat(data_path(f"measured/{name}.mat"))["Y"].astype(np.float32)
        pixels = cube.reshape(-1, cube.shape[2])
        given = {"endmembers": truth["library"].T, "classes": truth["library_classes"]}
    else:
        pixels = dense_mixtures(6, 0, 10_000)[1] if name == "dense" else public(name).pixels
    fitter = load_model(unmix(pixels, **given)).fit_pixels
    tiles = [np.ascontiguousarray(pixels)] * 100
    with threadpool_limits(1), ThreadPoolExecutor(2) as pool:
        began, used = time.perf_counter(), time.process_time()
        count = sum(len(maps["uncertainty"]) for maps, _ in pool.map(fitter, tiles))
        return count / (time.perf_counter() - began), 2 * count / (time.process_time() - used)


def main() -> None:
    rows = []
    for name in TARGET_M2:
        errors, sd = 100 * np.array([area_errors(name, seed) for seed in SEEDS]).swapaxes(0, 1)
        means, scaled = errors.mean(axis=1), 100 * area_errors(name, 0, "scaled")[0].mean()
        rows.append([name, np.median(means), means.max(), sd.mean(), scaled])
    print_table(["HySU", "Mean error of area, %", "Worst seed", "Stated sd, %", "`scaled`"], rows)

    rows = []
    for members in 80, 10, None:
        every = np.array([[mixture_scores(n, members, s) for s in SEEDS] for n in PURE_SCENES])
        for name, (ratios, covered) in zip(PURE_SCENES, every.swapaxes(1, 2), strict=True):
            span = f"{100 * covered.min():.0f} to {100 * covered.max():.0f}"
            rows.append([name, members or "the mean", ratios.mean(), ratios.max(), span])
        rows.append(["all", members or "the mean", every[..., 0].mean(), every[..., 0].max(), ""])
    print_table(["Pixels of", "Spectra a class", "RMSE / `scaled`", "Worst", "Covered, %"], rows)

    rows = []
    for rank in 3, 6, 10:
        worst = (max(dense_difference(rank, s, pure) for s in range(3)) for pure in (None, 20, 0))
        rows.append([rank, *(f"{each:.4f}" for each in worst)])
    print_table(
        [
            "Dense, rank",
            "Difference from `scaled`, given",
            "Blind, 20 pure each",
            "Blind, none pure",
        ],
        rows,
    )

    kinds = ("adaptive", "scaled")
    rows = [[n, *(f"{reference_rmse(n, kind):.3f}" for kind in kinds)] for n in PURE_SCENES[:2]]
    print_table(["Scene", "Abundance RMSE", "`scaled`"], rows)

    timed = ("dense", "jasper", "berlin_enmap")
    rows = [[name, *(each / 1e6 for each in pixels_a_second(name))] for name in timed]
    print_table(["Six materials", "Million pixels a second", "By CPU time"], rows)


if __name__ == "__main__":
    main()
