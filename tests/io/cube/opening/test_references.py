"""--white, --dark and --absorbance, on a camera whose every detector differs."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cssnmf_cli import unmix
from cssnmf_cli.errors import InputError, InputWarning
from cssnmf_cli.io.cube.options import CubeOptions
from tests.io.cube.artefacts.scenes import screened
from tests.io.cube_files import listed, open_gdal, opened, read_all, write_envi
from tests.pipeline.scenes import (
    WAVELENGTHS,
    cssnmf,
    data_files,
    fractions,
    mixture,
    read_map,
    write_scene,
    write_spectra,
)

REFLECTANCE = mixture()
_RNG = np.random.default_rng(0)
DARK = _RNG.integers(80, 300, (21, 16)).astype("u2")
WHITE = _RNG.integers(2500, 3900, (21, 16)).astype("u2")
RAW = (DARK + REFLECTANCE * (WHITE - DARK)).round().astype("u2")


def frames(mean, rows):
    """Rows that differ, and whose mean is `mean`."""
    return (mean + 2 * np.arange(rows)[:, None, None] - (rows - 1)).astype("u2")


@pytest.fixture
def references(tmp_path):
    def write(white=WHITE, dark=DARK):
        return {
            "white": write_scene(tmp_path / "w.img", frames(white, 5)),
            "dark": write_envi(tmp_path / "d.img", frames(dark, 30), "bil"),
        }

    return write


def test_counts_become_reflectance_and_absorbance(references):
    cube = pickle.loads(pickle.dumps(opened(RAW, **references())))
    assert_allclose(read_all(cube, 8), REFLECTANCE, atol=3e-4)
    assert [file.stem for file in cube.files] == ["w", "w", "d", "d"]
    cube = opened(RAW, **references(), absorbance=True, window="2-9,5-20", bands=(2, 3, 9))
    expected = -np.log10(REFLECTANCE[1:9, 4:20, [1, 2, 8]])
    assert_allclose(read_all(cube), expected, atol=1e-3)
    assert_array_equal(cube.read_values(cube.windows()[0]), read_all(cube).reshape(-1, 3))


def test_either_reference_works_alone(references):
    assert_allclose(read_all(opened(RAW, white=references()["white"])), RAW / WHITE, rtol=1e-6)
    assert_array_equal(read_all(opened(RAW, dark=references()["dark"])), RAW - DARK)


def test_a_reference_may_be_one_spectrum_or_one_frame(tmp_path):
    table = write_spectra(tmp_path / "w.csv", WHITE[:1], ["panel"])
    np.save(tmp_path / "vector.npy", WHITE[0]), np.save(tmp_path / "frame.npy", WHITE)
    raw = write_scene(tmp_path / "raw.img", RAW)
    for white in table, tmp_path / "vector.npy", write_scene(tmp_path / "p.img", WHITE[None, :1]):
        assert_allclose(
            read_all(opened(raw, white=white, window="1-5,3-9")), RAW[:5, 2:9] / WHITE[0], rtol=1e-6
        )
    assert_allclose(read_all(opened(raw, white=tmp_path / "frame.npy")), RAW / WHITE, rtol=1e-6)


def test_dead_detectors_and_saturated_pixels_are_left_out_and_counted(references):
    white, raw = WHITE.copy(), RAW.copy()
    white[4, 7], white[9, 0], white[:, 15] = DARK[4, 7], 50, DARK[:, 15]
    raw[2, 2, 3] = raw[5, 6, 8:11] = raw[7, 0] = 4095
    found = screened(raw, **references(white))
    expected = np.zeros((12, 21), bool)
    expected[:, [4, 9]] = expected[2, 2] = expected[5, 6] = expected[7, 0] = True
    assert_array_equal(found.left_out, expected)
    assert found.account.pixels_left_out["dead_detector"] == 24
    assert found.account.pixels_left_out["saturated"] == 3
    assert list(found.account.bands_left_out.values()) == [[16]]
    raw[7, 0] = RAW[7, 0]
    assert (
        "saturated" not in screened(raw, **references(), keep="saturation").account.pixels_left_out
    )


def test_counts_that_pile_up_below_full_scale_are_saturated(references):
    found = screened(RAW.clip(max=2400), **references())
    assert_array_equal(found.left_out, (RAW >= 2400).any(axis=2))


def test_what_has_no_absorbance_is_left_out_or_refused():
    values = REFLECTANCE.copy()
    values[0, 0, 3], values[1, 1, 5] = 0, -0.01
    assert screened(values, absorbance=True).account.pixels_left_out["not_positive"] == 2
    with pytest.raises(InputError, match=r"most of its values are above 1.*--white"):
        screened(RAW, absorbance=True)


def test_swapped_references_are_suspected(references):
    with pytest.raises(InputError, match="the right way round"):
        screened(RAW, **references(DARK, WHITE))


def test_a_reference_that_does_not_fit_is_refused(tmp_path):
    raw, white = write_scene(tmp_path / "raw.img", RAW), frames(WHITE, 3)
    shifted = {"wavelength": listed(WAVELENGTHS + 9)}
    for path, cause in [
        (write_scene(tmp_path / "a.img", white[:, :20]), "20 columns and .* has 21"),
        (write_scene(tmp_path / "b.img", white.repeat(2, axis=1)), "42 columns"),
        (write_scene(tmp_path / "c.img", white[..., :15]), "15 bands and .* has 16"),
        (write_scene(tmp_path / "d.img", white, **shifted), "band 1 at 459 nm"),
        (write_spectra(tmp_path / "e.csv"), "3 spectra"),
        (tmp_path / "absent.hdr", "no such file"),
    ]:
        with pytest.raises(InputError, match=cause):
            opened(raw, white=path)
    with pytest.raises(InputError, match="the white: it has 20 columns"):
        opened(raw, white=WHITE[:20])


def test_references_may_be_arrays():
    assert_allclose(
        read_all(opened(RAW, white=frames(WHITE, 3), dark=DARK)), REFLECTANCE, atol=3e-4
    )
    assert_array_equal(read_all(opened(RAW, dark=DARK[0].tolist())), RAW - DARK[0].astype(int))


def test_a_capture_folder_gives_a_hint_whose_options_work(tmp_path):
    raw = write_scene(tmp_path / "leaf.raw", RAW)
    for name, values in ("WHITEREF_leaf", WHITE), ("DARKREF_leaf", DARK), ("DARKREF_a", DARK):
        write_scene(tmp_path / f"{name}.raw", frames(values, 4))
    hint = cssnmf("info", raw).stderr.split(" add ")[1].split()
    assert hint[1::2] == [str(tmp_path / f"{word}REF_leaf.hdr") for word in ("WHITE", "DARK")]
    spectra, out = write_spectra(tmp_path / "e.csv"), tmp_path / "out"
    assert (
        "raw counts" not in cssnmf("unmix", raw, *hint, "--endmembers", spectra, "-o", out).stderr
    )
    assert_allclose(read_map(out), fractions(), atol=0.03)
    opened(write_scene(tmp_path / "done.img", REFLECTANCE))  # a warning would fail the test


def test_a_cluster_gives_the_same_part_calibration_and_verdicts(tmp_path, references):
    distributed = pytest.importorskip("distributed")
    raw = RAW.copy()
    raw[5, 6, 8:11] = 4095
    path, options = (
        write_scene(tmp_path / "raw.img", raw),
        CubeOptions(window="2-12,3-20", **references()),
    )
    given = {
        "endmembers": write_spectra(tmp_path / "e.csv"),
        "cube_options": options,
        "report": False,
    }
    local = {"n_workers": 1, "processes": False, "dashboard_address": None, "host": "127.0.0.1"}
    with distributed.LocalCluster(protocol="tcp", **local) as cluster:
        for name, where in ("here", None), ("there", cluster.scheduler_address):
            with pytest.warns(InputWarning, match="1 saturated"):
                unmix(path, tmp_path / name, scheduler=where, tile_pixels=where and 50, **given)
    assert data_files(tmp_path / "here") == data_files(tmp_path / "there")


def test_a_real_core_has_its_makers_reflectance(data, tmp_path):
    folder = data("field/real/core")
    core, out = folder / "CORE_XYZ.tif", tmp_path / "part.tif"
    hint = cssnmf("info", core).stderr.split(" add ")[1].split()
    said = cssnmf("subsample", core, out, "--grid", 1, "--window", "7-74,861-1195", *hint).stderr
    assert "its white is saturated (4095)" in said
    with open_gdal(out) as ours, open_gdal(folder / "REFLECTANCE_CORE_XYZ_ROI_1.tif") as theirs:
        assert ours.transform == theirs.transform
        assert_allclose(ours.read(), theirs.read(), atol=1e-3)
