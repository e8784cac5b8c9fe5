"""The default on matrices whose materials are known."""

import numpy as np
import pytest
from scipy.optimize import nnls

import cssnmf_cli
from cssnmf_cli.errors import InputError, ResultWarning
from cssnmf_cli.evaluation.metrics import score_endmembers
from cssnmf_cli.model.abundances.least_squares.cone import cone_fit, heights
from cssnmf_cli.model.endmembers.auto.method import AutomaticMethod
from cssnmf_cli.model.endmembers.extract import extract
from cssnmf_cli.model.linalg import unit_columns
from cssnmf_cli.model.settings import MethodSettings

BANDS = 60


def spectra(r, seed=0):
    rng, position = np.random.default_rng(seed), np.linspace(0, 1, BANDS)[:, None]
    centres = (np.arange(r) + rng.random(r) / 2) / r
    return 0.2 + rng.uniform(0.3, 0.6, r) * np.exp(-(((position - centres) * 1.5 * r) ** 2))


def mix(W, pure, mixed=600, noise=0.005, seed=0):
    """`pure[t]` pure columns of each endmember, first, then mixtures of all but the rare ones."""
    rng, pure = np.random.default_rng(seed), np.broadcast_to(pure, W.shape[1])
    H = np.zeros((len(pure), mixed))
    H[pure >= 20] = rng.dirichlet(np.ones(np.sum(pure >= 20)), mixed).T
    H = np.hstack([np.repeat(np.eye(len(pure)), pure, axis=1), H])
    return W @ (H * rng.uniform(0.7, 1.3, H.shape[1])) + rng.normal(0, noise, (len(W), H.shape[1]))


def find(M, rank=None, **settings):
    return extract(M, MethodSettings(rank=rank, **settings))


def angles(found, W):
    return score_endmembers(found.W.T, W.T).each_sad_degrees


@pytest.mark.parametrize("r", [1, 2, 3, 6])
def test_it_finds_the_rank_and_averages_the_noise_away(r):
    W = spectra(r, seed=r)
    M = mix(W, 80, noise=0.01)
    found = find(M)
    assert (found.rank_choice.rank, found.rank_choice.clarity) == (r, "clear")
    one_pixel = score_endmembers(M[:, : 80 * r : 80].T, W.T).sad_degrees
    assert angles(found, W).max() < one_pixel / 2
    errors = found.rank_choice.errors
    assert found.rank_choice.ranks == list(range(1, len(errors) + 1))
    assert errors[r - 1] == pytest.approx(0.01 * np.sqrt(M.size) / np.linalg.norm(M), rel=0.1)


def test_asking_for_the_chosen_rank_gives_the_same_endmembers():
    M = mix(spectra(3), 50)
    np.testing.assert_array_equal(find(M).W, find(M, 3).W)


@pytest.mark.parametrize("unit", [1e-6, 1e4])
def test_units_do_not_matter(unit):
    M = mix(spectra(3), 50)
    assert sorted(map(list, find(M * unit).sets)) == sorted(map(list, find(M).sets))


@pytest.mark.parametrize("repeats", [2, 9])
def test_repeated_pixels_keep_the_rank(repeats):
    assert find(mix(spectra(4), 50).repeat(repeats, axis=1)).rank_choice.rank == 4


def test_exact_data_gives_exact_endmembers():
    W = spectra(4)
    found = find(mix(W, 30, noise=0))
    assert found.rank_choice.rank == 4
    assert angles(found, W).max() < 0.05


def test_variability_is_not_taken_for_materials():
    assert find(varied(mix(spectra(3), 300, noise=0.0005))).rank_choice.rank == 3


@pytest.mark.parametrize(("pure", "mixed"), [([3000, 1000, 300, 8], 2000), ([900, 60, 40, 30], 20)])
def test_classes_may_differ_a_hundredfold(pure, mixed):
    W = spectra(4)
    assert angles(find(mix(W, pure, mixed), 4), W).max() < 1


