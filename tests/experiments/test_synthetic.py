import numpy as np
import pytest
from scipy.io import loadmat

from cssnmf_cli.experiments.curves import curves_of
from cssnmf_cli.experiments.synthetic import STUDIES, Mixture, score


def drawn(name, seed=0):
    return list(STUDIES[name].draw(STUDIES[name].levels, np.random.default_rng(seed)))


@pytest.mark.parametrize("name", ["dirichlet", "midpoints"])
@pytest.mark.parametrize("method", ["alg1", "spa", "sspa_mean"])
def test_the_authors_endmembers_get_the_authors_scores(data, name, method):
    stored = loadmat(data(f"synthetic/results_{name}.mat"))
    mixture = Mixture(stored["M"], stored["W"], stored["H0"].argmax(axis=0))
    expected = [stored[f"{measure}_{method}"][-1, -1] for measure in ("err", "distW", "res")]
    assert score(mixture, stored[f"W_{method}"])[1:] == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("name", ["dirichlet", "midpoints"])
def test_sizes_levels_and_trials_are_the_authors(data, name):
    stored, study = loadmat(data(f"synthetic/results_{name}.mat")), STUDIES[name]
    assert study.levels == pytest.approx(stored["epsilon"].ravel())
    assert (study.trials, len(study.levels)) == stored["res_spa"].shape
    for mixture in drawn(name):
        assert mixture.pixels.shape == stored["M"].shape
        assert mixture.endmembers.shape == stored["W"].shape
        np.testing.assert_allclose(mixture.pixels.sum(axis=0), 1)


def test_no_class_is_ever_empty():
    for seed in range(300):
        sizes = np.bincount(drawn("midpoints", seed)[0].classes, minlength=10)
        assert sizes.min() >= 1
        assert sizes.sum() == 50


def test_the_median_is_exact_below_ten_outliers_and_the_mean_is_not():
    scores = STUDIES["outliers"].run_trial(1, seed=0)
    mean, median = (np.array([each.d_w for each in scores[first::2]]) for first in (0, 1))
    assert median[:9].max() < 1e-12
    assert mean[-1] > mean[0] > 0.01


@pytest.mark.parametrize("name", [pytest.param("dirichlet", marks=pytest.mark.slow), "midpoints"])
def test_the_curves_agree_with_the_authors_within_sampling_error(data, name):
    study, folder = STUDIES[name], data(f"synthetic/results_{name}.mat").parents[1]
    scores = [each for trial in range(study.trials) for each in study.run_trial(trial + 1, 0)]
    gaps = np.abs([each.gaps for each in curves_of(study, scores, folder) if each.gaps is not None])
    assert gaps.shape == (18, len(study.levels))
    assert gaps.max() < 3.5
    assert np.mean(gaps < 2) > 0.85
