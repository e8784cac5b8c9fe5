"""Each kind of input that has broken other tools, through the default `unmix`."""

import numpy as np
import pytest
from scipy.io import savemat

from tests.io.cube_files import listed, open_gdal, write_mat73, write_raster
from tests.pipeline import scenes
from tests.pipeline.scenes import BANDS, cssnmf, mixture, read_map, read_table, write_scene


def unmixed(path, *options):
    """The abundances, and the warnings, which must be both printed and recorded."""
    out = path.parent / f"{path.name}.out"
    printed = cssnmf("unmix", path, "-o", out, "-r", 3, "--no-report", "-q", *options).stderr
    assert printed == "".join(f"Warning: {text}\n" for text in scenes.record(out)["warnings"])
    return read_map(out), printed


def refused(path, *options):
    message = scenes.refusal("unmix", path, "-o", path.parent / "out", *options)
    assert path.stem in message
    assert not list(path.parent.glob("*out*"))
    return message


def assert_right(abundances, without=None):
    """Close to the truth, and NaN exactly at the pixels that the index `without` gives."""
    expected = scenes.fractions()
    if without is not None:
        expected[without] = np.nan
    np.testing.assert_allclose(abundances, expected, atol=0.04)


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    abundances, warnings = unmixed(write_scene(tmp_path_factory.mktemp("clean") / "scene.img"))
    assert not warnings
    return abundances


@pytest.fixture
def image(tmp_path):
    return tmp_path / "scene.img"


def test_a_loose_header(image, clean):
    header = write_scene(image, byte_order=None, header_offset=None, description="")
    lines = [line.partition("=") for line in header.read_text().splitlines()]
    text = "\n".join(key.upper() + equals + value for key, equals, value in lines)
    header.write_text(text.replace("\n", "\n; a comment\n", 1))
    np.testing.assert_array_equal(unmixed(header)[0], clean)


def test_a_header_without_bands(image):
    assert "`bands`" in refused(write_scene(image, bands=None))


def test_a_noisy_bad_band(image, tmp_path):
    cube = mixture()
    without = write_scene(tmp_path / "without.img", np.delete(cube, 1, axis=2))
    cube[..., 1] = np.random.default_rng(0).normal(0, 1e6, cube.shape[:2])
    header = write_scene(image, cube, bbl=listed(["1.0", "0.0"] + ["1."] * (BANDS - 2)))
    np.testing.assert_array_equal(unmixed(header)[0], unmixed(without)[0])
    numbers = np.loadtxt(f"{header}.out/endmembers.csv", delimiter=",", skiprows=1)[:, 0]
    assert numbers.tolist() == [1, *range(3, BANDS + 1)]


def test_a_binary_one_line_short(image):
    header, size = write_scene(image), mixture().nbytes
    short = size - size // scenes.ROWS
    image.write_bytes(image.read_bytes()[:short])
    message = refused(header).replace(",", "")
    assert str(size) in message
    assert str(short) in message


def test_a_binary_too_long(image, clean):
    header = write_scene(image)
    image.write_bytes(image.read_bytes() + bytes(128))
    abundances, warnings = unmixed(header)
    np.testing.assert_array_equal(abundances, clean)
    assert "bytes" in warnings


def test_big_endian_bip_behind_an_offset(image, clean):
    header = write_scene(image, mixture().astype(">f4"), interleave="bip", offset=77)
    np.testing.assert_array_equal(unmixed(header)[0], clean)


def test_a_header_with_no_binary(image):
    header = write_scene(image)
    image.unlink()
    assert all(suffix in refused(header) for suffix in (".img", ".dat", ".bil"))


def test_an_image_renamed_to_hdr(tmp_path):
    header = write_raster(tmp_path / "scene.tif", mixture()).rename(tmp_path / "scene.hdr")
    assert "not an ENVI header" in refused(header)


@pytest.mark.parametrize("rotation", [30, 90, 180])  # the last is ENVI's south-up grid
def test_a_turned_grid(image, tmp_path, rotation):
    where = f"{{UTM, 1, 1, 500000, 4000000, 5, 5, 33, North, WGS-84, rotation={rotation}}}"
    header = write_scene(image, map_info=where)
    unmixed(header, "--endmembers", scenes.write_spectra(tmp_path / "given.csv"))
    with open_gdal(image) as source, open_gdal(f"{header}.out/abundances.tif") as ours:
        assert source.transform.b or source.transform.e > 0
        assert (ours.transform, ours.crs) == (source.transform, source.crs)


@pytest.mark.parametrize("fill", [-9999, 0])
def test_an_undeclared_border_and_dead_bands(image, fill):
    cube, border = mixture(), np.ones((scenes.ROWS, scenes.COLUMNS), bool)
    border[1:-1, 1:-1] = False
    cube[..., 3], cube[..., 8] = 0, 0.5
    cube[border] = fill
    abundances, warnings = unmixed(write_scene(image, cube))
    assert_right(abundances, without=border)
    assert "bands 4,9" in warnings
    assert f"{border.sum()} of 252 pixels" in warnings