def test_a_dark_noisy_material_is_neither_lost_nor_taken_for_outliers():
    W = spectra(4) * [1, 1, 1, 0.06]
    found = find(mix(W, 300, noise=0.006), 4)
    assert found.choices["outliers"] == 0
    assert angles(found, W).max() < 2


def test_outliers_join_no_endmember():
    W, rng = spectra(3), np.random.default_rng(1)
    M = mix(W, 100)
    M[17, 5] += 30  # a hot band
    M[:, 6] += 8  # a glint
    M[:, 7] = rng.random(BANDS)
    found = find(M)
    assert (found.rank_choice.rank, found.choices["outliers"]) == (3, 3)
    assert not np.isin([5, 6, 7], np.concatenate(found.sets)).any()
    assert angles(found, W).max() < 0.5
    kept = extract(M, MethodSettings(rank=3), default=AutomaticMethod(keep_outliers=True))
    assert kept.choices["outliers"] == 0


@pytest.mark.filterwarnings("ignore::cssnmf_cli.errors.InputWarning")
def test_a_hot_detector_is_no_material():
    W = spectra(3)
    M = mix(W, 100)
    M[17, :6] += 30  # six pixels, so none of them is lone
    endmembers = cssnmf_cli.unmix(M.T, threads=1).endmembers
    assert len(endmembers) == 3
    assert score_endmembers(endmembers, W.T).each_sad_degrees.max() < 0.5


def varied(M, amount=0.03):
    """M with smooth variation in every pixel, as real materials have."""
    waves = np.cos(np.outer(np.linspace(0, np.pi, BANDS), np.arange(1, 21))) / np.arange(1, 21)
    return M * (1 + waves @ np.random.default_rng(0).normal(0, amount, (20, M.shape[1])))


def with_a_lake():
    """Three common materials, and 30 pixels of a fourth that is 4 % as bright and never mixes."""
    W = np.column_stack([spectra(3), 0.04 * np.exp(-np.arange(BANDS) / 8)])
    lake = W[:, 3:] + np.random.default_rng(2).normal(0, 0.001, (BANDS, 30))
    return W, varied(np.hstack([mix(W[:, :3], 500, 2000, noise=0.001), lake]))


def test_a_small_dark_class_with_no_mixed_edge_is_found():
    W, M = with_a_lake()
    found = find(M)
    assert found.rank_choice.rank == 4
    assert angles(found, W).max() < 2
    assert not found.diagnostics


def test_a_material_without_an_endmember_is_doubted():
    [finding] = find(with_a_lake()[1], 3).diagnostics
    assert (finding.code, finding.materials) == ("missing_material", ())


