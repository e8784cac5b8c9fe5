import tracemalloc

import numpy as np
import pytest
from affine import Affine
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal

from cssnmf_cli.commands.main import main
from cssnmf_cli.io.cube import cube as cube_module
from cssnmf_cli.passes import rereading
from cssnmf_cli.passes.runner import local_runner
from cssnmf_cli.passes.survey import survey
from cssnmf_cli.passes.sweep import Scene
from tests.io.cube_files import (
    WAVELENGTHS,
    listed,
    opened,
    read_all,
    scene,
    write_envi,
    write_mat73,
    write_raster,
)

CUBE = scene(21, 37)
CUBE[0] = np.nan
PIXELS = CUBE.reshape(-1, 12)


@pytest.fixture(autouse=True)
def small_windows(monkeypatch, tmp_path):
    monkeypatch.setattr(cube_module, "_WINDOW_VALUES", 12 * 100)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def header(tmp_path):
    place = "{UTM, 1, 1, 500000, 4000000, 2, 3, 33, North, WGS-84}"
    fields = {"wavelength": listed(WAVELENGTHS), "reflectance_scale_factor": 2, "map_info": place}
    return write_envi(tmp_path / "x.img", CUBE * 2, **fields)


@pytest.fixture
def sources(header, tmp_path):
    """One scene whose windows are rows, tiles and columns."""
    tiled = write_raster(tmp_path / "t.tif", CUBE, tiled=True, blockxsize=16, blockysize=16)
    return header, tiled, write_mat73(tmp_path / "m.mat", {"data": CUBE})


def subsample(*arguments):
    return CliRunner().invoke(main, ["subsample", *map(str, arguments)])


def as_npy(source, *options):
    assert subsample(source, "out.npy", "--overwrite", *options).exit_code == 0
    return np.load("out.npy")


@pytest.mark.parametrize("name", ["out.tif", "out.hdr", "out.bip", "out.mat"])
def test_grid_keeps_wavelengths_and_position(header, name):
    assert "6 x 10 pixels, 11 bands" in subsample(header, name, "--grid=4", "--bands=2-12").stdout
    cube = opened(name)
    assert_allclose(read_all(cube), CUBE[::4, ::4, 1:])
    assert_array_equal(cube.wavelengths_nm, WAVELENGTHS[1:])
    assert (cube.crs.to_epsg(), cube.transform) == (32633, Affine(8, 0, 500000, 0, -12, 4000000))


def test_every_storage_gives_the_same_pixels(sources):
    drawn = as_npy(sources[0], "--count=50")
    for source in sources:
        assert_array_equal(as_npy(source, "--grid=5"), CUBE[::5, ::5])
        assert_array_equal(as_npy(source, "--every=9"), PIXELS[::9])
        assert_array_equal(as_npy(source, "--count=50"), drawn)


def test_count_draws_distinct_valid_pixels_from_all_over(header):
    def drawn(seed):
        spectra = as_npy(header, "--count=200", f"--seed={seed}")
        return np.flatnonzero((PIXELS[:, None] == spectra).all(axis=2).any(axis=1))

    first = drawn(0)
    assert len(first) == 200
    assert np.histogram(first, 4, (37, 777))[0].min() > 30
    assert 30 < len(np.intersect1d(first, drawn(1))) < 80
    assert_array_equal(as_npy(header, "--count=740"), PIXELS[37:])
    assert "only 740 valid pixels" in subsample(header, "more.tif", "--count=741").stderr


@pytest.mark.parametrize("name", ["out.tif", "out.img", "out.mat"])
@pytest.mark.filterwarnings("ignore:.*list of 8 spectra")
def test_list_shorter_than_its_bands_reads_back(header, name):
    subsample(header, name, "--every=100")
    cube = opened(name)
    assert_array_equal(read_all(cube)[:, 0], PIXELS[::100])
    assert cube.transform is None


def test_nothing_is_overwritten_unasked_and_an_input_never(header, tmp_path):
    subsample(header, "out.tif", "--grid=2")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert "--overwrite" in subsample(header, "out.tif", "--grid=3").stderr
    for name in "x.hdr", "x.img", "x.bil":
        assert "is an input" in subsample(header, name, "--grid=3", "--overwrite").stderr
    assert subsample(header, "out.tif", "--count=9999", "--overwrite").exit_code == 1
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("options", [[], ["--grid=2", "--every=2"], ["--count=0"]])
def test_exactly_one_way_to_choose(header, options):
    assert subsample(header, "out.tif", *options).exit_code == 2


def test_count_keeps_the_pixels_that_unmix_would_draw(header):
    with local_runner(1) as runner, pytest.warns(match="left out 37"):
        sample = survey(Scene(runner, cubes={0: opened(header)}), 60, seed=3).sample
    assert_array_equal(as_npy(header, "--count=60", "--seed=3"), PIXELS[np.sort(sample.places)])


@pytest.mark.parametrize("option", ["--grid=1", "--every=1", "--count=40000"])
def test_memory_does_not_follow_the_output(tmp_path, monkeypatch, option):
    values = np.random.default_rng(0).random((200, 200, 100), np.float32)
    np.save("large.npy", values)
    monkeypatch.setattr(cube_module, "_WINDOW_VALUES", 100 * 1000)
    monkeypatch.setattr(rereading, "_CACHED_VALUES", 0)
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    subsample("large.npy", "loads_the_modules.npy", "--grid=100")
    tracemalloc.start()
    try:
        subsample("large.npy", "out.npy", option)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert_array_equal(np.load("out.npy").reshape(values.shape), values)
    assert peak < values.nbytes / 3
