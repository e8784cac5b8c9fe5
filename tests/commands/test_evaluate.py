import json

import numpy as np
import pytest
import rasterio
from click.testing import CliRunner
from scipy.io import savemat

from cssnmf_cli.commands.main import main
from cssnmf_cli.evaluation.scoring import evaluate

NAMES = ["rock", "tree", "water"]
SPECTRA = np.random.default_rng(0).uniform(0.1, 1, (3, 20))
SPECTRA /= SPECTRA.max(axis=1, keepdims=True)
FRACTIONS = np.random.default_rng(1).dirichlet(np.full(3, 0.5), (9, 14))
PEAKS = np.array([[0.2], [0.9], [0.5]])


def cssnmf(*words, status=0):
    outcome = CliRunner().invoke(main, list(map(str, words)))
    assert outcome.exit_code == status, outcome.output
    return outcome


def write_spectra(path, spectra, names=NAMES):
    table = np.column_stack([np.arange(spectra.shape[1]) + 1, spectra.T])
    np.savetxt(path, table, "%.12g", ",", header=",".join(["band", *names]), comments="")


def write_truth(path, spectra=SPECTRA, fractions=FRACTIONS):
    names = np.array(NAMES[: len(spectra)], object)
    savemat(path, {"M": spectra.T, "A": fractions.T.reshape(len(spectra), -1), "cood": names})


def write_raster(path, maps, names=()):
    rows, columns, count = maps.shape
    place = rasterio.Affine(2, 0, 0, 0, -2, 0)
    with rasterio.open(path, "w", "GTiff", columns, rows, count, None, place, "float32") as file:
        file.write(np.moveaxis(maps, 2, 0))
        for band, name in enumerate(names, 1):
            file.set_band_description(band, name)


def unmix(*more, cubes=("cube.npy",)):
    cssnmf("unmix", *cubes, "-o", "out", "--endmembers", "given.csv", "--no-report", *more)


def scores(*more, truth="truth.mat"):
    return json.loads(cssnmf("evaluate", "out", "--truth", truth, "--json", *more).stdout)


@pytest.fixture(autouse=True)
def scene(tmp_path, monkeypatch):
    """An exact scene of uneven brightness, and its spectra in another order and scale."""
    monkeypatch.chdir(tmp_path)
    np.save("cube.npy", FRACTIONS @ SPECTRA * np.linspace(0.5, 1, 14)[:, None])
    write_spectra("given.csv", (SPECTRA * PEAKS)[[2, 0, 1]], ["c", "a", "b"])
    write_truth("truth.mat")


@pytest.mark.parametrize("kind", ["scaled", "nnls"])
def test_an_exact_result_scores_as_perfect_in_any_order_and_scale(tmp_path, kind):
    unmix("--abundances", kind)
    found = scores()
    assert found == json.loads((tmp_path / "out/evaluation.json").read_text())
    for key in "relative_error", "d_w", "sad_degrees", "abundance_rmse":
        assert found[key] < 1e-4
    assert (found["ssim"], found["ssim_per_map"]) == pytest.approx((1, 1))
    pairs = [(each["endmember"], each["reference"]) for each in found["endmembers"]]
    assert pairs == [("a", "rock"), ("b", "tree"), ("c", "water")]


def test_an_error_is_put_down_to_its_material():
    spectra, fractions = SPECTRA.copy(), FRACTIONS.copy()
    spectra[1, :5] *= 0.8
    fractions[..., 2] += 0.1
    write_truth("truth.mat", spectra, fractions)
    unmix()
    rock, tree, water = (found := scores())["endmembers"]
    assert tree["sad_degrees"] > 1 > 1e-4 > rock["sad_degrees"] + water["sad_degrees"]
    assert water["abundance_rmse"] == pytest.approx(0.1, abs=1e-5)
    assert found["abundance_rmse"] == pytest.approx(0.1 / 3**0.5, abs=1e-5)
    table = cssnmf("evaluate", "out", "--truth", "truth.mat").stdout
    assert table.splitlines()[2].split()[:3] == ["tree", "b", f"{100 * tree['d_w']:.2f}"]
    assert "scored as fractions of spectra scaled to a peak of 1" in table


def test_spectra_alone_leave_the_maps_scores_null():
    write_spectra("truth.csv", SPECTRA)
    unmix()
    found = scores(truth="truth.csv")
    assert found["d_w"] < 1e-6
    assert found["ssim"] is found["ssim_per_map"] is found["abundance_rmse"] is None


def test_a_csv_goes_with_a_raster_whose_bands_are_matched_by_name():
    write_spectra("truth.csv", SPECTRA)
    write_raster("maps.tif", FRACTIONS[..., ::-1], NAMES[::-1])
    unmix()
    assert scores("--truth-abundances", "maps.tif", truth="truth.csv")["abundance_rmse"] < 1e-5


def test_a_truth_may_hold_fractions_of_its_own_spectra():
    np.save("cube.npy", FRACTIONS @ (SPECTRA * PEAKS))
    write_truth("truth.mat", 100 * SPECTRA * PEAKS)
    unmix("--abundances", "fcls")
    assert scores("--convention", "truth")["abundance_rmse"] < 1e-5
    assert scores()["abundance_rmse"] > 0.1


