"""The default against each of its targets: `make scoreboard`. Arguments name the parts to run."""

import functools
import itertools
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager

import numpy as np
from threadpoolctl import threadpool_limits

import cssnmf_cli
from benchmarks.names import names
from benchmarks.scenes import (
    BEST_OF_SEVEN,
    REAL,
    Case,
    eighteen_powders,
    mixture,
    public,
    small_dark_lake,
)
from benchmarks.tables import print_table
from cssnmf_cli.evaluation.metrics import EndmemberScores, score_endmembers
from cssnmf_cli.model.endmembers.auto.constants import Constants
from cssnmf_cli.model.endmembers.auto.convex import Proposal
from cssnmf_cli.model.endmembers.auto.groups import Groups
from cssnmf_cli.model.endmembers.auto.method import AutomaticMethod
from cssnmf_cli.model.endmembers.evidence import angles
from cssnmf_cli.model.endmembers.extract import extract
from cssnmf_cli.model.endmembers.extraction import Extraction
from cssnmf_cli.model.settings import MethodSettings
from cssnmf_cli.model.spa import corners_of
from cssnmf_cli.passes.runner import default_threads

#: Each real scene's measure, and the most that it may be.
TARGETS = {
    "jasper": ("d_W, %", 5.0),
    "samson": ("d_W, %", 2.5),
    "large": ("mean SAD, °", 1.3),
    "full": ("worst SAD, °", 3.0),
    "urban": ("mean SAD, °", 7.0),
} | {name: ("mean SAD, °", 1.25 * best + 0.3) for name, best in BEST_OF_SEVEN.items()}
#: The scenes whose reference has every material, and so gives a rank. DLR's has only the targets.
RANKED = tuple(name for name in REAL if name != "full")
_MEASURES: dict[str, Callable[[EndmemberScores], float]] = {
    "d_W, %": lambda scores: 100 * scores.d_w,
    "mean SAD, °": lambda scores: scores.sad_degrees,
    "worst SAD, °": lambda scores: float(scores.each_sad_degrees.max()),
}
# No reference is better than this, in degrees.
_FLOOR = 0.5
_LOST_DEGREES, _UNSTEADY_DEGREES = 15, 5
_OUTLIERS = 8
_SEEDS = range(2)


def unmixed(cube: np.ndarray, rank: int | None, seed: int = 0) -> cssnmf_cli.Result:
    """What `cssnmf unmix` finds."""
    with warnings.catch_warnings(action="ignore"):
        return cssnmf_cli.unmix(cube, rank=rank, seed=seed, threads=1, abundances="scaled")


@functools.cache
def at_true_rank(name: str) -> cssnmf_cli.Result:
    return unmixed(public(name).cube, public(name).rank)


def extracted(case: Case, default: AutomaticMethod, rank: int | None) -> Extraction:
    """What a variant of the default finds, with no pixel screened out before it."""
    with threadpool_limits(1):
        return extract(case.pixels.T, MethodSettings(rank=rank), default=default)


def score(name: str, endmembers: np.ndarray) -> float:
    """A real scene's measure."""
    return _MEASURES[TARGETS[name][0]](score_endmembers(endmembers, public(name).reference))


def geometric_mean(degrees: Iterable[float]) -> float:
    return float(np.exp(np.log(np.maximum(list(degrees), _FLOOR)).mean()))


def lost(endmembers: np.ndarray, reference: np.ndarray) -> int:
    """How many materials have no endmember that is near them, and nearer than to any other."""
    apart = np.degrees(angles(reference.T, endmembers.T))
    own = (apart == apart.min(axis=0)) & (apart < _LOST_DEGREES)
    return int(np.count_nonzero(~own.any(axis=1)))


def largest_move(one: np.ndarray, other: np.ndarray) -> float:
    return float(score_endmembers(one, other).each_sad_degrees.max())


def by_spa(
    groups: Groups, r: int, _: MethodSettings, constants: Constants, *__: object
) -> Proposal:
    """SPA's picks in place of the convex model's, one for each direction that the model sees."""
    picks = corners_of(groups.Y / np.sqrt(groups.tolerance), r + constants.spare_directions)
    return Proposal(picks, list(picks[:r, None]))


def by_no_model(groups: Groups, *rest: object) -> Proposal:
    """SPA's start, with every group a candidate."""
    return Proposal(np.arange(len(groups)), by_spa(groups, *rest).clusters)


@contextmanager
def workers() -> Iterator[Callable[..., Iterator]]:
    """A `map` over the cores."""
    with ProcessPoolExecutor(default_threads()) as pool:
        yield pool.map


def _accuracy(name: str) -> list[object]:
    case, endmembers = public(name), at_true_rank(name).endmembers
    others = (
        extracted(case, AutomaticMethod(propose=way), case.rank).W.T
        for way in (by_spa, by_no_model)
    )
    sad = [score_endmembers(W, case.reference).sad_degrees for W in (endmembers, *others)]
    return [
        f"`{name}`",
        case.rank,
        TARGETS[name][0],
        score(name, endmembers),
        TARGETS[name][1],
        *sad,
    ]