def test_a_toss_up_between_two_materials_is_doubted():
    """Two common materials have a rare relative each, and there is an endmember for only one."""
    kinds = np.array([[1, 0, 1, 0], [0, 1, 0, 1], [0, 0, 0.4, 0], [0, 0, 0, 0.4]])
    M = mix(0.1 + kinds.repeat(BANDS // 4, axis=0), [300, 300, 40, 40], mixed=0)
    found = find(M / np.linalg.norm(M, axis=0), 3)
    [finding] = (each for each in found.diagnostics if each.code == "unsteady")
    assert found.sets[finding.materials[0]].min() >= 600


def test_one_pure_sample_of_each_material_is_found_unaveraged():
    W, rng = spectra(4), np.random.default_rng(0)
    H = np.hstack([np.eye(4), 0.05 + 0.8 * rng.dirichlet(np.ones(4), 14).T])
    found = find((W**0.7 @ H) ** (1 / 0.7) + rng.normal(0, 0.002, (BANDS, 18)))
    assert sorted(map(list, found.sets)) == [[0], [1], [2], [3]]
    assert not found.diagnostics


def test_neither_the_order_of_the_pixels_nor_the_seed_matters():
    M = varied(mix(spectra(4), 200))
    order = np.random.default_rng(0).permutation(M.shape[1])
    shuffled = extract(M[:, order], MethodSettings(rank=5), seed=7)
    unshuffled = sorted(sorted(order[own]) for own in shuffled.sets)
    assert unshuffled == sorted(map(list, find(M, 5).sets))


def test_nested_materials_give_a_range_of_ranks():
    W = spectra(4)
    W[:, 3] = 0.9 * W[:, 2] + 0.1 * W[:, 3]  # a second kind of the third material
    choice = find(varied(mix(W, 300), 0.06)).rank_choice
    assert choice.plausible[0] <= 3 < 4 <= choice.plausible[1] <= choice.plausible[0] + 3


def test_thousands_of_bands_give_the_rank_and_the_endmembers():
    W = spectra(4).repeat(25, axis=0)
    found = find(mix(W, 60, noise=0.02))
    assert (found.rank_choice.rank, found.rank_choice.plausible) == (4, (4, 4))
    assert angles(found, W).max() < 1


def test_settings_override_the_choices():
    M = mix(spectra(3), 100)
    found = find(M, 3, mu=0.5, iterations=40, count=90, aggregate="median", purity_angle=0.4)
    given = {"mu": 0.5, "iterations": 40, "count": 90, "aggregate": "median"}
    assert found.choices | given == found.choices
    assert len(found.history.trace) == 40
    np.testing.assert_allclose(found.W[:, 0], np.median(M[:, found.sets[0]], axis=1))
    assert sum(map(len, found.sets)) < sum(map(len, find(M, 3, purity_angle=4).sets))


def test_a_threshold_that_no_row_reaches_warns():
    W = spectra(3)
    with pytest.warns(ResultWarning, match="no row of X reaches the threshold of 500"):
        found = find(mix(W, 100), 3, threshold=500)
    assert found.choices["threshold"] == 500


def test_in_a_small_set_a_foreign_spectrum_is_an_outlier_and_a_pure_one_is_not():
    W, rng = spectra(3), np.random.default_rng(0)
    H = np.hstack([np.eye(3), rng.dirichlet(np.full(3, 30), 30).T])
    M = (W**0.7 @ H) ** (1 / 0.7) + rng.normal(0, 0.001, (BANDS, 33))
    found = find(np.column_stack([M, rng.random(BANDS)]), 3)
    assert found.choices["outliers"] == 1
    assert sorted(map(list, found.sets)) == [[0], [1], [2]]


def test_a_rank_beyond_the_span_is_refused():
    with pytest.raises(InputError, match="span only 2 dim"):
        find(mix(spectra(2), 30, noise=0), 3)


@pytest.mark.parametrize("r", [1, 4, 15])
def test_the_quick_cone_fit_agrees_with_scipy(r):
    rng = np.random.default_rng(r)
    W, Y = unit_columns(rng.random((20, r))), rng.normal(0.3, 1, (20, 50))
    H, explained = cone_fit(W, Y)
    expected = np.array([nnls(W, y)[0] for y in Y.T]).T
    np.testing.assert_allclose(H, expected, atol=1e-9)
    np.testing.assert_allclose(explained, np.square(W @ expected).sum(axis=0), atol=1e-9)
    if r > 1:
        apart = [nnls(np.delete(W, t, 1), W[:, t])[1] for t in range(r)]
        np.testing.assert_allclose(heights(W), apart, atol=1e-7)


def test_pixels_of_mere_noise_join_no_endmember():
    W = spectra(3)
    shadow = np.random.default_rng(1).normal(0, 0.005, (BANDS, 500))
    found = find(np.hstack([shadow, mix(W, 40)]))
    assert min(map(min, found.sets)) >= 500
    assert angles(found, W).max() < 1


def test_many_materials_are_counted():
    W = spectra(14)
    assert find(mix(W, 60)).rank_choice.rank == 14
