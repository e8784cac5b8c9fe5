"""The scoreboard in brief, with each constant of the default halved and doubled."""

import functools
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.scoreboard import PUBLIC, mixture_score, public_rank, public_score
from benchmarks.tables import print_table
from cssnmf_cli.model.methods import extract
from cssnmf_cli.model.settings import MethodSettings
from cssnmf_cli.model.untuned.constants import Constants
from cssnmf_cli.model.untuned.default import Default
from cssnmf_cli.scene.runner import default_threads

_SEEDS = range(3)
_RANKED = ("samson", "jasper", "large")


def _find(constants: Constants, pixels: np.ndarray, rank: int | None, seed: int) -> np.ndarray:
    with threadpool_limits(1):
        return extract(
            pixels.T, MethodSettings(rank=rank), seed=seed, default=Default(constants=constants)
        ).W.T


def _row(change: dict[str, float]) -> list[object]:
    find = functools.partial(_find, Constants(**change))
    scores = [np.median([public_score(find, name, seed) for seed in _SEEDS]) for name in PUBLIC]
    mixtures = [mixture_score(find, rank, 30, seed, 8) for rank in (4, 8) for seed in _SEEDS]
    ranks = ", ".join(str(public_rank(find, name, 0)) for name in _RANKED)
    title = "".join(f"`{name}` {value:g}" for name, value in change.items()) or "as shipped"
    return [title, *scores, np.mean(mixtures), ranks]


def main() -> None:
    changes = [
        {name: type(value)(value * factor)}
        for name, value in asdict(Constants()).items()
        for factor in (0.5, 2)
    ]
    header = ["Constant", *(name.capitalize() for name in PUBLIC), "Mixtures", "Ranks"]
    with ProcessPoolExecutor(default_threads()) as pool:
        print_table(header, pool.map(_row, [{}, *changes]))


if __name__ == "__main__":
    main()
