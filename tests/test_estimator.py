import subprocess
import sys

import numpy as np
import pytest
import scipy.optimize
import scipy.signal
import scipy.sparse
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import Normalizer
from sklearn.utils.estimator_checks import check_estimator

from cssnmf_cli import CSSNMF
from tests.pipeline import scenes


def angles(found, truth):
    """The degrees from each true row to the nearest that was found."""
    found, truth = (each / np.linalg.norm(each, axis=1, keepdims=True) for each in (found, truth))
    return np.degrees(np.arccos((truth @ found.T).max(axis=1).clip(max=1)))


def documents(words, count=600, length=300):
    """Sparse word counts, four topics, and each document's share of them. Half have one topic."""
    random = np.random.default_rng(0)
    topics = random.dirichlet(np.full(words, 20 / words), 4)
    shares = random.dirichlet(np.ones(4), count)
    shares[::2] = np.eye(4)[random.integers(4, size=count // 2)]
    return scipy.sparse.csr_array(random.poisson(length * shares @ topics)), topics, shares


@pytest.fixture
def pixels():
    return scenes.mixture().reshape(-1, scenes.BANDS).astype(np.float64)


@pytest.mark.parametrize("count", [2, None])
def test_scikit_learns_conventions(count):
    outcomes = check_estimator(CSSNMF(count, random_state=0), on_skip=None)
    assert sum(each["status"] == "passed" for each in outcomes) > 40


def test_components_are_means_of_samples_and_weights_are_least_squares(pixels):
    model = CSSNMF(random_state=0)
    weights = model.fit_transform(pixels)
    assert model.n_components_ == 3
    np.testing.assert_allclose(model.components_, scenes.spectra(), atol=0.01)
    means = [pixels[rows].mean(axis=0) for rows in model.pure_samples_]
    np.testing.assert_allclose(model.components_, means)
    expected = [scipy.optimize.nnls(model.components_.T, row)[0] for row in pixels]
    np.testing.assert_allclose(weights, expected, atol=1e-6)
    np.testing.assert_allclose(model.inverse_transform(weights), pixels, atol=0.01)
    assert list(model.get_feature_names_out()) == ["cssnmf0", "cssnmf1", "cssnmf2"]


def test_pure_samples_index_the_input_past_empty_rows_and_a_draw(pixels):
    pixels[::3] = 0
    model = CSSNMF(3, max_samples=100, random_state=0).fit(pixels)
    rows = np.concatenate(model.pure_samples_)
    assert len(rows) <= 100
    assert (rows % 3).all()
    assert angles(model.components_, scenes.spectra()).max() < 2
    assert not model.transform(pixels)[::3].any()


@pytest.mark.parametrize("unit", [1e-60, 1e60])
def test_units_do_not_matter(pixels, unit):
    expected = CSSNMF(3, random_state=0).fit_transform(pixels)
    found = CSSNMF(3, random_state=0).fit_transform(pixels * unit)
    np.testing.assert_allclose(found, expected, atol=1e-4)


@pytest.mark.parametrize("words", [300, 20_000])
def test_sparse_word_counts_give_their_topics(words):
    counts, topics, shares = documents(words)
    model = CSSNMF(4, random_state=0)
    weights = model.fit_transform(counts)
    assert angles(model.components_, topics).max() < 6
    assert angles(weights.T, shares.T).max() < 10


def test_sparse_and_dense_give_the_same():
    counts = documents(300)[0]
    sparse, dense = (CSSNMF(4, random_state=0).fit(X) for X in (counts, counts.toarray()))
    np.testing.assert_allclose(sparse.components_, dense.components_)


def test_a_spectrogram_gives_its_notes():
    time = np.arange(4096) / 8000

    def frames(sound):
        return scipy.signal.spectrogram(sound, window="hann", nperseg=256, mode="magnitude")[2].T

    a, b, c = (
        sum(np.sin(2 * np.pi * pitch * k * time) / k for k in (1, 2, 3))
        for pitch in (310, 740, 1130)
    )
    tune = np.concatenate([a, a + b, b / 2, b + c, c, 0 * a, a + b + c, 2 * a])
    tune += np.random.default_rng(0).normal(0, 0.01, len(tune))
    notes = np.array([frames(note).mean(axis=0) for note in (a, b, c)])
    assert angles(CSSNMF(3, random_state=0).fit(frames(tune)).components_, notes).max() < 4


def test_a_matrix_with_far_more_features_than_samples():
    wide = scenes.mixture(6, 8, bands=5000).reshape(48, -1)
    model = CSSNMF(3, random_state=0).fit(wide)
    assert angles(model.components_, scenes.spectra(5000)).max() < 1.5


def test_a_search_over_a_pipeline_finds_how_many_components_it_needs():
    counts, _, shares = documents(300, count=200)
    pipeline = make_pipeline(CSSNMF(random_state=0), Normalizer("l1"), LogisticRegression(C=100))
    search = GridSearchCV(pipeline, {"cssnmf__n_components": [2, 4]}, cv=2, error_score="raise")
    search.fit(counts, shares.argmax(axis=1))
    assert search.best_params_ == {"cssnmf__n_components": 4}
    assert search.best_score_ > 0.85


@pytest.mark.parametrize(
    ("model", "X", "message"),
    [
        (CSSNMF(0), np.eye(3), "n_components"),
        (CSSNMF(4), np.eye(3), "3 feature"),
        (CSSNMF(), np.zeros((5, 3)), "0 sample"),
        (CSSNMF(2), np.ones((20, 5)), "span|rank"),
        (CSSNMF(2), -np.eye(3), "Negative"),
    ],
)
def test_what_cannot_be_factored_is_a_value_error(model, X, message):
    with pytest.raises(ValueError, match=message):
        model.fit(X)


def test_without_scikit_learn_only_the_estimator_is_missing():
    script = """
import sys
sys.modules["sklearn"] = None
from cssnmf_cli import *
print(unmix.__name__)
from cssnmf_cli import CSSNMF
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "unmix\n"
    assert "ImportError: CSSNMF needs scikit-learn" in done.stderr