def test_pixels_and_bands_that_were_left_out_are_in_no_score():
    cube, fractions = np.load("cube.npy"), FRACTIONS.copy()
    cube[2:4], fractions[2:4], fractions[8, 0] = np.nan, 1, np.nan
    np.save("cube.npy", cube)
    write_truth("truth.mat", np.where(np.arange(20) == 4, 0, SPECTRA), fractions)
    unmix("--bands", "1-4,6-20")
    found = evaluate("out", "truth.mat")
    assert found.pixels_scored == 7 * 14 - 1
    assert found.d_w < 1e-6
    assert found.reference.values.shape == (3, 19)
    assert (found.ssim, found.ssim_per_map, 1 + found.abundance_rmse) == pytest.approx((1, 1, 1))


def test_more_endmembers_than_the_truth_are_matched_as_far_as_they_go():
    write_truth("truth.mat", SPECTRA[:2], FRACTIONS[..., :2])
    unmix()
    outcome = cssnmf("evaluate", "out", "--truth", "truth.mat")
    assert "has 3 endmembers and the reference 2" in outcome.stderr
    assert outcome.stdout.splitlines()[3].startswith("(no match)  c")
    assert scores()["unmatched_endmembers"] == ["c"]
    assert scores()["abundance_rmse"] < 1e-5


def test_fewer_endmembers_than_the_truth_name_what_was_missed():
    write_spectra("given.csv", SPECTRA[[2, 0]], ["c", "a"])
    unmix()
    assert scores()["unmatched_references"] == ["tree"]


@pytest.mark.parametrize(
    ("maps", "message"),
    [
        (FRACTIONS[:5], "5 x 14"),
        (100 * FRACTIONS, "not 0 to 1"),
        (np.nan * FRACTIONS, "no data at any pixel"),
    ],
)
def test_maps_that_do_not_fit_are_refused(tmp_path, maps, message):
    write_raster("maps.tif", maps)
    unmix()
    words = ("evaluate", "out", "--truth", "truth.mat", "--truth-abundances", "maps.tif")
    assert message in cssnmf(*words, status=1).stderr
    assert not (tmp_path / "out/evaluation.json").exists()


def test_a_truth_of_another_size_still_scores_the_spectra():
    write_truth("truth.mat", fractions=FRACTIONS[:5])
    unmix()
    outcome = cssnmf("evaluate", "out", "--truth", "truth.mat", "--json")
    assert "Only the spectra are scored" in outcome.stderr
    assert json.loads(outcome.stdout)["ssim"] is None


def test_a_batch_is_scored_on_the_cube_that_is_named():
    np.save("flipped.npy", np.load("cube.npy")[::-1])
    unmix(cubes=("flipped.npy", "cube.npy"))
    assert scores("--cube", "cube")["abundance_rmse"] < 1e-5
    assert scores("--cube", "flipped")["abundance_rmse"] > 0.1
    assert "--cube" in cssnmf("evaluate", "out", "--truth", "truth.mat").stderr
    wrong = cssnmf("evaluate", "out", "--truth", "truth.mat", "--cube", "other", status=1)
    assert "flipped, cube" in wrong.stderr


def test_bad_input_is_named():
    assert "no such folder" in cssnmf("evaluate", "out", "--truth", "truth.mat", status=1).stderr
    unmix()
    write_spectra("zero.csv", SPECTRA * [[1], [0], [1]])
    write_spectra("short.csv", SPECTRA[:, :7])
    for truth, message in ("zero.csv", "`tree` is all zero"), ("short.csv", "7 bands"):
        assert message in cssnmf("evaluate", "out", "--truth", truth, status=1).stderr


def test_scores_that_cannot_be_saved_are_still_printed(tmp_path):
    unmix()
    (tmp_path / "out/evaluation.json").mkdir()
    outcome = cssnmf("evaluate", "out", "--truth", "truth.mat")
    assert "not saved" in outcome.stderr
    assert "Overall" in outcome.stdout


@pytest.mark.parametrize("kind", ["adaptive", "scaled"])
def test_the_intervals_are_scored_on_the_truths_scale_and_the_areas_given(kind):
    noise = np.random.default_rng(2).normal(0, 0.05, (9, 14, 20))
    np.save("cube.npy", FRACTIONS @ SPECTRA + noise)
    unmix("--abundances", kind)
    found = scores()
    assert [each["material"] for each in found["areas"]] == ["c", "a", "b"]
    assert sum(each["pixels"] for each in found["areas"]) == pytest.approx(9 * 14)
    if kind == "scaled":
        assert found["interval_coverage"] is None
        return
    assert all(0.8 < each["interval_coverage"] < 0.99 for each in found["endmembers"])
    assert "90 % intervals hold" in cssnmf("evaluate", "out", "--truth", "truth.mat").stdout
    write_truth("truth.mat", fractions=FRACTIONS[::-1, ::-1])
    assert scores()["interval_coverage"] < 0.4
