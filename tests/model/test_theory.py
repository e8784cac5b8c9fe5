import sys

import cvxpy as cp
import numpy as np
import pytest

from cssnmf_cli.errors import CssnmfError, InputError
from cssnmf_cli.model.constrained import solve_constrained
from cssnmf_cli.model.linalg import unit_columns
from cssnmf_cli.model.selection.pure_sets import aggregate
from cssnmf_cli.model.theory import Theorem, effective_rank, kappa, pure_classes
from tests.model.plain import example_one


def separable(sizes, rng):
    """W, a noiseless M with `sizes` pure columns first, and beta."""
    r = len(sizes)
    W = unit_columns(rng.random((12, r)) ** 3, 1)
    mixed = rng.dirichlet(np.full(r, 3), 10).T
    return W, W @ np.hstack([np.eye(r).repeat(sizes, axis=1), mixed]), mixed.max()


def listed(classes):
    return [members.tolist() for members in classes]


@pytest.mark.parametrize("unit", [1, 1e-6])
def test_example_one_comes_out_as_the_paper_states(unit):
    W, H, expected = example_one()
    X = solve_constrained(unit * W @ H, 0)
    np.testing.assert_allclose(X, expected, atol=1e-3)
    assert X.diagonal() @ X.diagonal() == pytest.approx(effective_rank([2, 3, 1]))
    for threshold in None, Theorem(kappa(W), 0.5, [2, 3, 1]).threshold(0):
        assert listed(pure_classes(unit * W @ H, X, 0, threshold)) == [[0, 1], [2, 3, 4], [5]]


@pytest.mark.parametrize("sizes", [(1, 1, 1), (2, 5), (3, 3, 3), (4, 1, 2, 3)])
@pytest.mark.parametrize("adversarial", [False, True])
def test_everything_is_recovered_just_inside_the_noise_bound(sizes, adversarial):
    rng = np.random.default_rng(sum(sizes))
    W, M, beta = separable(sizes, rng)
    theorem = Theorem(kappa(W), beta, sizes)
    epsilon = 0.99 * theorem.noise_bound
    noise = rng.standard_normal(M.shape)
    if adversarial:  # pure columns move inwards, and mixed ones outwards
        noise = M - W.mean(axis=1, keepdims=True)
        noise[:, : sum(sizes)] *= -1
    M += epsilon * unit_columns(noise, 1)

    X = solve_constrained(M, epsilon)
    assert np.abs(M - M @ X).sum(axis=0).max() <= 2 * epsilon + 1e-7
    assert X.diagonal() @ X.diagonal() <= effective_rank(sizes)
    expected = listed(np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1]))
    for threshold in None, theorem.threshold(epsilon):
        classes = pure_classes(M, X, epsilon, threshold)
        assert listed(classes) == expected
        assert np.abs(aggregate(M, classes, "mean") - W).sum(axis=0).max() <= epsilon + 1e-12


@pytest.mark.parametrize(("outliers", "survives"), [(1, True), (3, True), (4, False)])
def test_the_median_survives_fewer_outliers_than_the_smallest_class(outliers, survives):
    rng = np.random.default_rng(0)
    W, M, _ = separable((4, 5, 6), rng)
    B = unit_columns(rng.random((12, outliers)) ** 3, 1)
    M = np.hstack([M, B])
    classes = pure_classes(M, solve_constrained(M, 1e-6), 1e-6)
    assert [len(members) for members in classes] == [4, 5, 6] + [1] * outliers

    worst = [np.concatenate([classes[0], *classes[3:]]), classes[1], classes[2]]
    assert np.allclose(aggregate(M, worst, "median"), W) == survives
    assert not np.allclose(aggregate(M, worst, "mean"), W)


def test_kappa_agrees_with_cvxpy():
    W, x = np.random.default_rng(0).random((9, 4)), cp.Variable(3, nonneg=True)
    gaps = (cp.norm1(W[:, k] - np.delete(W, k, axis=1) @ x) for k in range(4))
    assert kappa(W) == pytest.approx(min(cp.Problem(cp.Minimize(gap)).solve() for gap in gaps))


def test_kappa_is_one_for_disjoint_spectra_and_zero_inside_the_cone():
    assert kappa(np.eye(3)) == kappa([[0.25], [0.75]]) == pytest.approx(1)
    assert kappa([[1, 0, 2], [0, 1, 3]]) == pytest.approx(0)


def test_the_bound_and_the_threshold_are_the_papers():
    theorem = Theorem(kappa=0.9, beta=0.5, sizes=[2, 2])
    assert theorem.noise_bound == pytest.approx(0.00625)
    assert theorem.threshold(0.001) == pytest.approx(0.379963, abs=1e-6)
    with pytest.raises(InputError, match=r"from 0 to 0\.00625"):
        theorem.threshold(0.007)
    with pytest.raises(InputError, match="kappa > 0"):
        Theorem(0, 0.5, [2, 2])


@pytest.mark.parametrize(
    ("M", "epsilon", "message"),
    [
        (np.ones((3, 301)), 0, "up to 300 columns"),
        ([[1, np.nan]], 0, "finite"),
        ([1, 2], 0, "matrix"),
        (np.eye(2), -1, "0 or more"),
    ],
)
def test_bad_input_is_refused(M, epsilon, message):
    with pytest.raises(InputError, match=message):
        solve_constrained(M, epsilon)


def test_without_cvxpy_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    with pytest.raises(CssnmfError, match=r"pip install cvxpy"):
        solve_constrained(np.eye(2), 0)
