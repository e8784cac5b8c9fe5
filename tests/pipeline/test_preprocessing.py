"""The steps before unmixing, and the warnings that name them."""

import re

import numpy as np
import pytest
from affine import Affine
from scipy.optimize import brentq

from cssnmf_cli import CubeOptions, InputError, apply, open_cube, unmix
from cssnmf_cli.evaluation.metrics import score_endmembers
from cssnmf_cli.io.result.model_files import load_model
from cssnmf_cli.model.preprocessing.transforms import Albedo, Baseline
from tests.io.cube_files import write_raster
from tests.pipeline import scenes

pytestmark = pytest.mark.filterwarnings("ignore::cssnmf_cli.CssnmfWarning")
CAUSES = {"offset", "offset_from_spectra", "varying_baseline", "low_counts", "radiance"}


def codes(result):
    return {each["code"] for each in result.diagnostics}


@pytest.mark.parametrize(
    ("file", "code", "advice", "options"),
    [
        (
            "landsat_counts/export.tif",
            "offset_from_spectra",
            "--scale",
            {"scale": 2.75e-5, "offset": -0.2},
        ),
        ("camera_offset/cells.ome.tif", "offset", "--offset -10", {"offset": -101}),
        ("camera_offset/cells.ome.tif", "offset", "--offset -10", {"offset": -105}),
        ("raman_baseline/raman.npy", "varying_baseline", "--baseline", {}),
        ("sparser_counts/eds.npy", "low_counts", "--bin 4", {"bin": 4}),
    ],
)
def test_the_warning_names_the_option_that_gives_the_truth(data, file, code, advice, options):
    path = data(f"field/instruments/{file}")
    given = {"endmembers": next(path.parent.glob("endmembers.csv"), None)}
    [message] = [e["message"] for e in unmix(path, **given).diagnostics if e["code"] == code]
    assert advice in message
    result = unmix(path, cube_options=CubeOptions(**options), baseline=not options, **given)
    truth, side = np.load(path.with_name("truth.npz")), options.get("bin", 1)
    rows, columns = result.abundances.shape[:2]
    shares = truth["a"][: rows * side, : columns * side].reshape(rows, side, columns, side, 3)
    scores = score_endmembers(result.endmembers, truth["e"])
    errors = result.abundances[..., scores.matching.found] - shares.mean(axis=(1, 3))
    assert (result.rank, codes(result) & CAUSES) == (3, set())
    assert np.sqrt(np.nanmean(errors**2)) < 0.06
    assert scores.sad_degrees < 7
    np.testing.assert_allclose(apply(result, path).abundances, result.abundances, atol=1e-5)


@pytest.mark.parametrize(
    "file",
    [
        "jasper/jasperRidge2_R198.mat",
        "samson/samson_1.mat",
        "dlr_hysu/Full.tif",
        "potsdam/potsdam.tif",
    ],
)
def test_no_step_is_advised_for_an_ordinary_scene(data, file):
    assert not codes(unmix(data(file), rank=4, method="spa", sample=3000)) & CAUSES


def test_the_advised_scale_and_offset_are_for_the_given_spectras_own_units(data):
    path = data("field/instruments/landsat_counts/export.tif")
    message = unmix(path, endmembers=path.with_name("endmembers.csv")).warnings[-1]
    advised = re.search(r"--scale (\S+) --offset (\S+)\.$", message).groups()
    assert list(map(float, advised)) == pytest.approx([2.75e-5, -0.2], rel=0.05)


def test_a_cameras_level_is_seen_where_no_pixel_and_no_band_is_empty():
    rng, channel = np.random.default_rng(0), np.arange(32)
    dyes = 400 * np.exp(-(((channel - np.array([[5], [15], [25]])) / 4) ** 2))
    light = rng.poisson(scenes.fractions(30, 30) @ dyes * rng.uniform(0.2, 1.5, (30, 30, 1)))
    result = unmix(light + rng.normal(500, 3, light.shape))
    assert "offset" in codes(result)
    assert result.rank_choice["clarity"] != "clear"
    assert "offset" not in codes(unmix(light + rng.normal(0, 3, light.shape)))


def test_an_offset_is_seen_though_each_pixels_noise_hides_it():
    spectra = scenes.spectra(8)
    spectra[2] = 0.4 + 0.05 * np.sin(7 * np.linspace(0, 1, 8))
    cube = scenes.fractions(30, 30) @ spectra + np.random.default_rng(0).normal(
        0, 0.004, (30, 30, 8)
    )
    assert "offset_from_spectra" in codes(unmix(cube + 0.1, endmembers=spectra))
    assert "offset_from_spectra" not in codes(unmix(cube, endmembers=spectra))


