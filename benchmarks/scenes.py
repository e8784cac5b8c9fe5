"""Scenes whose materials are known: the public ones, and mixtures of library spectra."""

import functools
import os
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.io import loadmat

from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.io.cube.open import open_cube
from cssnmf_cli.io.spectra.onto_bands import match_to_bands
from cssnmf_cli.io.spectra.read import read_spectra
from cssnmf_cli.model.linalg import unit_columns

JASPER = "jasper/jasperRidge2_R198.mat"
USGS = "usgs/USGS_1995_Library.mat"
_DLR_LIBRARY = "dlr_hysu/DLR_HySU_HS_library_ASCII.txt"
# The cube, its reference, the rank to ask for, and the reference spectra that it does not hold.
PUBLIC_FILES = {
    "jasper": (JASPER, "jasper/end4.mat", 4, ""),
    "samson": ("samson/samson_1.mat", "samson/end3.mat", 3, ""),
    "large": ("dlr_hysu/Large.tif", _DLR_LIBRARY, 6, ""),
    "full": ("dlr_hysu/Full.tif", _DLR_LIBRARY, 10, "grass"),
    "urban": ("urban/hydice_urban_162.mat", "urban/end6_groundTruth.mat", 5, "metal"),
}
#: The scenes of the folder `scenes`, each with the least mean SAD of seven methods, in degrees.
BEST_OF_SEVEN = {
    "enmap_potsdam": 4.44,
    "flow_beads": 1.22,
    "ftir_collagen": 1.72,
    "hplc_pesticides": 0.36,
    "muufl_campus": 3.85,
    "muufl_curb": 3.71,
    "relab_binaries": 0.0,
    "salinas_a": 2.54,
}
REAL = (*PUBLIC_FILES, *BEST_OF_SEVEN)
#: The sets of the folder `measured`, most of them from laboratories.
MEASURED = (
    "berlin_enmap",
    "confocal_cells_a",
    "eels_interface",
    "houston_stadium",
    "mir_polystyrene_solutions",
    "powder_nontronite1",
    "raman_sugars",
    "relab_four_minerals",
    "uvvis_metal_ions",
    "xrd_rockjock",
)
# The library holds many samples of one mineral. Spectra this close are one material.
_LEAST_ANGLE = np.radians(5)


@dataclass(frozen=True, eq=False)
class Case:
    """A `cube` (rows, columns, bands), and the `reference` (count, bands) among `rank` to find."""

    cube: np.ndarray
    reference: np.ndarray
    rank: int

    @property
    def pixels(self) -> np.ndarray:
        return self.cube.reshape(-1, self.cube.shape[-1])


def data_path(name: str) -> Path:
    """A file of the data folder, which data/README.md describes."""
    path = Path(os.environ.get("CSSNMF_DATA", "data"), name)
    if not path.exists():
        raise SystemExit(f"{path} is missing: data/README.md says where to get it.")
    return path


def files_of(name: str) -> tuple[str, str]:
    """The cube and the reference of a real scene."""
    if name in PUBLIC_FILES:
        return PUBLIC_FILES[name][:2]
    folder = "measured" if name in MEASURED else "scenes"
    return f"{folder}/{name}.mat", f"{folder}/{name}.truth.mat"


@functools.cache
def public(name: str) -> Case:
    """A real scene."""
    if name not in PUBLIC_FILES:
        scene, truth = (loadmat(data_path(file)) for file in files_of(name))
        return Case(scene["Y"].astype(np.float32), truth["M"].T, int(truth["rank"].item()))
    cube_file, reference_file, rank, absent = PUBLIC_FILES[name]
    with warnings.catch_warnings(action="ignore"):
        cube = open_cube(data_path(cube_file))
        spectra = match_to_bands(read_spectra(data_path(reference_file)), cube.bands)
    held = [not absent or absent not in each.lower() for each in spectra.names]
    pixels = cube.read(Window(0, 0, cube.rows, cube.columns)).pixels
    reference = np.unique(spectra.values[held], axis=0)
    return Case(pixels.reshape(cube.rows, cube.columns, -1), reference, rank)


def without_pure_samples(name: str) -> Case:
    """A measured set without its samples of one material."""
    case, pure = public(name), loadmat(data_path(files_of(name)[1]))["pure"].ravel()
    return Case(case.pixels[pure == 0][:, None], case.reference, case.rank)