def accuracy(each: Callable[..., Iterator]) -> None:
    rows = dict(zip(REAL, each(_accuracy, REAL), strict=True))
    means = [
        [f"Geometric mean of {title}", "", "", "", target]
        + [geometric_mean(rows[name][column] for name in names) for column in (-3, -2, -1)]
        for title, names, target in (("the last eight", BEST_OF_SEVEN, 2.0), ("all", REAL, ""))
    ]
    header = ["Scene", "Rank", "Measure", "Score", "Target", "Mean SAD, °"]
    print_table([*header, "With SPA's picks", "With every group"], [*rows.values(), *means])


def lake_scores(count: int, brightness: float) -> tuple[float, float]:
    """The angle of the water, and the largest of any material."""
    case = small_dark_lake(count, brightness)
    each = score_endmembers(unmixed(case.cube, 4).endmembers, case.reference).each_sad_degrees
    return each[1], each.max()


def powders_score(seed: int, intimate: bool) -> float:
    case = eighteen_powders(seed, intimate)
    return largest_move(unmixed(case.cube, 4).endmembers, case.reference)


def hard_cases(each: Callable[..., Iterator]) -> None:
    lakes = (20, 100, 300), (0.25, 0.25, 0.5)
    rows = [
        [*lake, *scores] for *lake, scores in zip(*lakes, each(lake_scores, *lakes), strict=True)
    ]
    print_table(["Lake's pixels", "Its brightness", "Water's SAD, °", "Worst SAD, °"], rows)
    rows = []
    for title, intimate in (("linear", False), ("intimate", True)):
        worst = np.array(list(each(powders_score, range(10), itertools.repeat(intimate))))
        rows.append([title, f"{np.sum(worst < 2)} of {len(worst)}", worst.max()])
    print_table(["Mixing of 18 spectra", "All four within 2°", "Worst SAD, °"], rows)


def _steadiness(name: str) -> list[object]:
    case, first = public(name), at_true_rank(name)
    turned = (case.cube[::-1, ::-1], case.cube.transpose(1, 0, 2))
    moves = [
        largest_move(unmixed(cube, case.rank, seed).endmembers, first.endmembers)
        for seed, cube in enumerate(turned, 1)
    ]
    row = [f"`{name}`", max(moves)]
    fewer = np.random.default_rng(0).permutation(case.pixels)[: len(case.pixels) * 9 // 10]
    row.append(largest_move(unmixed(fewer, case.rank).endmembers, first.endmembers))
    row.append(len(first.record["doubts"]))
    return [*row, len(unmixed(case.cube, case.rank - 1).record["doubts"]) if name in RANKED else ""]


def steadiness(each: Callable[..., Iterator]) -> None:
    header = ["Scene", "Flipped or transposed, with another seed, °", "Without a tenth, °"]
    print_table([*header, "Doubts", "With one endmember too few"], each(_steadiness, REAL))


def _rank_choice(name: str) -> dict[str, object]:
    return unmixed(public(name).cube, None).rank_choice


def ranks(each: Callable[..., Iterator]) -> None:
    rows, held, widths, clear = [], 0, [], []
    for name, choice in zip(RANKED, each(_rank_choice, RANKED), strict=True):
        rank, (lowest, highest) = public(name).rank, choice["plausible"]
        rows.append(
            [f"`{name}`", rank, choice["rank"], choice["clarity"], f"{lowest} to {highest}"]
        )
        held += lowest <= rank <= highest
        widths.append(highest - lowest + 1)
        clear += [choice["rank"] == rank] * (choice["clarity"] == "clear")
    print_table(["Scene", "Reference", "Chosen", "Clarity", "Plausible"], rows)
    print(
        f"The range holds the reference's rank on {held} of {len(rows)}, with a median of "
        f"{np.median(widths):g} ranks. {len(clear)} are clear, {clear.count(False)} wrongly.\n"
    )


def mixture_score(rank: int, snr: int, seed: int) -> float:
    case = mixture(rank, snr, seed, _OUTLIERS)
    return score_endmembers(unmixed(case.cube, rank).endmembers, case.reference).sad_degrees


def mixture_rank_is_exact(rank: int, snr: int, seed: int) -> bool:
    return unmixed(mixture(rank, snr, seed).cube, None).rank == rank


def mixtures(each: Callable[..., Iterator]) -> None:
    def over(function: Callable[..., float], ranks: range, snr: int) -> np.ndarray:
        cases = itertools.product(ranks, [snr], _SEEDS)
        return np.array(list(each(function, *zip(*cases, strict=True))))

    rows = []
    for snr in (25, 30, 40):
        scores = over(mixture_score, range(3, 11), snr)
        row = [f"{snr} dB", scores.mean(), scores.max(), f"{np.sum(scores <= 1)} of {len(scores)}"]
        exact = over(mixture_rank_is_exact, range(3, 9), snr)
        rows.append([*row, f"{exact.sum()} of {len(exact)}"])
    print_table(["Noise", "Mean SAD, °", "Worst", "Within 1°", "Exact rank"], rows)


PARTS = {part.__name__: part for part in (accuracy, hard_cases, steadiness, ranks, mixtures, names)}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - PARTS.keys():
        raise SystemExit(f"{unknown.pop()} is not one of {', '.join(PARTS)}")
    with workers() as pooled:
        for part in sys.argv[1:] or PARTS:
            PARTS[part](pooled)
