"""Each constant of the automatic method halved and doubled, and chosen with a scene left out."""

from dataclasses import asdict
from typing import NamedTuple

import numpy as np

from benchmarks.scenes import BEST_OF_SEVEN, REAL, public
from benchmarks.scoreboard import RANKED, extracted, geometric_mean, lost, workers
from benchmarks.tables import print_table
from cssnmf_cli.evaluation.metrics import score_endmembers
from cssnmf_cli.model.endmembers.auto.constants import Constants
from cssnmf_cli.model.endmembers.auto.method import AutomaticMethod

# The constants whose work is mainly to choose the rank.
_OF_THE_RANK = ("evidence", "alike")


class Variant(NamedTuple):
    """Each real scene's mean SAD and lost materials, and whether its rank is right or in range."""

    title: str
    sad: dict[str, float]
    lost: dict[str, int]
    exact: dict[str, bool]
    held: dict[str, bool]


def measure(change: dict[str, float]) -> Variant:
    default = AutomaticMethod(constants=Constants(**change))
    title = "".join(f"`{name}` {value:g}" for name, value in change.items()) or "as shipped"
    variant = Variant(title, {}, {}, {}, {})
    for name in REAL:
        case = public(name)
        endmembers = extracted(case, default, case.rank).W.T
        variant.sad[name] = score_endmembers(endmembers, case.reference).sad_degrees
        variant.lost[name] = lost(endmembers, case.reference)
        if name in RANKED and change.keys() <= set(_OF_THE_RANK):
            choice = extracted(case, default, None).rank_choice
            variant.exact[name] = choice.rank == case.rank
            variant.held[name] = choice.plausible[0] <= case.rank <= choice.plausible[1]
    return variant


def _means(sad: dict[str, float]) -> list[float]:
    return [geometric_mean(sad[name] for name in names) for names in (BEST_OF_SEVEN, REAL)]


def _row(variant: Variant, shipped: Variant) -> list[object]:
    eight, everything = _means(variant.sad)
    change = f"{100 * (eight / _means(shipped.sad)[0] - 1):+.0f} %"
    losers = ", ".join(f"`{name}`" for name in REAL if variant.lost[name] > shipped.lost[name])
    ranks = f"{sum(variant.exact.values())}, {sum(variant.held.values())}" * bool(variant.held)
    return [variant.title, eight, change, everything, losers, ranks]


def _chosen_without(left_out: str, variants: list[Variant]) -> Variant:
    """The variant that is best on all the other scenes."""
    others = [name for name in REAL if name != left_out]
    return min(variants, key=lambda each: geometric_mean(each.sad[name] for name in others))


def _ranks_without(left_out: str, variants: list[Variant]) -> Variant:
    """The variant whose ranks are best on all the other scenes."""
    others = [name for name in RANKED if name != left_out]
    tried = [each for each in variants if each.held]
    return max(tried, key=lambda each: sum(each.exact[name] + each.held[name] for name in others))


def main() -> None:
    changes = [
        {name: type(value)(value * factor)}
        for name, value in asdict(Constants()).items()
        for factor in (0.5, 2)
    ]
    with workers() as each:
        variants = list(each(measure, [{}, *changes]))
    header = ["Constant", "The eight, °", "Change", "All 13, °", "Loses a material"]
    print_table([*header, "Ranks exact, in range"], (_row(one, variants[0]) for one in variants))

    chosen = {name: _chosen_without(name, variants) for name in REAL}
    left_out = {name: variant.sad[name] for name, variant in chosen.items()}
    rows = [
        [f"`{name}`", chosen[name].title, left_out[name], variants[0].sad[name]] for name in REAL
    ]
    means = np.array([_means(left_out), _means(variants[0].sad)]).T
    rows += [["Geometric mean of the eight", "", *means[0]], ["Of all 13", "", *means[1]]]
    print_table(["Left out", "Best on the others", "Its mean SAD, °", "As shipped"], rows)

    chosen = {name: _ranks_without(name, variants) for name in RANKED}
    exact = sum(variant.exact[name] for name, variant in chosen.items())
    held = sum(variant.held[name] for name, variant in chosen.items())
    print(f"Left out, the rank is exact on {exact} of {len(chosen)}, and in range on {held}.")


if __name__ == "__main__":
    main()
