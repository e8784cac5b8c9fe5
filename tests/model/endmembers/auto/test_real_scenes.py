"""The default's targets on real scenes, and on mixtures of real spectra."""

import numpy as np
import pytest
from scipy.io import loadmat
from scipy.optimize import nnls

from benchmarks import scoreboard
from benchmarks.scenes import (
    BEST_OF_SEVEN,
    REAL,
    USGS,
    files_of,
    public,
    without_pure_samples,
)
from cssnmf_cli.evaluation.metrics import score_endmembers
from cssnmf_cli.model.endmembers.evidence import angles


@pytest.fixture
def scene(data):
    def load(name):
        for file in files_of(name):
            data(file)
        return public(name)

    return load


@pytest.mark.parametrize("name", REAL)
def test_each_scene_meets_its_target(scene, name):
    scene(name)
    endmembers = scoreboard.at_true_rank(name).endmembers
    assert scoreboard.score(name, endmembers) <= scoreboard.TARGETS[name][1]


@pytest.mark.parametrize("name", [name for name in scoreboard.RANKED if name != "salinas_a"])
def test_a_good_result_has_every_material_and_no_doubt(scene, name):
    """Two of Salinas's ages of lettuce are under two degrees apart, which is rightly a doubt."""
    reference, result = scene(name).reference, scoreboard.at_true_rank(name)
    assert scoreboard.lost(result.endmembers, reference) == 0
    assert not result.record["doubts"]


@pytest.mark.parametrize("name", ["jasper", "large", "ftir_collagen", "relab_binaries"])
def test_one_endmember_too_few_is_doubted(scene, name):
    case = scene(name)
    doubts = scoreboard.unmixed(case.cube, case.rank - 1).record["doubts"]
    assert any(f"Try --rank {case.rank}." in doubt for doubt in doubts)


def test_the_geometric_mean_of_eight_scenes(scene):
    references = {name: scene(name).reference for name in BEST_OF_SEVEN}
    sad = [
        score_endmembers(scoreboard.at_true_rank(name).endmembers, reference).sad_degrees
        for name, reference in references.items()
    ]
    assert scoreboard.geometric_mean(sad) <= 2


@pytest.mark.parametrize("name", ["jasper", "samson", "large", "flow_beads", "relab_binaries"])
def test_the_rank_is_the_references(scene, name):
    case = scene(name)
    assert scoreboard.unmixed(case.cube, None).rank == case.rank


def test_flipping_a_scene_moves_no_endmember(scene):
    case = scene("muufl_campus")
    flipped = scoreboard.unmixed(case.cube[::-1].transpose(1, 0, 2), case.rank, seed=3)
    first = scoreboard.at_true_rank("muufl_campus")
    assert scoreboard.largest_move(flipped.endmembers, first.endmembers) < 0.01


def test_a_small_dark_lake_is_found(scene):
    scene("jasper")
    assert scoreboard.lake_scores(20, 0.25)[0] < 5


def test_the_pure_samples_among_eighteen_are_found(data):
    data(USGS)
    assert max(scoreboard.powders_score(seed, False) for seed in range(10)) < 2
    assert sum(scoreboard.powders_score(seed, True) < 2 for seed in range(10)) >= 7


@pytest.mark.parametrize(("rank", "snr"), [(3, 25), (6, 30), (8, 40)])
def test_mixtures_of_minerals(data, rank, snr):
    data(USGS)
    assert scoreboard.mixture_score(rank, snr, 1) <= 1
    assert scoreboard.mixture_rank_is_exact(rank, snr, 1)


def test_a_lone_pixel_of_another_mineral_takes_no_endmember(data):
    data(USGS)
    assert scoreboard.mixture_score(8, 25, 0) <= 1


@pytest.mark.parametrize(
    ("name", "limit"), [("powder_nontronite1", 1), ("raman_sugars", 2), ("confocal_cells_a", 19)]
)
def test_pure_samples_that_are_few_or_noisy(scene, name, limit):
    case = scene(name)
    assert scoreboard.mean_angle(scoreboard.at_true_rank(name).endmembers, case) <= limit


def test_five_sugars_on_one_background_give_their_number_and_fractions(scene, data):
    case, truth = scene("raman_sugars"), loadmat(data(files_of("raman_sugars")[1]))
    found = scoreboard.unmixed(case.cube, None).endmembers
    assert len(found) == 5
    found = found[angles(case.reference.T, found.T).argmin(axis=1)]
    found *= (np.linalg.norm(case.reference, axis=1) / np.linalg.norm(found, axis=1))[:, None]
    weights = np.array([nnls(found.T, pixel)[0] for pixel in case.pixels])
    errors = weights / weights.sum(axis=1, keepdims=True) - truth["A"].reshape(-1, 5)
    assert np.sqrt(np.mean(errors[truth["pure"].ravel() == 0] ** 2)) <= 0.03


@pytest.mark.parametrize(
    ("name", "limit"), [("uvvis_metal_ions", 6), ("mir_polystyrene_solutions", 10)]
)
def test_solutions_without_their_pure_samples(scene, name, limit):
    scene(name)
    case = without_pure_samples(name)
    result = scoreboard.unmixed(case.cube, case.rank)
    assert scoreboard.mean_angle(result.endmembers, case) <= limit
    assert any(each["extrapolated"] for each in result.record["endmembers"])
