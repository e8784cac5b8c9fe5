"""The targets of benchmarks/fractions.py, with one seed."""

import numpy as np
import pytest

from benchmarks import fractions, measured
from benchmarks.scenes import USGS, files_of
from cssnmf_cli import open_cube


@pytest.mark.parametrize(("name", "most"), [("large", 0.025), ("full", 0.08)])
def test_targets_of_known_size_are_measured_with_blind_endmembers(data, name, most):
    data(files_of(name)[0])
    errors, sd = fractions.area_errors(name, 0)
    assert errors.mean() < most
    assert (errors < 3 * sd).all()


@pytest.mark.parametrize("name", fractions.PURE_SCENES)
def test_classes_beat_their_means_on_mixed_real_pixels_and_the_intervals_cover(data, name):
    data(files_of(name)[0])
    ratio, covered = fractions.mixture_scores(name, 80, 0)
    assert ratio < 0.75
    assert 0.8 < covered < 0.98


@pytest.mark.parametrize("pure", [None, 20, 0])
def test_dense_mixtures_get_the_fractions_of_scaled(data, pure):
    data(USGS)
    assert fractions.dense_difference(6, 0, pure) < 0.005


@pytest.mark.parametrize(("source", "most"), [("library", 0.19), ("regions", 0.21)])
def test_potsdams_land_cover_is_that_of_the_aerial_images(data, source, most):
    data("potsdam/potsdam.tif")
    result = measured.potsdam(source)
    mae, coverage, on_water, on_land = measured.potsdam_scores(result)
    assert mae < most
    assert coverage > 0.75
    assert on_water > 0.7
    assert on_land < (0.05 if source == "library" else 0.07)
    assert result.shares == pytest.approx(measured.potsdam(source, seed=1).shares, abs=0.01)


def test_berlins_land_cover_is_that_of_the_mapped_polygons(data):
    data("measured/berlin_enmap.mat")
    assert measured.berlin_scores().mae < 0.15


@pytest.mark.parametrize("name", measured.LINEAR)
def test_prepared_mixtures_lie_within_their_intervals(data, name):
    data(f"measured/{name}.mat")
    ours, scaled = (measured.mixture_scores(name, abundances=k)[0] for k in ("adaptive", "scaled"))
    assert ours.rmse < 1.1 * scaled.rmse
    assert ours.coverage > 0.8
    assert ours.width < 3


def test_a_powder_needs_intimate_mixing_and_is_told_so(data):
    data("measured/powder_nontronite1.mat")
    linear = measured.mixture_scores("powder_nontronite1")[1]
    assert "--mixing intimate" in linear.warnings[-1]
    assert measured.mixture_scores("powder_nontronite1", mixing="intimate")[0].rmse < 0.12


def test_a_white_object_is_not_surely_bitumen(data):
    result = fractions.unmix(data("dlr_hysu/Full.tif"), rank=10)
    assert result.cubes[0].read("brightness")[62, 9] < 2 or result.uncertainty[62, 9].max() > 0.2


@pytest.mark.filterwarnings("ignore::cssnmf_cli.CssnmfWarning")
def test_a_reservoir_in_landsats_radiance_is_mostly_shade_and_the_land_is_not(data):
    cube = open_cube(data("field/real/landsat"))
    pixels = np.vstack([cube.read_values(window) for window in cube.windows()])
    red, infrared, short_wave = pixels.T[2:5]
    soil, forest = (
        pixels[np.argsort(by)[-50:]].mean(axis=0) for by in (short_wave, infrared / red)
    )
    shade = fractions.unmix(pixels, endmembers=[soil, forest, 0 * soil]).abundances[:, 2]
    assert shade[infrared < 10].mean() > 0.55
    assert shade[infrared > 30].mean() < 0.02
