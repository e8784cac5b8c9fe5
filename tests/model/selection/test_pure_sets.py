import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import loadmat
from sklearn.cluster import KMeans

from cssnmf_cli.errors import InputError
from cssnmf_cli.evaluation.metrics import score_endmembers
from cssnmf_cli.model.endmembers.paper import extract_as_published
from cssnmf_cli.model.selection.clustering import kmeans, spectral_clusters
from cssnmf_cli.model.selection.pure_sets import aggregate, pure_sets
from cssnmf_cli.model.settings import MethodSettings, SelectionSettings
from cssnmf_cli.progress import silent
from tests.model.plain import example_one


def select(X, r, **settings):
    sets = pure_sets(X, r, SelectionSettings(**settings), np.random.default_rng(0))
    return sorted(members.tolist() for members in sets)


def groups(labels):
    return sorted(np.flatnonzero(labels == label).tolist() for label in set(labels))


@pytest.mark.parametrize("clustering", ["spectral", "normalized", "kmeans"])
@pytest.mark.parametrize("rule", [{"count": 6}, {"threshold": 0.95}])
def test_example_one_gives_its_classes(clustering, rule):
    assert select(example_one()[2], 3, clustering=clustering, **rule) == [[0, 1], [2, 3, 4], [5]]


def test_rows_are_kept_by_their_sum_not_their_diagonal():
    X = np.array([[0.5, 0.5, 0.5], [0, 0.9, 0], [0.4, 0.4, 0.4]])
    assert select(X, 1, count=2) == select(X, 1, threshold=1.0) == [[0, 2]]


def test_a_threshold_that_too_few_rows_reach_keeps_the_heaviest():
    assert select(np.diag([0.1, 0.5, 0.2, 0.4]), 2, threshold=9) == [[1], [3]]


@pytest.mark.parametrize("count", [2, 10])
def test_an_impossible_count_is_refused(count):
    with pytest.raises(InputError, match="from the rank, 3, to the pixels solved, 9"):
        select(example_one()[2], 3, count=count)


def test_mean_and_median_go_band_by_band():
    M, sets = np.array([[1, 2, 9, 5], [6, 0, 0, 7]]), [np.array([0, 1, 2]), np.array([3])]
    assert aggregate(M, sets, "mean").tolist() == [[4, 5], [2, 7]]
    assert aggregate(M, sets, "median").tolist() == [[2, 5], [0, 7]]


def test_both_algorithms_give_the_authors_endmembers_on_midpoints(data):
    stored = loadmat(data("synthetic/results_midpoints.mat"))
    settings, rng = MethodSettings(aggregate="median"), np.random.default_rng(0)
    found = extract_as_published(stored["M"], 10, settings, rng, 1, silent)
    assert score_endmembers(found.W.T, stored["W_alg1"].T).d_w < 1e-9


@pytest.mark.parametrize("r", [1, 2, 5, 8])
def test_kmeans_is_as_tight_as_scikit_learn(r):
    rng = np.random.default_rng(r)
    points = rng.normal(0, 3, (r, 4))[rng.integers(r, size=200)] + rng.standard_normal((200, 4))
    labels = kmeans(points, r, rng)
    inertia = sum(points[members].var(axis=0).sum() * len(members) for members in groups(labels))
    assert inertia <= 1.01 * KMeans(r, n_init=10, random_state=0).fit(points).inertia_


@given(st.integers(1, 6), st.integers(0, 6), st.integers(1, 3), st.integers(0, 99))
def test_kmeans_leaves_no_cluster_empty_even_among_equal_points(r, more, distinct, seed):
    rng = np.random.default_rng(seed)
    points = rng.random((distinct, 2))[rng.integers(distinct, size=r + more)]
    assert set(kmeans(points, r, rng)) == set(range(r))


@pytest.mark.parametrize("normalized", [False, True])
def test_spectral_clustering_finds_uneven_blocks_through_weak_links(normalized):
    rng = np.random.default_rng(0)
    truth = rng.permutation(np.repeat([0, 1, 2], [4, 10, 30]))
    links = rng.random((44, 44)) * np.where(truth == truth[:, None], 1, 0.01)
    assert groups(spectral_clusters(links, 3, rng, normalized=normalized)) == groups(truth)