def test_shot_noise_and_a_noisy_lake_are_not_badly_fitted():
    rng, channel = np.random.default_rng(0), np.arange(128)
    peaks = np.exp(-(((channel - np.array([[20], [60], [100]])) / 3) ** 2))
    counts = rng.poisson(15 * scenes.fractions(30, 30) @ peaks)
    assert "badly_fitted" not in codes(unmix(counts, endmembers=peaks))
    spectra = scenes.spectra(64) * [[0.03], [1], [1]]
    lake = np.repeat(spectra, [800, 50, 50], axis=0)
    lake += rng.normal(0, 0.01, lake.shape) * (np.arange(64) > 50)
    assert "badly_fitted" not in codes(unmix(lake, endmembers=spectra))


def test_albedo_solves_hapkes_equation_and_a_baseline_is_a_polynomial_fit():
    def reflectance(w):
        g = np.sqrt(1 - w)
        return w / ((1 + 2 * np.cos(np.radians(40)) * g) * (1 + 2 * np.cos(np.radians(10)) * g))

    values = np.linspace(0.01, 0.99, 30)
    exact = [brentq(lambda w, r=r: reflectance(w) - r, 0, 1) for r in values]
    np.testing.assert_allclose(Albedo(40, 10).forward(values[None])[0], exact, atol=1e-6)
    positions, peaks = np.r_[1:20, 40:51], np.sin(values * 40)
    smooth = np.polynomial.Polynomial.fit(positions, peaks, 4)(positions)
    removed = Baseline(4, tuple(positions)).forward(peaks[None])[0]
    np.testing.assert_allclose(removed, peaks - smooth, atol=1e-6)


@pytest.mark.parametrize("blind", [False, True])
def test_a_powder_is_unmixed_as_albedo_and_reported_as_reflectance(blind):
    hapke, spectra = Albedo(), scenes.spectra()
    cube = hapke.restore(scenes.fractions() @ hapke.forward(spectra)).astype("f4")
    cube += np.random.default_rng(0).normal(0, 0.001, cube.shape)
    cube[0, 0, 0] = -0.002
    result = unmix(cube, mixing="intimate", **({"rank": 3} if blind else {"endmembers": spectra}))
    np.testing.assert_allclose(result.endmembers, spectra, atol=0.01)
    np.testing.assert_allclose(result.abundances[1:], scenes.fractions()[1:], atol=0.03)
    assert "uncalibrated_powder" in codes(result)
    if not blind:
        in_percent = unmix(cube, mixing="intimate", endmembers=100 * spectra)
        np.testing.assert_allclose(in_percent.abundances, result.abundances, atol=1e-4)
    pixels = cube.reshape(-1, scenes.BANDS)
    residual = np.sqrt(np.mean((pixels - load_model(result).reconstruct(pixels)) ** 2, axis=1))
    np.testing.assert_allclose(result.cubes[0].read("residual").ravel(), residual, rtol=0.01)
    assert np.median(residual) < 0.002
    for run in (lambda: unmix(100 * cube, mixing="intimate"), lambda: apply(result, 100 * cube)):
        with pytest.raises(InputError, match="not the reflectance from 0 to 1"):
            run()


def test_binned_pixels_are_means_of_what_is_valid_and_keep_their_place(tmp_path):
    cube = scenes.mixture()
    cube[2, 3], cube[3, 4] = -9999, 0
    place = {"crs": "EPSG:32611", "transform": Affine(30, 0, 5e5, 0, -30, 4e6)}
    path = write_raster(tmp_path / "a.tif", cube, nodata=-9999, **place)
    binned = open_cube(path, CubeOptions(bin=3, window="3-12,4-21", scale=2))
    cube[2, 3] = cube[3, 4] = np.nan
    means = 2 * np.nanmean(cube[2:11, 3:].reshape(3, 3, 6, 3, -1), axis=(1, 3))
    np.testing.assert_allclose(binned.read(binned.windows()[0]).pixels, means.reshape(18, -1), 1e-6)
    assert binned.transform == Affine(90, 0, 500_090, 0, -90, 3_999_940)
    with pytest.raises(InputError, match="a list of spectra"):
        open_cube(cube[0], CubeOptions(bin=2))


def test_reflectance_spectra_on_a_radiance_cube_are_warned_of(tmp_path):
    sunlight = 10 * np.exp(-np.arange(scenes.BANDS) / 4)
    path = scenes.write_scene(
        tmp_path / "a.img", scenes.mixture() * sunlight, description="{calibrated radiance}"
    )
    given = scenes.write_spectra(tmp_path / "given.csv")
    assert "radiance" in codes(unmix(path, endmembers=given))
    assert "radiance" in codes(unmix(path, rank=3, library=given))
    assert "radiance" not in codes(unmix(path, endmembers=scenes.spectra() * sunlight / 10))