def test_a_few_small_negative_values(image):
    cube = mixture() - np.float32(0.146)
    count = np.count_nonzero(cube < 0)
    abundances, warnings = unmixed(write_scene(image, cube))
    assert_right(abundances)
    assert 1 < count < 30
    assert f"{count} negative values" in warnings


def test_scaled_int16_is_its_float_twin(tmp_path):
    stored = np.rint((mixture() + 0.1) * 1e4).astype(np.int16)

    def declare(dataset):
        dataset.scales, dataset.offsets = [1e-4] * BANDS, [-0.1] * BANDS

    packed = write_raster(tmp_path / "packed.tif", stored, declare)
    twin = write_raster(tmp_path / "twin.tif", (stored * 1e-4 - 0.1).astype(np.float32))
    np.testing.assert_allclose(unmixed(packed)[0], unmixed(twin)[0], atol=1e-4)
    np.testing.assert_allclose(
        read_table(f"{packed}.out/endmembers.csv"), scenes.spectra(), atol=0.01
    )


def test_a_whole_row_of_huge_nodata(tmp_path):
    cube = mixture()
    cube[4] = -3.4e38
    path = write_raster(tmp_path / "scene.tif", cube, nodata=-3.4e38)
    assert_right(unmixed(path, "--tile-pixels", scenes.COLUMNS)[0], without=4)
    for name in "brightness", "residual":
        assert np.isnan(read_map(tmp_path / "scene.tif.out", name)).sum() == scenes.COLUMNS


def test_negative_nodata_on_uint16_does_not_wrap_round(image):
    cube = np.rint(mixture() * 8e4).astype(np.uint16)
    cube[0, 0, -1] = -9999 % 2**16
    abundances = unmixed(write_scene(image, cube, data_ignore_value=-9999))[0]
    assert np.isfinite(abundances).all()
    np.testing.assert_allclose(abundances[1:], scenes.fractions()[1:], atol=0.04)


def test_six_bands(image):
    assert_right(unmixed(write_scene(image, mixture(bands=6)))[0])


def test_odd_pixels_never_become_endmembers(image):
    cube = mixture()
    cube[0, :5] = np.array([1e-6, 0, 65535, np.nan, np.inf])[:, None]
    cube[0, 5] *= 1e-6
    cube[0, 6, 4:] = 6.5
    header = write_scene(image, cube)
    abundances, out = unmixed(header)[0], image.parent / "scene.hdr.out"
    assert not np.isinf(abundances).any()
    np.testing.assert_allclose(abundances[1:], scenes.fractions()[1:], atol=0.04)
    np.testing.assert_allclose(read_table(out / "endmembers.csv"), scenes.spectra(), atol=0.015)
    assert not read_map(out, "pure_pixels")[0, [0, 1, 2, 3, 4, 6]].any()


@pytest.mark.parametrize("unit", [1e-9, 1e4])
def test_other_units(image, clean, unit):
    abundances, warnings = unmixed(write_scene(image, mixture() * np.float32(unit)))
    np.testing.assert_allclose(abundances, clean, atol=1e-4)
    assert not warnings


def test_a_rank_above_the_bands(image):
    assert "3 bands cannot tell 4" in refused(write_scene(image, mixture(bands=3)), "-r", 4)


def test_a_rank_above_the_valid_pixels(image):
    cube = np.full_like(mixture(), np.nan)
    cube[0, ::10] = mixture()[0, ::10]
    assert "only 3" in refused(write_scene(image, cube), "-r", 4)


@pytest.mark.parametrize("spectrum", [0.5, scenes.spectra()[0]])
def test_a_constant_cube(image, spectrum):
    cube = np.broadcast_to(spectrum, mixture().shape).astype(np.float32)
    assert "constant" in refused(write_scene(image, cube), "-r", 3)


def test_both_matlab_versions(tmp_path, clean):
    savemat(tmp_path / "v5.mat", {"cube": mixture()})
    for path in tmp_path / "v5.mat", write_mat73(tmp_path / "v73.mat", {"cube": mixture()}):
        np.testing.assert_array_equal(unmixed(path)[0], clean)


def test_two_plausible_cubes(tmp_path, clean):
    savemat(tmp_path / "two.mat", {"noisy": mixture(seed=1), "tidy": mixture()})
    assert all(word in refused(tmp_path / "two.mat") for word in ("noisy", "tidy", "--variable"))
    np.testing.assert_array_equal(unmixed(tmp_path / "two.mat", "--variable", "tidy")[0], clean)


def test_a_matrix_of_unknown_shape_is_a_list_of_spectra(tmp_path, clean):
    savemat(tmp_path / "list.mat", {"Y": mixture().reshape(-1, BANDS).T})
    abundances, warnings = unmixed(tmp_path / "list.mat")
    np.testing.assert_array_equal(abundances.reshape(clean.shape), clean)
    assert "list of 252 spectra" in warnings


def test_a_header_that_claims_too_much(image):
    assert "claims" in refused(write_scene(image, lines=10**9, samples=10**9))
