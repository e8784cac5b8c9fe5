from itertools import permutations

import numpy as np
import pytest
import spectral
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import loadmat

from cssnmf_cli.evaluation.metrics import accuracy, peak_fractions, score_endmembers
from cssnmf_cli.model.abundances.least_squares.fit import nnls


@given(st.integers(1, 5), st.integers(0, 99))
def test_d_w_is_the_least_over_all_orders(rank, seed):
    ours, theirs = np.random.default_rng(seed).dirichlet(np.ones(7), (2, rank))
    least = min(np.linalg.norm(ours[list(order)] - theirs) for order in permutations(range(rank)))
    scores = score_endmembers(ours * np.arange(1, rank + 1)[:, None], 1e4 * theirs)
    assert scores.d_w == pytest.approx(least / np.linalg.norm(theirs))


def test_angles_agree_with_spectral_python():
    ours, theirs = np.random.default_rng(0).random((2, 4, 20))
    scores = score_endmembers(ours, theirs)
    angles = np.degrees(spectral.spectral_angles(ours[None], theirs)[0])
    expected = angles[scores.matching.found, scores.matching.reference]
    np.testing.assert_allclose(scores.each_sad_degrees, expected)
    assert scores.sad_degrees == pytest.approx(expected.mean())


def test_unequal_ranks_are_matched_as_far_as_they_go():
    spectra = np.random.default_rng(0).random((4, 9))
    more, fewer = (score_endmembers(*pair) for pair in permutations([spectra, spectra[[3, 1]]]))
    assert more.d_w == fewer.d_w == more.sad_degrees == 0
    assert (more.matching.found.tolist(), more.matching.extra.tolist()) == ([3, 1], [0, 2])
    assert (fewer.matching.found.tolist(), fewer.matching.missed.tolist()) == ([1, 0], [0, 2])


def test_a_zero_endmember_is_as_wrong_as_can_be():
    scores = score_endmembers(np.zeros((1, 3)), np.ones((1, 3)))
    assert (scores.d_w, scores.sad_degrees) == pytest.approx((1, 90))


@pytest.mark.parametrize(
    ("cube", "variable", "truth"),
    [("jasper/jasperRidge2_R198", "Y", "jasper/end4"), ("samson/samson_1", "V", "samson/end3")],
)
def test_the_benchmarks_references_are_peak_fractions(data, cube, variable, truth):
    pixels, truth = loadmat(data(f"{cube}.mat"))[variable], loadmat(data(f"{truth}.mat"))
    spectra = truth["M"] * np.arange(1, len(truth["A"]) + 1)
    fractions = peak_fractions(nnls(spectra, pixels).T, spectra.T)
    assert np.sqrt(np.mean((fractions - truth["A"].T) ** 2)) < 0.006


def test_accuracy_ignores_the_names_of_classes():
    assert accuracy(np.eye(3)[[2, 2, 0, 0, 1, 0]], np.array([0, 0, 1, 1, 2, 2])) == 5 / 6
