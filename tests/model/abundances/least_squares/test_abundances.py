import cvxpy as cp
import numpy as np
import pytest
import scipy.optimize
from hypothesis import given
from hypothesis import strategies as st

from cssnmf_cli.model.abundances.least_squares.fit import fit, fractions, nnls, squared_residual

KINDS = ["random", "parallel", "all but equal", "duplicate", "zero", "few bands", "dark"]


def problem(kind, r, n=24, seed=0):
    """W, and pixels inside its cone, near it, far from it, at its vertices and at zero."""
    rng = np.random.default_rng(seed)
    m = max(1, r // 2) if kind == "few bands" else 30
    W = rng.random((m, r))
    if kind in ("parallel", "all but equal"):
        W = W[:, :1] + (1e-4 if kind == "parallel" else 1e-7) * W
    elif kind == "duplicate":
        W[:, r // 2 :] = W[:, : r - r // 2]
    elif kind == "zero":
        W[:, r // 2] = 0
    elif kind == "dark":
        W *= np.logspace(0, -5, r)
    M = W @ rng.dirichlet(np.full(r, 0.3), n).T
    M += rng.standard_normal((m, n)) * rng.choice([0, 1e-7, 0.01, 2], n)
    return W, np.column_stack([M, W[:, -1], -W[:, 0], np.zeros(m)])


def errors(W, H, M):
    return np.linalg.norm(M - W @ H, axis=0)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("r", range(1, 21))
def test_nnls_agrees_with_scipy(kind, r):
    W, M = problem(kind, r)
    H, squares = fit(W, M)
    expected = np.column_stack([scipy.optimize.nnls(W, each, maxiter=999)[0] for each in M.T])
    assert H.min() >= 0
    assert (errors(W, H, M) <= errors(W, expected, M) + 2e-7).all()
    np.testing.assert_allclose(squares, errors(W, H, M) ** 2, atol=1e-9)
    if kind in ("random", "parallel"):  # the answer is unique
        np.testing.assert_allclose(H, expected, atol=1e-9 if kind == "random" else 1e-5)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("r", range(1, 21))
def test_fcls_meets_the_conditions_of_optimality(kind, r):
    W, M = problem(kind, r)
    H, squares = fit(W, M, sum_to_one=True)
    assert H.min() >= 0
    np.testing.assert_allclose(H.sum(axis=0), 1, atol=1e-8)
    np.testing.assert_allclose(squares, errors(W, H, M) ** 2, atol=1e-9)
    # This gap bounds the distance to the least error: no vertex leads downhill.
    gradient = W.T @ (W @ H - M)
    assert ((gradient - gradient.min(axis=0)) * H).sum(axis=0).max() < 1e-10


@pytest.mark.parametrize("r", [2, 6, 12, 13, 20])
def test_fcls_agrees_with_cvxpy(r):
    W, M = problem("random", r, n=8)
    H = cp.Variable((r, M.shape[1]), nonneg=True)
    simplex = cp.Problem(cp.Minimize(cp.sum_squares(M - W @ H)), [cp.sum(H, axis=0) == 1])
    simplex.solve(solver=cp.CLARABEL, tol_gap_abs=1e-12, tol_gap_rel=1e-12)
    np.testing.assert_allclose(fit(W, M, sum_to_one=True)[0], H.value, atol=1e-4)


@given(st.integers(1, 20), st.integers(0, 99), st.sampled_from([1e-12, 1.0, 1e12]), st.booleans())
def test_exact_mixtures_are_recovered_in_any_units(r, seed, unit, sum_to_one):
    rng = np.random.default_rng(seed)
    W, H = unit * rng.random((25, r)), rng.dirichlet(np.full(r, 0.2), 10).T
    np.testing.assert_allclose(fit(W, W @ H, sum_to_one=sum_to_one)[0], H, atol=1e-9)


@pytest.mark.parametrize("r", [5, 15])
def test_a_pixels_answer_does_not_depend_on_threads_layout_or_other_pixels(r):
    W, M = problem("random", r, n=6001)
    M = M.astype(np.float32)
    H = nnls(W, M)
    np.testing.assert_array_equal(nnls(W, np.asfortranarray(M), threads=3), H)
    np.testing.assert_array_equal(nnls(W, M[:, ::-7]), H[:, ::-7])
    assert squared_residual(W, M) == pytest.approx(np.sum(errors(W, H, M) ** 2))


def test_no_pixels_give_no_abundances():
    assert nnls(np.eye(3), np.empty((3, 0))).shape == (3, 0)


def test_fractions_sum_to_one_even_where_nothing_fits():
    assert fractions(np.array([[1.0, 0], [3, 0]])).tolist() == [[0.25, 0.5], [0.75, 0.5]]
