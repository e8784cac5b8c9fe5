import dataclasses
import shlex
import subprocess
import sys

import numpy as np
import pytest
import scipy.optimize
import spectral
from scipy.io import savemat

from cssnmf_cli import evaluate
from cssnmf_cli.commands.unmix import unmix
from cssnmf_cli.model.settings import MethodSettings
from cssnmf_cli.model.solver import memory
from tests.io.cube_files import as_matrix, open_gdal, write_raster
from tests.pipeline import scenes
from tests.pipeline.scenes import QUICK_FLAGS, cssnmf, read_map, read_table, record, refusal

NAMES = ("endmember_1", "endmember_2", "endmember_3")


@pytest.fixture
def cube(tmp_path):
    return scenes.write_scene(tmp_path / "scene.img")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def scipy_nnls(endmembers, cube):
    fits = [scipy.optimize.nnls(endmembers.T, pixel) for pixel in cube.reshape(-1, cube.shape[2])]
    weights, norms = (np.array(values) for values in zip(*fits, strict=True))
    return weights.reshape(*cube.shape[:2], -1), norms.reshape(cube.shape[:2])


def test_the_default_writes_the_whole_result_and_it_is_right(cube, out):
    printed = cssnmf("unmix", cube, "-o", out, "-r", 3).stdout
    endmembers, pixels, run = read_table(out / "endmembers.csv"), scenes.mixture(), record(out)
    np.testing.assert_allclose(endmembers, scenes.spectra(), atol=0.01)
    np.testing.assert_allclose(read_map(out), scenes.fractions(), atol=0.03)

    weights, norms = scipy_nnls(endmembers, pixels)
    ours = read_map(out) * read_map(out, "brightness")[..., None]
    np.testing.assert_allclose(ours, weights, atol=0.01)
    left = np.sqrt(np.mean((pixels - ours @ endmembers) ** 2, axis=2))
    np.testing.assert_allclose(read_map(out, "residual"), left, rtol=1e-3)
    assert run["relative_error"] == pytest.approx(np.linalg.norm(norms) / np.linalg.norm(pixels))
    labels, spread = read_map(out, "pure_pixels"), read_table(out / "endmember_spread.csv")
    for index, described in enumerate(run["endmembers"]):
        pure = pixels[labels == index + 1]
        np.testing.assert_allclose(endmembers[index], pure.mean(axis=0), rtol=1e-5)
        np.testing.assert_allclose(spread[index], pure.std(axis=0), rtol=1e-3)
        assert described["pure_pixels"] == len(pure)
        assert described["share"] == pytest.approx(read_map(out)[..., index].mean(), rel=1e-5)
        assert f"{described['name']}  {100 * described['share']:5.1f} %" in printed

    library = spectral.envi.open(out / "endmembers.hdr", out / "endmembers.sli")
    np.testing.assert_allclose(library.spectra, endmembers, rtol=1e-6)
    assert (tuple(library.names), library.bands.centers) == (NAMES, list(scenes.WAVELENGTHS))
    with open_gdal(out / "abundances.tif") as dataset:
        assert (dataset.descriptions, dataset.dtypes[0]) == (NAMES, "float32")
    assert (run["format_version"], run["rank"], run["warnings"]) == (1, 3, [])
    assert run["files"] == sorted(scenes.contents(out))
    to_open = {"report.html", "abundances.tif", "classes.tif", "areas.csv", "endmembers.csv"}
    assert {name for name in run["files"] if name in printed} == to_open


def test_the_demo_finds_its_rank_and_its_truth(tmp_path, out):
    cssnmf("simulate", tmp_path / "scene.tif")
    printed = cssnmf("unmix", tmp_path / "scene.tif", "-o", out, "--no-report")
    assert "Rank 4 was chosen" in printed.stdout
    assert record(out)["rank_choice"]["errors"]
    assert not record(out)["warnings"]
    scores = evaluate(out, tmp_path / "scene.truth.mat")
    assert scores.sad_degrees < 1
    assert scores.abundance_rmse < 0.03


def test_three_formats_give_the_same_maps_the_right_way_up(tmp_path, cube):
    pixels = scenes.mixture()
    size = {"nRow": np.uint8(scenes.ROWS), "nCol": np.uint8(scenes.COLUMNS)}
    savemat(tmp_path / "matrix.mat", {"Y": as_matrix(pixels), **size})
    maps = []
    for path in cube, write_raster(tmp_path / "raster.tif", pixels), tmp_path / "matrix.mat":
        cssnmf("unmix", path, "-o", tmp_path / path.stem, *QUICK_FLAGS, "--no-report")
        maps.append(read_map(tmp_path / path.stem))
    np.testing.assert_array_equal(maps[1:], [maps[0]] * 2)
    np.testing.assert_allclose(maps[0], scenes.fractions(), atol=0.03)


def test_the_maps_overlay_a_real_cube(data, out):
    path = data("dlr_hysu/Large.tif")
    cssnmf("unmix", path, "-o", out, "-r", 6, "--no-report")
    with open_gdal(path) as source:
        for name in "abundances", "brightness", "residual", "pure_pixels":
            with open_gdal(out / f"{name}.tif") as ours:
                assert (ours.shape, ours.crs) == (source.shape, source.crs)
                assert ours.transform == source.transform