def small_dark_lake(count: int, brightness: float) -> Case:
    """Jasper Ridge without its water and shore, but for `count` pure pixels of water, darkened."""
    cube, reference = (loadmat(data_path(file)) for file in files_of("jasper"))
    pixels, water = cube["Y"].T.astype(np.float32), reference["A"][1]
    lake = brightness * pixels[water > 0.95][:count]
    return Case(np.vstack([pixels[water < 0.02], lake])[:, None], reference["M"].T, 4)


@functools.cache
def _library() -> np.ndarray:
    spectra = read_spectra(data_path(USGS)).values
    return spectra[np.isfinite(spectra).all(axis=1)]


def mixture(rank: int, snr: float, seed: int, outliers: int = 0, count: int = 6000) -> Case:
    """Random USGS spectra in classes up to thirty times apart in size, under light of +-30 %.

    A fifth to a half of the pixels are pure. The rest mix two, three or, by seed, all materials.
    """
    rng = np.random.default_rng([rank, round(snr), seed])
    spectra = _distinct_spectra(rank, rng)
    sizes = 30 ** -rng.random(rank)
    sizes /= sizes.sum()
    keys = rng.exponential(size=(count, rank)) / sizes
    parts = rng.integers(2, 4 if seed % 2 else rank + 1, count)
    parts[: round(rng.uniform(0.2, 0.5) * count)] = 1
    present = keys.argsort(axis=1).argsort(axis=1) < parts[:, None]
    abundances = rng.exponential(size=(count, rank)) * present
    abundances *= rng.uniform(0.7, 1.3, (count, 1)) / abundances.sum(axis=1, keepdims=True)
    pixels = abundances @ spectra
    pixels += rng.normal(0, np.sqrt(np.mean(pixels**2)) * 10 ** (-snr / 20), pixels.shape)
    for number, index in enumerate(rng.choice(count, outliers, replace=False)):
        pixels[index] = _outlier(number, pixels[index], rng)
    return Case(rng.permutation(pixels).astype(np.float32)[:, None], spectra, rank)


def without_pure_pixels(rank: int, snr: float, seed: int, count: int = 3000) -> Case:
    """Dirichlet mixtures of random USGS spectra, with no fraction above 0.7 or 0.8.

    The seed takes turns through those two caps, and the Dirichlet parameters 0.5 and 1.
    """
    rng = np.random.default_rng([rank, round(snr), seed])
    spectra = _distinct_spectra(rank, rng)
    abundances = rng.dirichlet(np.full(rank, (0.5, 1)[seed % 2]), 10 * count)
    abundances = abundances[abundances.max(axis=1) <= (0.7, 0.8)[seed // 2 % 2]][:count]
    pixels = abundances @ spectra
    pixels += rng.normal(0, np.sqrt(np.mean(pixels**2)) * 10 ** (-snr / 20), pixels.shape)
    return Case(pixels.astype(np.float32)[:, None], spectra, rank)


def eighteen_powders(seed: int, intimate: bool) -> Case:
    """One pure sample of each of four USGS spectra, and 14 mixtures of all four, at about 45 dB.

    The reference is the pure samples as measured, as it is in a laboratory.
    """
    rng = np.random.default_rng(seed)
    spectra = _distinct_spectra(4, rng).clip(0.01, 0.95)
    abundances = np.vstack([np.eye(4), 0.05 + 0.8 * rng.dirichlet(np.ones(4), 14)])
    # Hapke's model at normal incidence: it is the single-scattering albedos that mix linearly.
    roots = (np.sqrt(1 + 3 * spectra) - 2 * spectra) / (1 + 4 * spectra)
    albedos = abundances @ (1 - roots**2)
    pixels = albedos / (1 + 2 * np.sqrt(1 - albedos)) ** 2 if intimate else abundances @ spectra
    pixels += rng.normal(0, 0.002, pixels.shape)
    return Case(rng.permutation(pixels).astype(np.float32)[:, None], pixels[:4], 4)


def _distinct_spectra(rank: int, rng: np.random.Generator) -> np.ndarray:
    library = _library()
    unit, chosen = unit_columns(library.T), np.zeros(0, int)
    for index in rng.permutation(len(library)):
        if len(chosen) < rank and (unit[:, index] @ unit[:, chosen] < np.cos(_LEAST_ANGLE)).all():
            chosen = np.append(chosen, index)
    return library[chosen]


def _outlier(number: int, pixel: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """In turn: a hot band, a glint, random values, and a lone pixel of another material."""
    hot = pixel + 20 * pixel.max() * (np.arange(len(pixel)) == rng.integers(len(pixel)))
    glint = pixel + rng.uniform(1, 5)
    return (hot, glint, 2 * rng.random(len(pixel)), 2 * rng.choice(_library()))[number % 4]
