"""The adaptive fractions, against known truth and against plain least squares."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
import scipy.optimize

from cssnmf_cli.model.abundances.adaptive.learning import learn
from cssnmf_cli.model.abundances.adaptive.mixing import MixingModel, sd_of_sum
from cssnmf_cli.model.abundances.adaptive.shade import is_shade
from cssnmf_cli.model.abundances.least_squares.fit import fractions, nnls


def smooth(count, bands, rng):
    walks = rng.normal(size=(count, bands)).cumsum(axis=1) / bands**0.5
    return walks + 0.1 * rng.normal(size=(count, bands))


def endmembers(rank, bands, rng):
    return np.exp(0.7 * smooth(rank, bands, rng))


def sparse(count, rank, rng, most=3):
    chosen = rng.random((count, rank)).argsort(axis=1) < rng.integers(1, most + 1, (count, 1))
    weights = rng.exponential(size=(count, rank)) * chosen
    return weights / weights.sum(axis=1, keepdims=True)


class Scene:
    """Materials that each vary in four smooth ways."""

    def __init__(self, rank=5, bands=60, seed=0):
        self.rng = np.random.default_rng(seed)
        self.E = endmembers(rank, bands, self.rng)
        self.ways = 0.04 * smooth(4 * rank, bands, self.rng).reshape(rank, 4, bands)

    def pure(self, count):
        spectra = self.E[:, None] + self.rng.normal(size=(len(self.E), count, 4)) @ self.ways
        return spectra + self.rng.normal(0, 0.003, spectra.shape)

    def mixed(self, truth):
        return np.einsum("nk,knb->nb", truth, self.pure(len(truth)))


def scaled(E, pixels):
    return fractions(nnls(E.T, pixels.T)).T


def assert_sound(estimate):
    assert all(np.isfinite(each).all() for each in estimate)
    assert estimate.fractions.min() >= 0
    np.testing.assert_allclose(estimate.fractions.sum(axis=1), 1)
    assert 0 <= estimate.sd.min() <= estimate.sd.max() <= 0.5


@pytest.mark.parametrize(("rank", "bands"), [(3, 30), (5, 60), (20, 150), (4, 1500)])
def test_members_cut_the_error_and_the_intervals_cover(rank, bands):
    scene = Scene(rank, bands)
    members, truth = scene.pure(40), sparse(600, rank, scene.rng)
    E, pixels = members.mean(axis=1), scene.mixed(truth)
    estimate = learn(E, pixels, members=list(members))(pixels)
    errors = estimate.fractions - truth
    assert np.std(errors) < 0.6 * np.std(scaled(E, pixels) - truth)
    mixed = (truth > 0) & (truth < 1)
    assert 0.75 < np.mean(np.abs(errors[mixed]) < 1.645 * estimate.sd[mixed]) < 0.99


@pytest.mark.parametrize("known", [0, 1, 30])
def test_a_rare_materials_area_does_not_collect_the_others_variation(known):
    scene = Scene()
    truth = np.zeros((3000, 5))
    truth[:, :4] = sparse(3000, 4, scene.rng, 2)
    truth[:30] = 0.5 * truth[:30] + 0.5 * np.eye(5)[4]
    pixels = scene.mixed(truth)
    estimate = learn(scene.E, pixels, pure=list(scene.pure(known)))(pixels)
    assert scaled(scene.E, pixels)[:, 4].sum() > 1.5 * 15
    error = abs(estimate.fractions[:, 4].sum() - 15)
    assert error < 0.1 * 15
    assert error < 2 * sd_of_sum(estimate.common_sd.sum(axis=0), (estimate.sd**2).sum(axis=0))[4]


@pytest.mark.parametrize("rank", [3, 8, 18])
def test_dense_mixtures_keep_every_material_and_get_the_noises_intervals(rank):
    rng = np.random.default_rng(rank)
    E, truth = endmembers(rank, 100, rng), rng.dirichlet(np.ones(rank), 1500)
    pixels = truth @ E + rng.normal(0, 0.01, (1500, 100))
    estimate = learn(E, pixels)(pixels)
    assert np.abs(estimate.fractions - scaled(E, pixels)).mean() < 0.001
    assert 0.86 < np.mean(np.abs(estimate.fractions - truth) < 1.645 * estimate.sd) < 0.96


@pytest.mark.parametrize("unit", [1e-12, 1.0, 1e12])
@pytest.mark.parametrize(("rank", "bands"), [(1, 5), (2, 2), (4, 4), (3, 4), (6, 40), (20, 40)])
def test_exact_mixtures_are_recovered(rank, bands, unit):
    rng = np.random.default_rng(0)
    E, truth = unit * endmembers(rank, bands, rng), sparse(200, rank, rng)
    estimate = learn(E, truth @ E)(truth @ E)
    np.testing.assert_allclose(estimate.fractions, truth, atol=1e-4)
    np.testing.assert_allclose(estimate.brightness, 1, atol=1e-4)
    assert estimate.sd.max() < 1e-3


def test_illumination_and_units_change_nothing():
    scene = Scene()
    pixels = scene.mixed(sparse(500, 5, scene.rng))
    lit = pixels * scene.rng.uniform(1, 1e4, (500, 1))
    one, other = learn(scene.E, pixels)(pixels), learn(scene.E, lit)(lit)
    np.testing.assert_allclose(other.fractions, one.fractions, atol=1e-6)
    np.testing.assert_allclose(other.sd, one.sd, atol=1e-6)


@pytest.mark.parametrize("rank", [5, 18])
def test_a_pixels_result_depends_on_no_other_pixel_nor_on_the_materials_order(rank):
    scene = Scene(rank)
    pixels = scene.mixed(sparse(301, rank, scene.rng)).astype(np.float32)
    model = learn(np.insert(scene.E, 2, 0, axis=0), pixels)
    whole = model(pixels)
    for ours, theirs in zip(model(pixels[::-7]), whole, strict=True):
        np.testing.assert_array_equal(ours, theirs[::-7])
    order = scene.rng.permutation(rank + 1)
    turned = model.reordered(order)(pixels)
    np.testing.assert_allclose(turned.fractions, whole.fractions[:, order], atol=1e-8)
    np.testing.assert_allclose(turned.sd, whole.sd[:, order], atol=1e-8)


def white_model(E, variance, presence, shared):
    """The model of white noise of this variance in a unit pixel, written out."""
    rank, bands = E.shape
    unit = np.linalg.inv(E @ E.T)
    covariances = np.zeros((rank + 1, rank, rank))
    covariances[-1] = variance * unit
    return MixingModel(
        E,
        np.zeros(rank, bool),
        unit @ E,
        unit[None] / (bands - rank) if shared else covariances,
        np.append(np.zeros(rank), variance * (bands - rank)),
        np.zeros(rank),
        np.full(rank, presence),
    )


@pytest.mark.parametrize("shared", [False, True])
def test_with_white_noise_and_no_doubt_of_presence_it_is_nnls(shared):
    rng = np.random.default_rng(0)
    E = endmembers(7, 30, rng)
    pixels = sparse(200, 7, rng) @ E + rng.normal(0, 0.05, (200, 30))
    model = white_model(E, 1e-4, 1 - 1e-12, shared)
    estimate = model(pixels)
    weights, norms = zip(*(scipy.optimize.nnls(E.T, pixel) for pixel in pixels), strict=True)
    np.testing.assert_allclose(
        estimate.fractions * estimate.brightness[:, None], weights, atol=1e-8
    )
    np.testing.assert_allclose(estimate.squared_residual, np.square(norms))
    sparser = replace(model, presence=np.full(7, 0.01))
    np.testing.assert_allclose(sparser(pixels).squared_misfit, np.square(norms))


@pytest.mark.parametrize("count", [1, 7, 8, 203])
@pytest.mark.parametrize("apart", [1, 1e-2, 2e-4, 1e-7])
def test_the_misfit_is_that_of_nnls_whatever_is_thought_present(count, apart):
    rng = np.random.default_rng(0)
    E = endmembers(7, 30, rng)
    E[6] = E[5] + apart * (E[6] - E[5])
    pixels = sparse(count, 7, rng) @ E + rng.normal(0, 0.05, (count, 30))
    model = white_model(E, 1e-4, 0.01, shared=False)
    estimate = model(pixels)
    norms = [scipy.optimize.nnls(E.T, pixel)[1] for pixel in pixels]
    np.testing.assert_allclose(estimate.squared_misfit, np.square(norms), rtol=1e-6)
    for whole, alone in zip(estimate, model(pixels[-1:]), strict=True):
        np.testing.assert_array_equal(whole[-1:], alone)


@pytest.mark.parametrize("shared", [False, True])
def test_the_search_finds_what_trying_every_subset_does(shared):
    rng = np.random.default_rng(0)
    E, truth = endmembers(6, 200, rng), sparse(150, 6, rng)
    pixels = truth @ E + rng.normal(0, 0.02, (150, 200))
    found = white_model(E, 3e-6, 0.3, shared)(pixels).fractions > 0
    subsets = np.array(list(itertools.product([False, True], repeat=6))[1:])
    costs = []
    for subset in subsets:
        weights, squares = np.linalg.lstsq(E[subset].T, pixels.T)[:2]
        costs.append(
            np.where(weights.min(axis=0) > 0, squares / 0.02**2, np.inf) + 9 * subset.sum()
        )
    assert np.mean((found == subsets[np.argmin(costs, axis=0)]).all(axis=1)) > 0.9


@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.parametrize("rank", [4, 18])
@pytest.mark.parametrize("gap", [0, 1e-7, 1e-4])
def test_twin_endmembers_share_one_fraction_and_say_so(gap, rank, noise):
    rng = np.random.default_rng(0)
    E, truth = endmembers(rank, 50, rng), sparse(300, rank, rng)
    pixels = truth @ E + rng.normal(0, noise, (300, 50))
    estimate = learn(np.vstack([E, E[0] + gap * rng.normal(size=50)]), pixels)(pixels)
    assert_sound(estimate)
    together = estimate.fractions[:, :-1] + np.eye(rank)[0] * estimate.fractions[:, -1:]
    assert np.abs(together - truth).mean() < 0.005
    if noise or not gap:
        assert np.median(estimate.sd[truth[:, 0] > 0.5, 0]) > 0.1


@pytest.mark.parametrize("count", [1, 2, 50])
@pytest.mark.parametrize(("rank", "bands"), [(1, 2), (3, 3), (5, 3), (3, 20)])
def test_any_pixels_get_fractions(rank, bands, count):
    rng = np.random.default_rng(0)
    E = endmembers(rank, bands, rng)
    pixels = np.vstack([rng.normal(size=(50, bands)), -E, E, np.zeros((1, bands))])
    equal = list(np.repeat(E[:, None], count, axis=1))
    for known in {}, {"members": equal}, {"pure": equal}, {"pure": [pixels[:count]] * rank}:
        for sample in pixels[:count], pixels[-1:]:
            assert_sound(learn(E, sample, **known)(pixels))


def test_shade_is_nearly_zero_or_flat_and_dark_but_water_is_not():
    E = endmembers(3, 20, np.random.default_rng(0))
    for spectrum in 0 * E[0], 1e-4 * E[0], np.full(20, 0.03):
        assert is_shade(np.vstack([E, spectrum])).tolist() == [False, False, False, True]
    for spectrum in 0.03 * E[0], np.full(20, 0.3), 1e4 * E[0]:
        assert not is_shade(np.vstack([E, spectrum])).any()


@pytest.mark.parametrize("noise", [0, 0.01])
def test_endmembers_that_are_mixtures_widen_the_intervals_and_drop_nothing(noise):
    rng = np.random.default_rng(0)
    truth = rng.dirichlet(np.ones(4), 3000)
    pixels = truth @ endmembers(4, 100, rng) + rng.normal(0, noise, (3000, 100))
    pure = [pixels[np.argsort(share)[-40:]] for share in truth.T]
    E = np.mean(pure, axis=1)
    estimate = learn(E, pixels, pure=pure)(pixels)
    assert np.abs(estimate.fractions - scaled(E, pixels)).mean() < 0.001
    if noise:
        assert np.mean(np.abs(estimate.fractions - truth) < 1.645 * estimate.sd) > 0.8


def test_the_variation_of_one_rare_material_is_seen():
    scene = Scene()
    scene.ways[1:] = 0
    pixels = scene.mixed(np.insert(sparse(1000, 4, scene.rng), 0, 0, axis=1))
    assert learn(scene.E, pixels).steady
    assert not learn(scene.E, pixels, pure=list(scene.pure(20))).steady
