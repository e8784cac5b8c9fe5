"""The default's accuracy on every scene whose materials are known: `make scoreboard`."""

import itertools
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import cssnmf_cli
from benchmarks.scenes import Case, mixture, public
from benchmarks.tables import print_table
from cssnmf_cli.evaluation.metrics import EndmemberScores, score_endmembers
from cssnmf_cli.scene.runner import default_threads

#: From pixels, a rank or None, and a seed, to endmembers (rank, bands).
Finder = Callable[[np.ndarray, int | None, int], np.ndarray]

SEEDS = range(5)
_OUTLIERS = 8
#: Each public scene's title, the name of its score, and that score.
PUBLIC: dict[str, tuple[str, str, Callable[[EndmemberScores], float]]] = {
    "jasper": ("Jasper Ridge, r = 4", "d_W, %", lambda scores: 100 * scores.d_w),
    "samson": ("Samson, r = 3", "d_W, %", lambda scores: 100 * scores.d_w),
    "large": ("DLR HySU `Large`, r = 6", "mean SAD, °", lambda scores: scores.sad_degrees),
    "full": (
        "DLR HySU `Full`, r = 10",
        "worst of the five targets, °",
        lambda scores: scores.each_sad_degrees.max(),
    ),
    "urban": ("Urban crop, r = 5", "mean SAD, °", lambda scores: scores.sad_degrees),
}


def by_default(pixels: np.ndarray, rank: int | None, seed: int) -> np.ndarray:
    """The endmembers that `cssnmf unmix` finds."""
    with warnings.catch_warnings(action="ignore"):
        return cssnmf_cli.unmix(pixels, rank=rank, seed=seed, threads=1).endmembers


def public_score(find: Finder, name: str, seed: int) -> float:
    return PUBLIC[name][2](_scores(find, public(name), seed))


def public_rank(find: Finder, name: str, seed: int) -> int:
    return len(find(public(name).pixels, None, seed))


def mixture_score(find: Finder, rank: int, snr: int, seed: int, outliers: int = 0) -> float:
    return _scores(find, mixture(rank, snr, seed, outliers), seed).sad_degrees


def mixture_rank_is_exact(find: Finder, rank: int, snr: int, seed: int) -> bool:
    return len(find(mixture(rank, snr, seed).pixels, None, seed)) == rank


def _scores(find: Finder, case: Case, seed: int) -> EndmemberScores:
    return score_endmembers(find(case.pixels, case.rank, seed), case.reference)


def main() -> None:
    with ProcessPoolExecutor(default_threads()) as pool:

        def over(function: Callable[..., float], *axes: object) -> np.ndarray:
            cases = itertools.product([by_default], *axes)
            return np.array(list(pool.map(function, *zip(*cases, strict=True))))

        rows = []
        for name, (title, measure, _) in PUBLIC.items():
            scores, ranks = over(public_score, [name], SEEDS), over(public_rank, [name], SEEDS)
            chosen = ", ".join(map(str, ranks))
            rows.append([title, measure, np.median(scores), scores.max(), chosen])
        print_table(["Scene", "Score", "Median", "Worst", "Ranks chosen without `-r`"], rows)

        rows = []
        for snr, outliers in itertools.product((25, 30, 40), (0, _OUTLIERS)):
            scores = over(mixture_score, range(3, 11), [snr], SEEDS, [outliers])
            within = f"{np.sum(scores <= 1)} of {len(scores)}"
            rows.append(
                [f"{snr} dB", outliers, scores.mean(), np.median(scores), scores.max(), within]
            )
        print_table(["Noise", "Outliers", "Mean SAD, °", "Median", "Worst", "Within 1°"], rows)

        rows = []
        for snr in (30, 40):
            exact = over(mixture_rank_is_exact, range(3, 9), [snr], SEEDS)
            rows.append([f"{snr} dB", f"{exact.sum()} of {len(exact)}"])
        print_table(["Noise", "Exact rank"], rows)


if __name__ == "__main__":
    main()
