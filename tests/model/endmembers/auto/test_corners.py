"""Mixtures whose pure pixels are few or absent."""

import numpy as np
import pytest
from scipy import integrate, special

from cssnmf_cli.model.endmembers.auto.dirichlet import log_likelihoods
from cssnmf_cli.model.endmembers.evidence import angles as between
from tests.model.endmembers.auto.test_default import angles, find, mix, spectra, varied


def capped(W, count=500, noise=0.003, alpha=0.5):
    """Mixtures with no fraction above 0.75."""
    rng = np.random.default_rng(0)
    H = rng.dirichlet(np.full(W.shape[1], alpha), 2 * count)
    return W @ H[H.max(axis=1) < 0.75][:count].T + rng.normal(0, noise, (len(W), count))


def codes(found):
    return [each.code for each in found.diagnostics]


def test_the_likelihood_and_its_gradient_agree_with_quadrature():
    A, alpha, z = np.array([[-0.4, 0.7]]), np.array([0.6, 0.9]), np.array([-0.45, -0.3, 0.1, 0.72])
    S = np.full((len(z), 1, 1), 0.05**2)

    def exact(parameters):
        low, high, *shape = parameters

        def bell(h, point):
            return np.exp(-(((point - h * low - (1 - h) * high) / 0.05) ** 2) / 2)

        powers = {"weight": "alg", "wvar": np.subtract(shape, 1)}
        masses = np.array([integrate.quad(bell, 0, 1, (point,), **powers)[0] for point in z])
        return np.log(masses / special.beta(*shape) / (0.05 * np.sqrt(2 * np.pi)))

    values, gradients = log_likelihoods(A, alpha, z[None], S, 1 / S)
    at = np.append(A, alpha)
    slopes = [(exact(at + step) - exact(at - step)) / 2e-3 for step in 1e-3 * np.eye(4)]
    np.testing.assert_allclose(values, exact(at), atol=0.02)
    np.testing.assert_allclose(gradients, slopes, rtol=0.03, atol=0.1)


@pytest.mark.parametrize(("r", "alpha"), [(3, 0.5), (5, 1.0)])
def test_corners_that_no_pixel_reaches_are_extrapolated_within_their_errors(r, alpha):
    W = spectra(r)
    found = find(capped(W, alpha=alpha), r)
    assert angles(found, W).max() < 1
    assert sorted(found.extrapolated) == list(range(r))
    assert not any(map(len, found.sets))
    assert angles(found, W).mean() / 2 < np.mean(list(found.extrapolated.values())) < 1


def test_exact_mixtures_are_extrapolated_too():
    W = spectra(3)
    assert angles(find(capped(W, 200, noise=0), 3), W).max() < 1


def test_never_keeps_to_the_pixels_and_warns():
    W = spectra(3)
    found = find(capped(W), 3, extrapolate="never")
    assert angles(found, W).min() > 3
    assert not found.extrapolated
    assert "no_pure_pixels" in codes(found)
    assert "missing_material" not in codes(found)


def test_a_material_with_pure_pixels_keeps_them():
    W = spectra(3)
    pure = W[:, :1] + np.random.default_rng(1).normal(0, 0.003, (len(W), 30))
    found = find(np.hstack([pure, capped(W)]), 3)
    [own] = (each for each in found.sets if len(each))
    assert own.max() < 30
    assert len(found.extrapolated) == 2
    assert angles(found, W).max() < 1


def test_signed_data_keep_their_sign_and_nonnegative_data_stay_so():
    W = spectra(4)
    signed = (W - W.mean(axis=0))[:, :3]
    assert angles(find(capped(signed), 3), signed).max() < 2
    touching = np.maximum(W[:, :3] - 0.3, 0)
    found = find(np.abs(capped(touching, noise=0.0005)), 3)
    assert found.extrapolated
    assert found.W.min() == 0


def test_materials_that_vary_are_left_alone_unless_asked():
    M = varied(mix(spectra(3), 100, 300, noise=0.0005), 0.1)
    found = find(M, 3)
    np.testing.assert_array_equal(found.W, find(M, 3, extrapolate="never").W)
    assert "corners" not in found.choices
    assert find(varied(capped(spectra(3)), 0.1), 3, extrapolate="always").extrapolated


@pytest.mark.parametrize(("count", "haze"), [(200, 0.005), (3000, 0.02)])
def test_a_haze_that_passes_for_a_material_moves_no_corner(count, haze):
    rng, W = np.random.default_rng(0), spectra(3)
    H = np.exp(2.5 * rng.normal(size=(3, count)))
    M = W @ (H / H.sum(axis=0)) + rng.normal(0, 0.001, (len(W), count))
    M += np.exp(-np.linspace(0, 4, len(W)))[:, None] * rng.normal(0, 4 * haze, count)
    found, forced = find(M, 4), find(M, 4, extrapolate="always")
    assert not found.extrapolated
    assert "no_pure_pixels" in codes(found)
    assert 2 * between(W, found.W).min(axis=1).mean() < between(W, forced.W).min(axis=1).mean()


def designed_series(W, noise):
    """Two pure samples of each material, then replicates of a grid of dilute mixtures."""
    rng, r = np.random.default_rng(0), W.shape[1]
    grid = np.array(list(np.ndindex(*[3] * (r - 1)))).T / (2 * r - 2)
    H = np.hstack([np.eye(r).repeat(2, 1), np.vstack([grid, 1 - grid.sum(axis=0)]).repeat(6, 1)])
    return W @ H + rng.normal(0, noise, (len(W), H.shape[1]))


def test_a_few_pure_samples_at_the_rim_are_found():
    W = spectra(3)
    found = find(np.hstack([W**0.5, capped(W**0.5, 300, 0.0005, 1)]) ** 2, 3)
    assert sorted(map(list, found.sets)) == [[0], [1], [2]]
    assert found.choices["corners"] == "rim"


@pytest.mark.parametrize("noise", [0.003, 0.02])
def test_materials_on_a_shared_background_are_counted(noise):
    W = (5 + spectra(5)).repeat(5, axis=0)
    assert np.degrees(between(W, W).max()) < 4
    assert find(designed_series(W, noise)).rank_choice.rank == 5


def test_rounding_moves_no_endmember():
    M = varied(mix(spectra(4), 150, noise=0.002), 0.08).astype(np.float32)
    M = np.hstack([M, M[:, ::3]])  # resampling repeats pixels, and rounding parts them
    first, rng = find(M, 6), np.random.default_rng(0)
    again = find((M * (1 + 2e-7 * rng.standard_normal(M.shape))).astype(np.float32), 6)
    assert angles(again, first.W).max() < 0.01


def test_the_cut_corners_of_a_simplex_are_not_counted_as_materials():
    assert find(capped(spectra(3), 300)).rank_choice.rank == 3