def test_the_recorded_command_gives_the_same_files(cube, out, tmp_path, monkeypatch):
    cssnmf("unmix", cube, "-o", out, "-r", 3, "--seed", 5, "--bands", "2-15", "--threads", 2)
    monkeypatch.chdir(tmp_path)
    cssnmf(*shlex.split(record(out)["command"])[1:])
    again = tmp_path / "repeated"
    assert scenes.contents(again, ["run.json"]) == scenes.contents(out, ["run.json"])
    assert record(again) | {"timings": 0} == record(out) | {"timings": 0}


@pytest.mark.parametrize("tile_pixels", [5, 50])
def test_the_tile_size_changes_nothing(cube, out, tmp_path, tile_pixels):
    common = ["unmix", cube, *QUICK_FLAGS, "--no-report"]
    cssnmf(*common, "-o", out)
    cssnmf(*common, "-o", tmp_path / "tiled", "--tile-pixels", tile_pixels)
    assert scenes.data_files(tmp_path / "tiled") == scenes.data_files(out)


@pytest.mark.parametrize("kind", ["nnls", "fcls", "hard"])
def test_given_endmembers_keep_their_names_and_order(tmp_path, out, kind):
    endmembers, pixels = scenes.spectra()[::-1], 0.9 * scenes.mixture()
    given = scenes.write_spectra(tmp_path / "given.csv", endmembers, ("hump", "fall", "rise"))
    cube = scenes.write_scene(tmp_path / "dim.img", pixels)
    cssnmf("unmix", cube, "-o", out, "--endmembers", given, "--abundances", kind, "--no-report")
    assert [each["name"] for each in record(out)["endmembers"]] == ["hump", "fall", "rise"]
    assert not read_map(out, "pure_pixels").any()
    if kind == "hard":
        norms = np.stack([scipy_nnls(one[None], pixels)[1] for one in endmembers], axis=2)
        expected = np.eye(3)[norms.argmin(axis=2)]
        np.testing.assert_array_equal(read_map(out, "classes"), norms.argmin(axis=2) + 1)
        np.testing.assert_allclose(read_map(out, "residual"), norms.min(axis=2) / 4, rtol=1e-3)
    elif kind == "fcls":  # a heavily weighted band of ones
        heavy = np.pad(endmembers, [(0, 0), (0, 1)], constant_values=1e4)
        expected = scipy_nnls(heavy, np.pad(pixels, [(0, 0), (0, 0), (0, 1)], constant_values=1e4))[
            0
        ]
    else:
        expected = scipy_nnls(endmembers, pixels)[0]
    np.testing.assert_allclose(read_map(out), expected, atol=1e-5)


def test_scaled_is_nonnegative_least_squares_over_its_sum(cube, out):
    cssnmf("unmix", cube, "-o", out, "-r", 3, "--abundances", "scaled", "--no-report")
    weights, norms = scipy_nnls(read_table(out / "endmembers.csv"), scenes.mixture())
    np.testing.assert_allclose(
        read_map(out) * read_map(out, "brightness")[..., None], weights, atol=1e-5
    )
    np.testing.assert_allclose(read_map(out, "residual"), norms / scenes.BANDS**0.5, rtol=1e-4)


def test_our_own_endmembers_give_the_same_maps(cube, out, tmp_path):
    cssnmf("unmix", cube, "-o", out, *QUICK_FLAGS, "--no-report")
    given = ["--endmembers", out / "endmembers.csv", "--abundances", "scaled", "--no-report"]
    cssnmf("unmix", cube, "-o", tmp_path / "again", *given)
    np.testing.assert_allclose(read_map(tmp_path / "again"), read_map(out), atol=1e-12)
    assert "is an input" in refusal("unmix", cube, "-o", out, *given, "--overwrite")


@pytest.mark.parametrize(("kind", "warned"), [("scaled", False), ("fcls", True), ("nnls", True)])
def test_endmembers_in_other_units_warn_where_that_matters(cube, out, tmp_path, kind, warned):
    given = scenes.write_spectra(tmp_path / "percent.csv", 100 * scenes.spectra())
    options = ["--endmembers", given, "--abundances", kind, "--no-report"]
    assert ("multiplied by 0.01." in cssnmf("unmix", cube, "-o", out, *options).stderr) == warned


@pytest.mark.parametrize(("flags", "scaling"), [([], "sqrt"), (["--scaling", "l1"], "l1")])
def test_the_defaults_scaling_is_recorded_apart_from_that_of_the_maps(tmp_path, flags, scaling):
    cube, out = scenes.write_scene(tmp_path / "cube.img"), tmp_path / "result"
    cssnmf("unmix", cube, "-o", out, "-r", 3, "--no-report", *flags)
    assert (record(out)["settings"]["scaling"], record(out)["map_scaling"]) == (scaling, "none")


