import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

from cssnmf_cli.errors import InputError
from cssnmf_cli.evaluation.metrics import score_endmembers
from cssnmf_cli.model.abundances.least_squares.fit import squared_residual
from cssnmf_cli.model.endmembers.baselines import extract_fgnsr, extract_spa, extract_sspa
from cssnmf_cli.model.linalg import rescale
from cssnmf_cli.model.settings import MethodSettings
from cssnmf_cli.model.spa import spa
from cssnmf_cli.progress import silent
from tests.model.plain import mixtures

METHODS = [extract_spa, extract_sspa, extract_fgnsr]


def run(method, M, r, **settings):
    return method(M, r, MethodSettings(**settings), np.random.default_rng(0), 1, silent)


def test_spa_picks_the_authors_columns(stored):
    chosen = np.ravel(run(extract_spa, stored["M"], stored["r"]).sets)
    # Spectra, not indices: among columns that are equal, rounding chooses.
    np.testing.assert_allclose(stored["M"][:, chosen], stored["M"][:, stored["K_spa"] - 1], 1e-12)


@pytest.mark.parametrize("variant", ["min", "mid", "mean"])
def test_sspa_gives_the_authors_endmembers(stored, variant):
    neighbours = stored[f"nplp_{variant}"]
    found = run(extract_sspa, stored["M"], stored["r"], neighbours=neighbours, scaling="none")
    np.testing.assert_allclose(found.W, stored[f"W_sspa_{variant}"], atol=1e-14)


def test_fgnsr_gives_the_authors_endmembers_and_trace(stored):
    found = run(extract_fgnsr, stored["M"], stored["r"])
    assert score_endmembers(found.W.T, stored["W_fgnsr"].T).d_w < 1e-12
    assert found.history.trace[-1] == pytest.approx(stored["X_fgnsr"].trace(), rel=0.2)


@given(st.integers(1, 10), st.integers(0, 99))
def test_spa_is_qr_with_column_pivoting(r, seed):
    M = np.random.default_rng(seed).random((10, 30))
    assert spa(M, r).tolist() == scipy.linalg.qr(M, pivoting=True)[2][:r].tolist()


def test_sspa_with_one_neighbour_is_spa():
    M = mixtures(12, 4, 50)
    np.testing.assert_array_equal(run(extract_sspa, M, 4, neighbours=1).W, run(extract_spa, M, 4).W)


@pytest.mark.parametrize("how", ["mean", "median"])
def test_sspa_aggregates_its_sets(how):
    M = mixtures(12, 3, 50)
    found = run(extract_sspa, M, 3, neighbours=5, aggregate=how, scaling="none")
    assert [len(members) for members in found.sets] == [5, 5, 5]
    np.testing.assert_allclose(found.W.T, [getattr(np, how)(M[:, s], axis=1) for s in found.sets])


def test_sspa_chooses_the_count_of_least_residual():
    M = rescale(mixtures(30, 3, 45, noise=0.1), "l1")
    tried = [run(extract_sspa, M, 3, neighbours=count).W for count in range(1, 16)]
    best = 1 + np.argmin([squared_residual(W, M) for W in tried])
    assert run(extract_sspa, M, 3).choices["neighbours"] == best > 1


@pytest.mark.parametrize("method", METHODS)
def test_units_do_not_matter(method):
    M = mixtures(12, 3, 40)
    np.testing.assert_allclose(run(method, M * 1e4, 3).W, run(method, M / 1e4, 3).W)


@pytest.mark.parametrize("method", METHODS)
def test_a_rank_that_the_spectra_do_not_span_is_refused(method):
    with pytest.raises(InputError, match="span only 2"):
        run(method, mixtures(12, 2, 40, noise=0), 3)


def test_more_neighbours_than_pixels_are_refused():
    with pytest.raises(InputError, match="give 1 to 40"):
        run(extract_sspa, mixtures(12, 2, 40), 2, neighbours=41)


def test_a_penalty_that_leaves_fgnsr_no_pixels_is_refused():
    with pytest.raises(InputError, match="lower mu"):
        run(extract_fgnsr, mixtures(12, 3, 40), 3, mu=1e6, iterations=5)
