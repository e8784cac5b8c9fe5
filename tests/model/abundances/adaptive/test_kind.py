"""Broad classes, dark materials, and intervals that hold the model's error."""

import numpy as np
import pytest
from scipy.optimize import nnls

from cssnmf_cli.model.abundances.adaptive.blend import TIE, Blend
from cssnmf_cli.model.abundances.adaptive.kind import Adaptive
from cssnmf_cli.model.material import Material

BANDS = 60
POSITION = np.linspace(0, 1, BANDS)


def smooth(count, rng):
    return rng.normal(size=(count, 8)) @ np.cos(np.pi * np.outer(np.arange(8), POSITION)) / 3


def single(spectra):
    return [Material("", each.astype("f4"), "given") for each in spectra]


def broad(rng):
    """Three classes whose members differ as much as the classes do."""
    sets = 0.3 + 0.08 * smooth(3, rng)[:, None] + 0.08 * smooth(60, rng).reshape(3, 20, -1)
    return sets, [Material("", s.mean(axis=0), "given", members=s) for s in sets.astype("f4")]


@pytest.mark.parametrize(("count", "tolerance"), [(9, 1e-6), (75, 0.02)])
def test_a_blend_is_scipys_solution(count, tolerance):
    rng = np.random.default_rng(0)
    spectra, ridge = 0.3 + 0.1 * smooth(count, rng), 0.04
    pixels = rng.dirichlet(np.full(count, 0.05), 70) @ spectra * rng.uniform(0.7, 1.2, (70, 1))
    blend = Blend(spectra, np.arange(count) % 3, ridge)
    design = np.vstack([spectra.T, ridge * np.eye(count), np.full(count, ridge * TIE)])
    exact = [nnls(design, np.r_[each, np.zeros(count), ridge * TIE])[0] for each in pixels]
    found = blend(pixels)
    errors = blend.by_material(found.weights - np.transpose(exact), 3)
    assert np.abs(errors).mean() < tolerance
    np.testing.assert_allclose(blend(pixels[5:8]).weights, found.weights[:, 5:8], atol=1e-6)


def test_a_member_of_a_broad_class_is_that_class_and_the_model_is_saved_whole():
    sets, materials = broad(np.random.default_rng(0))
    pixels = sets.reshape(-1, BANDS).astype("f4")
    model = Adaptive.learn(materials, pixels)
    found = model(pixels)
    own = found.abundances[np.repeat(np.arange(3), 20), np.arange(60)]
    assert own.mean() > 0.95
    residual = np.sum((pixels - model.fits(pixels)) ** 2, axis=1)
    np.testing.assert_allclose(found.squared_misfit, residual, rtol=1e-2, atol=1e-6)
    again = Adaptive.load(materials, {k: np.asarray(v) for k, v in model.arrays().items()})
    np.testing.assert_array_equal(again(pixels).sd, found.sd)
    np.testing.assert_allclose(model.reordered([2, 0, 1])(pixels).sd, found.sd[[2, 0, 1]], 1e-6)


def land_and_water(rng):
    spectra = np.vstack([0.3 + 0.1 * smooth(2, rng), 0.04 * (1 - POSITION)])
    land = rng.dirichlet([1, 1], 900) @ spectra[:2] + 0.004 * smooth(900, rng)
    return spectra, land.astype("f4")


def test_a_lake_unlike_the_librarys_water_is_still_water_and_slopes_change_nothing():
    spectra, land = land_and_water(np.random.default_rng(1))
    lake = np.tile(0.08 * spectra[0] + 0.2 * spectra[2], (50, 1)).astype("f4")
    lake += np.random.default_rng(2).normal(0, 1e-3, lake.shape)
    model = Adaptive.learn(single(spectra), np.vstack([land, lake]))
    assert model(lake).abundances[2].min() > 0.8
    for light in 0.6, 1.4:
        np.testing.assert_allclose(
            model(light * land).abundances, model(land).abundances, atol=1e-4
        )
    in_other_units = Adaptive.learn(single(1e4 * spectra), np.vstack([land, lake]))
    np.testing.assert_allclose(in_other_units(land).abundances, model(land).abundances, atol=1e-4)


def test_a_pixel_that_no_light_explains_is_uncertain():
    spectra, land = land_and_water(np.random.default_rng(1))
    sd = Adaptive.learn(single(spectra), land)(np.outer([1, 8], spectra[0]).astype("f4")).sd
    assert sd[0, 0] < 0.05 < 0.4 < sd[0, 1]


def test_the_intervals_hold_the_error_of_the_given_spectra():
    covered, widths = [], []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        spectra, truth = 0.3 + 0.1 * smooth(3, rng), rng.dirichlet([3, 3, 3], 40)
        pixels = (truth @ spectra + rng.normal(0, 1e-4, (40, BANDS))).astype("f4")
        found = Adaptive.learn(single(spectra + 0.005 * smooth(3, rng)), pixels)(pixels)
        covered.append(np.mean(np.abs(found.abundances - truth.T) < 1.645 * found.sd))
        widths.append(np.median(found.sd) / np.std(found.abundances - truth.T))
    assert np.mean(covered) > 0.85
    assert np.median(widths) < 4


def test_mixing_that_is_not_linear_is_told_from_a_wrong_spectrum():
    rng = np.random.default_rng(0)
    spectra, truth = 0.4 + 0.2 * smooth(3, rng), rng.dirichlet([1, 1, 1], 80)
    given, noise = single(spectra + 0.005 * smooth(3, rng)), rng.normal(0, 1e-3, (80, BANDS))

    def codes(pixels):
        return [each.code for each in Adaptive.learn(given, pixels).diagnostics(pixels)]

    assert codes(truth @ spectra + noise) == []
    assert codes(
        truth @ spectra + 6 * truth[:, :1] * truth[:, 1:2] * spectra[0] * spectra[1] + noise
    ) == ["nonlinear"]
