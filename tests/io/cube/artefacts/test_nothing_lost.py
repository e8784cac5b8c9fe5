"""The opposite fault: what only looks like dirt stays."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.io.cube.artefacts.scenes import NOISE, counts, fractions, mixed, screened, some, spectra
from tests.io.cube_files import opened, read_all
from tests.pipeline import scenes as patches


def assert_whole(values):
    found = screened(values, axes="row,column,band")
    assert_array_equal(found.values, values.astype("f4"))
    assert found.passes == 1


@pytest.mark.parametrize(("bands", "rank"), [(4, 3), (4, 6), (10, 2), (40, 3), (224, 12)])
@pytest.mark.parametrize("stored", [np.asarray, counts, lambda values: counts(values, "u1", 250)])
def test_exact_mixtures_with_many_identical_pure_pixels(bands, rank, stored):
    values = mixed(bands=bands, noise=0, rank=rank)
    values[:9] = spectra(bands, rank)[0]
    assert_whole(stored(values))


@pytest.mark.parametrize(
    ("shape", "bands", "rank"), [((17, 22), 10, 10), ((18, 5), 4, 4), ((6, 8), 30, 9)]
)
@pytest.mark.parametrize("stored", [np.float16, counts, lambda values: counts(values, "u1", 250)])
def test_one_repeated_material_among_mixtures_that_pass_for_noise(shape, bands, rank, stored):
    rng = np.random.default_rng(5)
    shares = rng.dirichlet(np.ones(rank), shape) * rng.uniform(0.5, 1, (*shape, 1))
    shares[: shape[0] // 3] = np.eye(rank)[0]
    assert_whole(stored(shares @ rng.uniform(0.1, 0.9, (rank, bands))))


@pytest.mark.parametrize("bands", [10, 40, 200])
def test_exact_pure_pixels_among_noisy_mixtures_of_them(bands):
    values = mixed(bands=bands)
    values[:6] = spectra(bands).repeat(2, axis=0)[:, None]
    assert_whole(values)


@pytest.mark.parametrize("stored", [np.asarray, counts])
def test_exact_materials_that_share_their_lowest_value(stored):
    assert_whole(stored(patches.fractions(12, 9) @ patches.spectra(4)))


def test_peaks_of_a_matrix_that_vary_only_by_shot_noise():
    centres = np.c_[[50, 190, 370]]
    peaks = (1 / (1 + ((np.arange(500) - centres) / 0.6) ** 2)).sum(axis=0) + 0.002
    assert_whole(np.random.default_rng(5).poisson(2000 * peaks, (12, 23, 500)))


@pytest.mark.parametrize("scale", [255, 1000, 10000])
@pytest.mark.parametrize("noise", [0.0003, NOISE])
@pytest.mark.parametrize("bands", [4, 10, 60])
def test_quantised_dark_water(scale, noise, bands):
    values = mixed(bands=bands)
    water = 0.05 * np.exp(-np.linspace(0, 8, bands)) - 0.002
    values[:8] = water + np.random.default_rng(5).normal(0, noise, (8, 23, bands))
    assert_whole(counts(values.clip(0), scale=scale))


@pytest.mark.parametrize("light", [0.02, 0.1])
def test_shadows(light):
    values = mixed(noise=0)
    values[some(values, 0.3)] *= light
    assert_whole(values + np.random.default_rng(5).normal(0, NOISE, values.shape))


@pytest.mark.parametrize("width", [0.3, 1.0])
@pytest.mark.parametrize(("shape", "bands"), [((20, 25), 300), ((35, 1), 3600)])
@pytest.mark.parametrize("noisy", [True, False])
def test_sharp_raman_peaks_even_of_a_rare_material(width, shape, bands, noisy):
    rng, shift = np.random.default_rng(5), np.arange(bands)
    centres = rng.choice(np.arange(10, bands - 10, 9), (4, 2, 1), replace=False)
    peaks = (1 / (1 + ((shift - centres) / width) ** 2)).sum(axis=1) + 0.01
    values = fractions(shape) @ peaks[:3]
    values[:3, 0] = peaks[3]
    assert_whole(rng.poisson(3000 * values) if noisy else values)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("width", "peaks"), [(0.3, 2), (1.0, 5)])
def test_lone_or_crowded_peaks_of_five_materials(seed, width, peaks):
    rng = np.random.default_rng(seed)
    offsets = (np.arange(100) - rng.uniform(5, 95, (5, peaks, 1))) / width
    lines = (np.exp(-(offsets**2) / 2) * rng.uniform(0.1, 1, (5, peaks, 1))).sum(axis=1) + 0.01
    values = fractions((20, 16), 4, seed) @ lines[:4]
    values[3, :10] += np.linspace(0.3, 1, 10)[:, None] * lines[4]
    values = (values + rng.normal(0, NOISE, values.shape)).astype("f4")
    assert_array_equal(screened(values).values, values)


@pytest.mark.parametrize("runs", [1, 8])
def test_a_chromatograms_baseline(runs):
    elution = np.exp(-(((np.arange(120)[:, None] - [40, 60, 75]) / 9) ** 2))
    values = np.repeat((elution @ spectra(50))[:, None], runs, axis=1)
    assert_whole(values + np.random.default_rng(5).normal(0, NOISE, values.shape))


def test_pixels_that_resampling_repeats():
    assert_whole(counts(mixed()).repeat(3, axis=0).repeat(3, axis=1))


def test_near_infrared_that_three_visible_bands_cannot_predict():
    rng = np.random.default_rng(5)
    visible = rng.uniform(0.5, 1.5, (30, 30, 1)) * [0.04, 0.06, 0.05]
    values = np.dstack([visible, rng.uniform(0.1, 0.6, (30, 30))])
    assert_whole(values + rng.normal(0, 0.001, values.shape))


def test_a_batch_under_other_light_or_of_other_shares_has_no_offset():
    land = mixed()
    coast = mixed(seed=4) * np.where(some(land, 0.3), 0.1, 1)[..., None]
    assert not screened(land, 1.4 * mixed(seed=2), 0.6 * mixed(seed=3), coast).said


_SCENES = "enmap_potsdam flow_beads ftir_collagen hplc_pesticides muufl_campus muufl_curb"


@pytest.mark.parametrize(
    "name",
    [
        "jasper/jasperRidge2_R198.mat",
        "samson/samson_1.mat",
        "urban/hydice_urban_162.mat",
        "dlr_hysu/Full.tif",
        "dlr_hysu/Large.tif",
        *(f"scenes/{each}.mat" for each in (*_SCENES.split(), "relab_binaries", "salinas_a")),
        "formats/aviris_ng_envi/ang20170323t202244_rdn_7000-7010.hdr",
        "formats/emit_envi/emit20250324t221005_jpl_unmix_ex.hdr",
        "formats/geotiff/enmap_potsdam_tile_128_0.tif",
        "formats/gdal_envi/rgbsmall.tif",
    ],
)
@pytest.mark.filterwarnings("ignore::cssnmf_cli.errors.InputWarning")
def test_real_scenes_lose_nothing_to_a_guess(data, name):
    found = screened(data(name))
    assert_array_equal(found.values, read_all(opened(data(name))))
    assert found.passes == 1


@pytest.mark.parametrize(
    ("name", "part", "repeats"),
    [
        ("urban/hydice_urban_162.mat", np.s_[55:73, 36:59], 1),
        ("urban/hydice_urban_162.mat", np.s_[42:64, 29:52], 1),
        ("scenes/salinas_a.mat", np.s_[4:26, 57:83], 1),
        ("scenes/salinas_a.mat", np.s_[37:59, 24:50], 2),
        ("jasper/jasperRidge2_R198.mat", np.s_[8:40, 33:45], 2),
    ],
)
def test_counts_that_repeat_by_chance_in_a_part_of_a_real_scene(data, name, part, repeats):
    values = read_all(opened(data(name)))[part]
    assert_whole(values.repeat(repeats, axis=0).repeat(repeats, axis=1))


def test_a_list_in_which_real_spectra_recur_among_their_mixtures(data):
    pixels, rng = read_all(opened(data("scenes/ftir_collagen.mat")))[:, 0], np.random.default_rng(5)
    for _ in range(5):
        first, second = rng.choice(rng.permutation(pixels)[:150], (2, 2000))
        share = rng.uniform(0, 1.5, (2000, 1)).clip(max=1)
        assert_whole((share * first + (1 - share) * second)[:, None])
