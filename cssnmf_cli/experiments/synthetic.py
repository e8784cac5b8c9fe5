"""The paper's three synthetic studies, drawn and solved as the authors' scripts do."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from cssnmf_cli.evaluation.metrics import accuracy, score_endmembers
from cssnmf_cli.model.abundances.least_squares.fit import fit
from cssnmf_cli.model.endmembers.baselines import extract_fgnsr, extract_spa, extract_sspa
from cssnmf_cli.model.endmembers.paper import extract_as_published
from cssnmf_cli.model.linalg import rescale, unit_columns
from cssnmf_cli.model.selection.pure_sets import aggregate
from cssnmf_cli.model.settings import Aggregate, MethodSettings
from cssnmf_cli.progress import silent

_BANDS = 30
_PURE_PIXELS = 50


@dataclass(frozen=True, eq=False)
class Mixture:
    """Pixels (bands, n) whose first ones are pure, of `classes`; and endmembers (bands, rank)."""

    pixels: np.ndarray
    endmembers: np.ndarray
    classes: np.ndarray


@dataclass(frozen=True)
class Score:
    """One method on one matrix.

    Attributes
    ----------
    level
        The relative noise, or the number of outliers.
    accuracy
        The share of pure pixels given to their class, which is how the paper defines accuracy.
    pure_rmse
        The error of the pure pixels' abundances. The paper's accuracy curves are one minus this.
    """

    trial: int
    level: float
    method: str
    accuracy: float
    pure_rmse: float
    d_w: float
    relative_error: float


@dataclass(frozen=True)
class Study:
    """`draw` gives a trial's mixture at each level, and `solve` each method's endmembers."""

    name: str
    title: str
    trials: int
    levels: tuple[float, ...]
    draw: Callable[[tuple[float, ...], np.random.Generator], Iterator[Mixture]]
    solve: Callable[[Mixture, np.random.Generator], dict[str, np.ndarray]]
    level_name: str = "Noise"

    def run_trial(self, trial: int, seed: int) -> list[Score]:
        """Every method's score at every level. A trial does not depend on those before it."""
        drawing, solving = np.random.default_rng([seed, trial, *self.name.encode()]).spawn(2)
        return [
            Score(trial, level, method, *score(mixture, endmembers))
            for level, mixture in zip(self.levels, self.draw(self.levels, drawing), strict=True)
            for method, endmembers in self.solve(mixture, solving).items()
        ]


def score(mixture: Mixture, endmembers: np.ndarray) -> tuple[float, float, float, float]:
    """The last four fields of a Score, for endmembers (bands, rank)."""
    abundances, squares = fit(endmembers, mixture.pixels)
    pure = abundances[:, : len(mixture.classes)]
    costs = cdist(pure, np.eye(len(pure))[:, mixture.classes], "sqeuclidean")
    return (
        accuracy(pure.T, mixture.classes),
        float(np.sqrt(costs[linear_sum_assignment(costs)].sum() / pure.size)),
        score_endmembers(endmembers.T, mixture.endmembers.T).d_w,
        float(np.sqrt(squares.sum()) / np.linalg.norm(mixture.pixels)),
    )


