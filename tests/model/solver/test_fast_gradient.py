from concurrent.futures import ThreadPoolExecutor

import cvxpy as cp
import numpy as np
import pytest
import scipy.optimize
from hypothesis import given
from hypothesis import strategies as st

from cssnmf_cli.errors import InputError
from cssnmf_cli.model.settings import SolverSettings
from cssnmf_cli.model.solver import memory
from cssnmf_cli.model.solver.fast_gradient import solve
from cssnmf_cli.model.solver.iterate import Iterates
from cssnmf_cli.model.spa import spa
from tests.model import plain
from tests.model.plain import distance, mixtures


def fixed(mu, iterations, **more):
    return SolverSettings(iterations, mu, "fixed", **more)


def omega(X, w):
    diagonal = X[np.arange(len(w)), np.arange(len(w))]
    return [X >= 0, diagonal <= 1, np.diag(w) @ X <= diagonal[:, None] @ w[None]]


def first_step(n, seed, length):
    """The kernel's first step from zero, which projects Z; then Z and the weights."""
    rng = np.random.default_rng(seed)
    M, w, shift = rng.standard_normal((4, n)) / 2, rng.uniform(0.1, 3, n), rng.normal(0, 3, n)
    with ThreadPoolExecutor(1) as pool:
        X = Iterates(M, w, 1, pool)
        X.step(0.0, length, X.arranged(shift))
        return X.finish(), length * (M.T @ M - np.diag(shift)), w


def test_gives_the_authors_stored_solution(stored):
    X = solve(stored["M"], stored["r"], SolverSettings()).X
    assert distance(X, stored["X_alg1"]) < 1e-3


@pytest.mark.parametrize("length", [0.05, 3.0])
def test_projection_agrees_with_cvxpy(length):
    found, Z, w = first_step(19, 0, length)
    X = cp.Variable(Z.shape)
    cp.Problem(cp.Minimize(cp.sum_squares(X - Z)), omega(X, w)).solve(solver=cp.CLARABEL)
    assert found.diagonal().min() == 0
    assert (found.diagonal().max() == 1) == (length > 1)
    np.testing.assert_allclose(found, X.value, atol=2e-4)


@given(st.integers(1, 70), st.integers(0, 99), st.sampled_from([1e-3, 0.1, 10.0]))
def test_projection_agrees_with_sorting(n, seed, length):
    found, Z, w = first_step(n, seed, length)
    np.testing.assert_allclose(found, plain.project(Z, w), atol=2e-5 * length, rtol=1e-4)


@pytest.mark.parametrize(("mu", "linear"), [(0.05, False), (2.0, False), (0.1, True)])
def test_converged_objective_agrees_with_cvxpy(mu, linear):
    M = mixtures(8, 3, 20)
    p = np.linspace(0.9, 1.1, 20) if linear else None
    X = cp.Variable((20, 20))
    penalty = 2 * p @ cp.diag(X) if linear else cp.sum_squares(cp.diag(X))
    objective = cp.sum_squares(M - M @ X) + mu * penalty
    constraints = omega(X, M.sum(axis=0))
    best = cp.Problem(cp.Minimize(objective), constraints).solve(solver=cp.CLARABEL)
    X.value = solve(M, 3, fixed(mu, 8000), trace_weights=p).X
    assert objective.value == pytest.approx(best, rel=1e-4)
    assert max(np.max(each.violation()) for each in constraints) < 1e-5


@pytest.mark.parametrize(("m", "n"), [(6, 9), (12, 16), (12, 17), (40, 33), (10, 75)])
def test_follows_the_plain_algorithm_at_any_size(m, n):
    M = mixtures(m, 3, n)
    assert distance(solve(M, 3, fixed(0.5, 40)).X, plain.solve(M, 0.5, 40)[0]) < 1e-4


def test_follows_the_plain_algorithm_with_the_trace_penalty():
    M, p = mixtures(10, 3, 24), np.linspace(0.8, 1.2, 24)
    found = solve(M, 3, SolverSettings(120, 1.0), trace_weights=p)
    X, mus = plain.solve(M, 1.0, 120, "trace", 2.5, p=p)
    assert distance(found.X, X) < 1e-3
    assert found.history.mu == pytest.approx(mus)


@pytest.mark.parametrize("every", [None, 7])
@pytest.mark.parametrize(("control", "target"), [("trace", 2), ("diagonal", 0.7), ("residual", 1)])
def test_every_way_of_steering_follows_the_plain_algorithm(control, target, every):
    M = mixtures(10, 3, 24)
    found = solve(M, 3, SolverSettings(100, 5.0, control, target, every))
    X, mus = plain.solve(M, 5.0, 100, control, target, every)
    assert len(set(mus)) > 1
    assert found.history.mu == pytest.approx(mus)
    assert distance(found.X, X) < 1e-3


