"""The automatic method on known scenes: `make scoreboard`. Arguments name the parts to run."""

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
    MEASURED,
    REAL,
    Case,
    eighteen_powders,
    mixture,
    public,
    small_dark_lake,
    without_pure_pixels,
    without_pure_samples,
)
from benchmarks.tables import print_table
from cssnmf_cli.evaluation.metrics import EndmemberScores, score_endmembers
from cssnmf_cli.model.endmembers.auto.constants import Constants
from cssnmf_cli.model.endmembers.auto.convex import Proposal, propose_by_convex_model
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
# About the last digit of a float32.
_ROUNDING = 2e-7
_SEEDS = range(2)


def unmixed(cube: np.ndarray, rank: int | None, seed: int = 0) -> cssnmf_cli.Result:
    """What `cssnmf unmix` finds."""
    with warnings.catch_warnings(action="ignore"):
        return cssnmf_cli.unmix(cube, rank=rank, seed=seed, threads=1, abundances="scaled")


@functools.cache
def at_true_rank(name: str) -> cssnmf_cli.Result:
    return unmixed(public(name).cube, public(name).rank)


def extracted(case: Case, default: AutomaticMethod, rank: int | None) -> Extraction:
    """What a variant of the method finds, with no pixel screened out before it."""
    with threadpool_limits(1):
        return extract(case.pixels.T, MethodSettings(rank=rank), default=default)


def score(name: str, endmembers: np.ndarray) -> float:
    """A real scene's measure."""
    return _MEASURES[TARGETS[name][0]](score_endmembers(endmembers, public(name).reference))


def mean_angle(endmembers: np.ndarray, case: Case) -> float:
    return score_endmembers(endmembers, case.reference).sad_degrees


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
    case = public(name)
    with warnings.catch_warnings(action="ignore"):
        sspa = cssnmf_cli.unmix(
            case.cube, rank=case.rank, method="sspa", threads=1, abundances="scaled"
        )
    sad = [mean_angle(each.endmembers, case) for each in (at_true_rank(name), sspa)]
    rng = np.random.default_rng(0)
    nudged = case.cube * (1 + _ROUNDING * rng.standard_normal(case.cube.shape))
    again = unmixed(nudged.astype(np.float32), case.rank)
    move = largest_move(again.endmembers, at_true_rank(name).endmembers)
    choice = unmixed(case.cube, None).rank_choice
    return [name, case.rank, *sad, move, choice["rank"], choice["clarity"], choice["plausible"]]


def accuracy(each: Callable[..., Iterator]) -> None:
    """Every real set: the angles beside SSPA's, what rounding does, and the rank."""
    rows = list(each(_accuracy, (*REAL, *MEASURED)))
    table = [[f"`{name}`", *rest, "{} to {}".format(*ends)] for name, *rest, ends in rows]
    for title, sets in (("the first 13", REAL), ("the last 10", MEASURED)):
        means = [geometric_mean(row[at] for row in rows if row[0] in sets) for at in (2, 3)]
        table.append([f"Geometric mean of {title}", "", *means, *[""] * 4])
    header = ["Set", "Rank", "Mean SAD, °", "SSPA's, °", "Moved by rounding, °"]
    print_table([*header, "Chosen rank", "Clarity", "Plausible"], table)
    ranked = [(row[1], *row[-3:]) for row in rows if row[0] != "full"]
    held = sum(low <= rank <= high for rank, *_, (low, high) in ranked)
    width = np.median([high - low + 1 for *_, (low, high) in ranked])
    clear = [rank == chosen for rank, chosen, clarity, _ in ranked if clarity == "clear"]
    print(
        f"The range holds the reference's rank on {held} of {len(ranked)}, with a median of "
        f"{width:g} ranks. {len(clear)} are clear, {clear.count(False)} wrongly.\n"
    )


def _with_other_candidates(name: str) -> list[float]:
    case, ways = public(name), (propose_by_convex_model, by_spa, by_no_model)
    found = (extracted(case, AutomaticMethod(propose=way), case.rank) for way in ways)
    return [mean_angle(one.W.T, case) for one in found]


def convex_model(each: Callable[..., Iterator]) -> None:
    """The geometric mean of the 13 scenes' angles, with other candidates for the search."""
    means = [geometric_mean(sad) for sad in zip(*each(_with_other_candidates, REAL), strict=True)]
    print_table(["The convex model's", "SPA's picks", "Every group"], [means])


def extrapolation_scores(rank: int, snr: int, seed: int) -> tuple[float, list[float]]:
    """The mean angle, and each extrapolated endmember's angle over its stated standard error."""
    case = without_pure_pixels(rank, snr, seed)
    found = extracted(case, AutomaticMethod(), rank)
    errors = np.degrees(angles(found.W, case.reference.T).min(axis=1))
    return mean_angle(found.W.T, case), [errors[t] / sd for t, sd in found.extrapolated.items()]


def _without_pure_samples(name: str) -> list[object]:
    case = without_pure_samples(name)
    never = extract(case.pixels.T, MethodSettings(rank=case.rank, extrapolate="never"))
    result = unmixed(case.cube, case.rank)
    sad = [mean_angle(endmembers, case) for endmembers in (result.endmembers, never.W.T)]
    return [f"`{name}`", *sad, sum(each["extrapolated"] for each in result.record["endmembers"])]


def no_pure_pixels(each: Callable[..., Iterator]) -> None:
    # The method was designed on the seeds 0 to 3.
    cases = itertools.product(range(3, 9), (30, 40), range(4, 8))
    sad, ratios = zip(*each(extrapolation_scores, *zip(*cases, strict=True)), strict=True)
    covered = np.mean(np.concatenate(ratios) <= 2)
    good = f"{np.sum(np.less(sad, 3.5))} of {len(sad)}"
    row = [np.median(sad), max(sad), good, f"{100 * covered:.0f} %"]
    print_table(["Median SAD, °", "Worst", "Under 3.5°", "Within two standard errors"], [row])
    sets = ("uvvis_metal_ions", "mir_polystyrene_solutions", "raman_sugars", "powder_nontronite1")
    header = ["Without pure samples", "Mean SAD, °", "With `never`", "Extrapolated"]
    print_table(header, each(_without_pure_samples, sets))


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
    print_table([*header, "Warnings", "With one endmember too few"], each(_steadiness, REAL))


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


PARTS = {part.__name__: part for part in (accuracy, hard_cases, steadiness, mixtures, names)}
PARTS |= {part.__name__: part for part in (no_pure_pixels, convex_model)}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - PARTS.keys():
        raise SystemExit(f"{unknown.pop()} is not one of {', '.join(PARTS)}")
    with workers() as pooled:
        for part in sys.argv[1:] or PARTS:
            PARTS[part](pooled)