def _uneven_classes(rank: int, rng: np.random.Generator) -> np.ndarray:
    """Sizes in random proportion, rounded down; the last class takes the rest."""
    while True:
        shares = rng.random(rank)
        sizes = np.maximum(1, _PURE_PIXELS * shares // shares.sum()).astype(int)
        sizes[-1] = _PURE_PIXELS - sizes[:-1].sum()
        if sizes[-1] > 0:
            return np.arange(rank).repeat(sizes)


def _pure_abundances(classes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A class's weights are uniform, at an l2 norm of one: some pure pixels are very dark."""
    weights = np.eye(classes.max() + 1)[classes] * rng.random((len(classes), 1))
    return unit_columns(weights).T


def _with_noise(clean: np.ndarray, noise: np.ndarray, level: float) -> np.ndarray:
    scaled = noise * level * np.linalg.norm(clean) / np.linalg.norm(noise)
    return rescale(np.maximum(clean + scaled, 0), "l1")


def _dirichlet(levels: tuple[float, ...], rng: np.random.Generator) -> Iterator[Mixture]:
    classes, endmembers = _uneven_classes(5, rng), rng.random((_BANDS, 5))
    mixed = rng.dirichlet(np.full(5, 0.1), 50).T
    clean = endmembers @ np.hstack([_pure_abundances(classes, rng), mixed])
    for level in levels:
        noise = rng.standard_normal(clean.shape)
        yield Mixture(_with_noise(clean, noise, level), endmembers, classes)


def _midpoints(levels: tuple[float, ...], rng: np.random.Generator) -> Iterator[Mixture]:
    classes, endmembers = _uneven_classes(10, rng), rng.random((_BANDS, 10))
    pure = endmembers @ _pure_abundances(classes, rng)
    middles = endmembers[:, list(combinations(range(10), 2))].mean(axis=2)
    outwards = np.hstack([np.zeros_like(pure), middles - pure.mean(axis=1, keepdims=True)])
    for level in levels:
        yield Mixture(_with_noise(np.hstack([pure, middles]), outwards, level), endmembers, classes)


def _outliers(levels: tuple[float, ...], rng: np.random.Generator) -> Iterator[Mixture]:
    classes, endmembers = np.arange(5).repeat(_PURE_PIXELS // 5), rng.random((_BANDS, 5))
    for count in levels:
        pixels = np.hstack([endmembers[:, classes], rng.random((_BANDS, int(count)))])
        yield Mixture(rescale(pixels, "l1"), endmembers, classes)


def _every_method(
    how: Aggregate,
) -> Callable[[Mixture, np.random.Generator], dict[str, np.ndarray]]:
    def solve(mixture: Mixture, rng: np.random.Generator) -> dict[str, np.ndarray]:
        sizes = np.bincount(mixture.classes)
        least, mean = int(sizes.min()), round(sizes.mean())
        counts = {"min": least, "mid": (least + mean + 1) // 2, "mean": mean}
        methods = {
            "CSSNMF": (extract_as_published, MethodSettings(scaling="none", aggregate=how)),
            "FGNSR": (extract_fgnsr, MethodSettings(scaling="none")),
            "SPA": (extract_spa, MethodSettings(scaling="none")),
        } | {
            f"SSPA({name})": (extract_sspa, MethodSettings(scaling="none", neighbours=count))
            for name, count in counts.items()
        }
        return {
            name: extract(mixture.pixels, len(sizes), settings, rng, 1, silent).W
            for name, (extract, settings) in methods.items()
        }

    return solve


def _both_aggregates(mixture: Mixture, rng: np.random.Generator) -> dict[str, np.ndarray]:
    settings = MethodSettings(scaling="none", threshold=0.1)
    rank = mixture.endmembers.shape[1]
    found = extract_as_published(mixture.pixels, rank, settings, rng, 1, silent)
    median = aggregate(mixture.pixels, found.sets, "median")
    return {"CSSNMF, mean": found.W, "CSSNMF, median": median}


def _noise_levels(lowest_power: int, count: int) -> tuple[float, ...]:
    return tuple(np.logspace(lowest_power, -0.05, count).tolist())


STUDIES = {
    study.name: study
    for study in (
        Study(
            "dirichlet",
            "Dirichlet mixtures",
            20,
            _noise_levels(-5, 7),
            _dirichlet,
            _every_method("mean"),
        ),
        Study(
            "midpoints",
            "Midpoints with adversarial noise",
            10,
            _noise_levels(-3, 4),
            _midpoints,
            _every_method("median"),
        ),
        Study(
            "outliers", "Outliers", 10, tuple(range(1, 16)), _outliers, _both_aggregates, "Outliers"
        ),
    )
}