@pytest.mark.parametrize(("control", "target"), [("trace", 2), ("diagonal", 0.7), ("residual", 1)])
@pytest.mark.parametrize("mu", [0.5, 50.0])
def test_steering_reaches_its_target_from_either_side(control, target, mu):
    M = mixtures(10, 3, 24)
    X = solve(M, 3, SolverSettings(3000, mu, control, target, update_every=40)).X
    statistics = {"trace": X.trace(), "diagonal": X.diagonal(), "residual": M - M @ X}
    assert np.linalg.norm(statistics[control]) == pytest.approx(target, rel=0.02)


def test_default_mu_and_residual_target_come_from_spa():
    M = mixtures(10, 3, 24, noise=0.05)
    error = sum(scipy.optimize.nnls(M[:, spa(M, 3)], column)[1] ** 2 for column in M.T)
    found = solve(M, 3, SolverSettings(4000, control="residual", update_every=40))
    assert found.first_mu == pytest.approx((error + 1e-3) / 3)
    assert found.history.residual[-1] == pytest.approx(error**0.5, rel=0.02)


def test_steering_the_diagonal_needs_a_target():
    with pytest.raises(InputError, match="needs a target"):
        solve(mixtures(6, 2, 9), 2, SolverSettings(control="diagonal"))


def test_example_one_is_the_limit_of_a_small_penalty():
    W, H, expected = plain.example_one()
    np.testing.assert_allclose(solve(W @ H, 3, fixed(1e-5, 10_000)).X, expected, atol=0.002)


def test_history_and_progress_describe_the_iterates():
    M, steps = mixtures(10, 3, 24), []
    found = solve(M, 3, fixed(0.5, 30), progress=steps.append)
    assert found.history.mu == [0.5] * 30
    assert found.history.trace[-1] == pytest.approx(found.X.trace(), rel=1e-5)
    assert found.history.residual[-1] == pytest.approx(np.linalg.norm(M - M @ found.X), rel=1e-4)
    assert [(step.done, step.total) for step in steps] == [(k, 30) for k in range(1, 31)]
    assert steps[-1].detail == f"mu 0.5, trace {found.X.trace():.2f}"


def test_early_stopping_ends_near_the_solution():
    M, steps = mixtures(10, 3, 24), []
    early = solve(M, 3, fixed(0.5, 3000, tolerance=1e-3), progress=steps.append)
    assert len(early.history.mu) < 2000
    assert steps[-1].done == steps[-1].total
    assert distance(early.X.diagonal(), solve(M, 3, fixed(0.5, 3000)).X.diagonal()) < 0.05


def test_leading_components_suffice_for_a_matrix_of_low_rank():
    M = mixtures(30, 3, 40, noise=1e-4)
    whole, three, two = (solve(M, 3, fixed(0.5, 60, components=k)) for k in (None, 3, 2))
    assert distance(three.X, whole.X) < 1e-3 < distance(two.X, whole.X)
    assert three.history.residual[-1] == pytest.approx(whole.history.residual[-1], rel=1e-3)


@pytest.mark.parametrize("unit", [1e-20, 1e20])
def test_units_do_not_matter(unit):
    M = mixtures(10, 3, 24)
    scaled = solve(M * unit, 3, fixed(0.5 * unit**2, 40))
    assert distance(scaled.X, solve(M, 3, fixed(0.5, 40)).X) < 1e-5


def test_threads_agree_with_one_thread_and_repeat_exactly():
    M = mixtures(8, 3, 1300)
    one, three, again = (solve(M, 3, fixed(5.0, 15), threads=count).X for count in (1, 3, 3))
    assert 0 < distance(three, one) < 1e-4
    np.testing.assert_array_equal(three, again)


def test_a_zero_column_stays_out():
    M = mixtures(10, 3, 24)
    X = solve(np.insert(M, 5, 0, axis=1), 3, fixed(0.5, 40)).X
    assert not X[5].any()
    assert not X[:, 5].any()
    assert distance(np.delete(np.delete(X, 5, 0), 5, 1), plain.solve(M, 0.5, 40)[0]) < 1e-4


def test_a_zero_matrix_is_refused():
    with pytest.raises(InputError, match="every spectrum is zero"):
        solve(np.zeros((4, 6)), 2, fixed(1.0, 5))


def test_a_solve_too_large_for_memory_is_refused_before_it_starts():
    with pytest.raises(InputError, match=r"5,000,000 pixels needs 200,000\.0 GB.*--sample \d+"):
        solve(np.broadcast_to(1.0, (200, 5_000_000)), 3, SolverSettings())


@pytest.mark.parametrize("available", [10**7, 10**9, 10**11])
def test_the_sample_that_the_refusal_offers_fits(monkeypatch, available):
    monkeypatch.setattr(memory, "available_memory", lambda: available)
    with pytest.raises(InputError) as refusal:
        memory.require_memory_for_solve(10**6)
    offered = int(str(refusal.value).split("--sample ")[1].split()[0])
    memory.require_memory_for_solve(offered)
    assert available / 2 < 8 * offered**2 < available