def test_with_scaling_the_maps_are_the_papers_and_the_spectra_stay_physical(tmp_path, out):
    light = np.random.default_rng(1).uniform(500, 1500, (scenes.ROWS, scenes.COLUMNS, 1))
    pixels = (scenes.mixture() * light).astype(np.float32)
    cube = scenes.write_scene(tmp_path / "lit.img", pixels)
    cssnmf("unmix", cube, "-o", out, *QUICK_FLAGS, "--scaling", "l1", "--no-report")
    run, endmembers = record(out), read_table(out / "endmembers.csv")
    scaled = pixels / pixels.sum(axis=2, keepdims=True)
    labels = read_map(out, "pure_pixels")
    as_solved = np.array([scaled[labels == label].mean(axis=0) for label in (1, 2, 3)])
    factors = np.array([[each["scale_factor"]] for each in run["endmembers"]])
    np.testing.assert_allclose(endmembers * factors, as_solved, rtol=1e-5)
    np.testing.assert_allclose(endmembers, 1000 * scenes.spectra(), rtol=0.3)
    weights, norms = scipy_nnls(as_solved, scaled)
    ours = read_map(out) * read_map(out, "brightness")[..., None]
    np.testing.assert_allclose(ours, weights, atol=1e-5)
    error = np.linalg.norm(norms) / np.linalg.norm(scaled)
    assert run["relative_error"] == pytest.approx(error, rel=1e-4)
    physical = scipy_nnls(endmembers, pixels)[1] / 4
    np.testing.assert_allclose(read_map(out, "residual"), physical, rtol=1e-3)


@pytest.mark.parametrize("method", ["spa", "sspa", "fgnsr"])
def test_the_baselines(cube, out, method):
    cssnmf("unmix", cube, "-o", out, "-r", 3, "--method", method, "--no-report")
    np.testing.assert_allclose(read_table(out / "endmembers.csv"), scenes.spectra(), atol=0.03)
    counts = {each["pure_pixels"] for each in record(out)["endmembers"]}
    assert counts == {record(out)["settings"]["neighbours"] or 1}
    assert not record(out)["warnings"]


def test_the_record_is_strict_json_whatever_the_options(cube, out):
    cssnmf("unmix", cube, "-o", out, *QUICK_FLAGS, "--nodata", "nan", "--no-report")
    assert record(out)["settings"]["nodata"] == "NaN"


def test_every_setting_of_the_method_is_an_option():
    options = {parameter.name for parameter in unmix.params}
    assert {each.name for each in dataclasses.fields(MethodSettings)} <= options


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("-r 0", "--rank must be"),
        ("-r 256", "at most 255"),
        ("--seed -1", "--seed must be"),
        ("--threads 0", "--threads must be"),
        ("--sample most", "or all"),
        ("--mu nan", "--mu must be"),
        ("--purity-angle 91", "at most 90"),
        ("--method spa --mu 1", "--mu does not apply to --method spa"),
        ("--neighbours 5", "goes with --method sspa"),
        ("--preset jasper --no-refine", "--no-refine does not apply"),
        ("--preset jasper --recipe auto", "--preset does not apply"),
        ("--endmembers e.csv --method spa", "does not apply to --endmembers"),
        ("--recipe paper --count 5 --threshold 1", "not both"),
        ("--recipe paper --control diagonal", "needs a --target"),
        ("--target 3", "--target needs a --control"),
        ("--update-every 5", "--update-every needs a --control"),
        ("--recipe paper --control fixed --target 3", "does not apply"),
    ],
)
def test_a_setting_that_cannot_work_is_wrong_usage(cube, out, options, message):
    assert message in cssnmf("unmix", cube, "-o", out, *options.split(), status=2).stderr


def test_a_solve_that_would_not_fit_is_refused_unless_the_mask_shrinks_it(
    cube, out, tmp_path, monkeypatch
):
    monkeypatch.setattr(memory, "available_memory", lambda: memory.bytes_needed(200))
    common = ["unmix", cube, "-o", out, *QUICK_FLAGS, "--sample", "all", "--no-report"]
    assert "252 pixels needs" in refusal(*common)
    np.save(tmp_path / "mask.npy", np.indices((scenes.ROWS, scenes.COLUMNS))[0] % 3 == 0)
    cssnmf(*common, "--mask", tmp_path / "mask.npy")
    assert (
        np.isfinite(read_map(out)).all(axis=2).sum() == record(out)["choices"]["pixels_drawn"] == 84
    )


def test_a_plain_run_loads_no_heavy_library(tmp_path, out):
    savemat(tmp_path / "scene.mat", {"cube": scenes.mixture()})
    heavy = {"h5py", "matplotlib", "spectral", "skimage", "sklearn", "cvxpy", "dask"}
    heavy |= {f"scipy.{name}" for name in ("optimize", "stats", "ndimage", "spatial")}
    script = f"""
import sys
from cssnmf_cli.commands.main import main
main(sys.argv[1:], standalone_mode=False)
sys.exit(" ".join({heavy} & set(sys.modules)) or None)
"""
    arguments = ["unmix", tmp_path / "scene.mat", "-o", out, "-r", "3", "--no-report", "-q"]
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments], capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
