"""Files with dirt give the result of their clean twins."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.io.cube_files import open_gdal
from tests.pipeline.scenes import cssnmf, read_map, read_table, record


@pytest.fixture
def run(data, tmp_path):
    def unmixed(name, *options):
        out = tmp_path / str(len(list(tmp_path.iterdir())))
        cssnmf("unmix", data(f"field/{name}"), *options, "-r", 3, "--no-report", "-o", out)
        return out

    return unmixed


def assert_like_twin(out, twin, left_out):
    ours, theirs = (read_table(each / "endmembers.csv") for each in (out, twin))
    theirs = theirs[:, np.array(record(out)["bands"]["band_numbers"]) - 1]
    ours, theirs = (each / np.linalg.norm(each, axis=1, keepdims=True) for each in (ours, theirs))
    order = (theirs @ ours.T).argmax(axis=1)
    assert np.degrees(np.linalg.norm(ours[order] - theirs, axis=1)).max() < 0.5
    maps = read_map(out)[..., order]
    kept = ~np.isnan(maps[..., 0])
    assert (~kept).sum() == left_out == sum(record(out)["inputs"][0]["pixels_left_out"].values())
    assert np.abs(maps - read_map(twin))[kept].mean() < 0.01


@pytest.mark.parametrize(
    ("name", "twin", "left_out", "words"),
    [
        ("made/fill_spectrum.hdr", "made/clean.hdr", 74, "74 copies of a fill spectrum"),
        ("made/fill_65535.hdr", "made/clean.hdr", 74, "left out 74 of 266 pixels"),
        ("made/noise_band.hdr", "made/clean.hdr", 0, "band 28 is over 10 times as noisy"),
        ("reports/saturation_flag.tif", "reports/named_bands.tif", 37, "37 saturated"),
        ("reports/empty_background.tif", "reports/clean.tif", 119, "119 empty background"),
        ("reports/cosmic_rays.tif", "reports/clean.tif", 0, "cosmic rays leave, in 16 pixels"),
    ],
)
def test_dirt_changes_no_endmember(run, name, twin, left_out, words):
    out = run(name)
    assert_like_twin(out, run(twin), left_out)
    (warning,) = record(out)["warnings"]
    assert words in warning
    bands = list(record(out)["inputs"][0]["bands_left_out"].values())
    assert bands == ([[28]] if "noise_band" in name else [])


def test_clouds_are_excluded_by_their_mask(run, data):
    out = run("made/cloudy.hdr", "--exclude-mask", data("field/made/cloud_mask.tif"))
    assert_like_twin(out, run("made/clean.hdr"), 35)
    assert_array_equal(
        np.isnan(read_map(out)[..., 0]), read_map(data("field/made"), "cloud_mask") > 0
    )


def test_crisms_broken_band_is_left_out(run):
    name = "real/frt0000932c_07_if164j_mtr3_subsampled.tif"
    out, by_hand = run(name), run(name, "--bands", "1-323,325-489")
    assert_array_equal(read_table(out / "endmembers.csv"), read_table(by_hand / "endmembers.csv"))
    assert read_table(out / "endmembers.csv").max() < 0.4
    assert any("band 324 is" in warning for warning in record(out)["warnings"])


def test_sentinel_2s_offset_is_named(run, data):
    out = run("reports/named_bands.tif", data("field/reports/offset_1000.tif"))
    assert (
        "offset_1000.tif: every band seems to have an offset of about 1,000"
        in (record(out)["warnings"][0])
    )


def test_transmitted_light_gives_the_twins_maps_as_absorbance(run):
    out = run("reports/transmitted.tif", "--absorbance")
    assert_allclose(read_map(out), read_map(run("reports/clean.tif")), atol=2e-3)


def test_a_spectrum_near_zero_is_named_and_takes_no_share(data, tmp_path):
    for name in "clean_endmembers", "em_shade":
        cube, spectra = data("field/made/clean.hdr"), data(f"field/made/{name}.csv")
        cssnmf("unmix", cube, "--endmembers", spectra, "--no-report", "-o", tmp_path / name)
    shaded, twin = tmp_path / "em_shade", tmp_path / "clean_endmembers"
    assert_allclose(read_map(shaded)[..., :3], read_map(twin), atol=1e-3)
    assert "`shade` is nearly zero" in record(shaded)["warnings"][0]


def test_survey_feet_stay_in_place_and_give_square_metres(run, data, tmp_path):
    areas = np.genfromtxt(run("specs/ftus.tif") / "areas.csv", delimiter=",", names=True)
    assert_allclose(areas["area_m2"].sum(), 24 * 32 * (3 * 1200 / 3937) ** 2, rtol=1e-3)
    cssnmf("subsample", data("field/specs/ftus.tif"), tmp_path / "x.img", "--grid", 1)
    with open_gdal(tmp_path / "x.img") as copy, open_gdal(data("field/specs/ftus.tif")) as source:
        assert (copy.crs.to_epsg(), copy.transform) == (2227, source.transform)
