import numpy as np
import pytest

from cssnmf_cli import InputWarning, ResultWarning, apply, edit, evaluate, load_result, unmix
from cssnmf_cli.io.result.model_files import load_model
from tests.pipeline.scenes import cssnmf

pytestmark = pytest.mark.filterwarnings("ignore:.*read as a list")

NAMES = ["clay", "salt", "basalt"]
SPECTRA = np.random.default_rng(0).uniform(0.1, 1, (3, 40))
RESPONSE = np.array([2.0, 1.0, 0.5])
#: Thirty blends by weight, each measured twice.
WEIGHTS = np.repeat(np.random.default_rng(1).dirichlet([2, 2, 2], 30), 2, axis=0)


def standards(path, rows, weights=WEIGHTS):
    lines = [",".join([f"s{row}", *map(str, weights[row])]) for row in rows]
    path.write_text("\n".join([",".join(["sample", *NAMES]), *lines[::-1]]))
    return path


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    home, signal = tmp_path_factory.mktemp("standards"), WEIGHTS * RESPONSE
    spectra = signal / signal.sum(axis=1, keepdims=True) @ SPECTRA
    spectra += np.random.default_rng(2).normal(0, 0.005, spectra.shape)
    lines = [",".join([f"s{row}", *map(str, each)]) for row, each in enumerate(spectra)]
    nm = 400 + 10 * np.arange(40)
    (home / "cube.csv").write_text("\n".join([",".join(["sample", *map(str, nm)]), *lines]))
    header = ",".join(["wavelength_nm", *NAMES])
    np.savetxt(home / "pure.csv", np.c_[nm, SPECTRA.T], delimiter=",", header=header, comments="")
    return home


def calibrated(home, rows, **options):
    file = standards(home / "few.csv", rows)
    return unmix(home / "cube.csv", endmembers=home / "pure.csv", standards=file, **options)


@pytest.fixture(scope="module")
def result(home):
    return calibrated(home, range(16))


def factors(result):
    return np.array([each["factor"] for each in result.record["calibration"]["materials"]])


@pytest.mark.parametrize("kind", ["adaptive", "scaled"])
def test_standards_turn_signal_into_weight(home, tmp_path, kind):
    result = calibrated(home, range(16), abundances=kind)
    assert factors(result) == pytest.approx(1 / RESPONSE, rel=0.03)
    record = result.record["calibration"]
    assert (record["standards"], record["blends"]) == (16, 8)
    assert record["uncalibrated_rmse"] > 0.1
    with pytest.warns(InputWarning, match="own standards"):
        evaluate(result, fractions=result.settings["standards"])
    scores = evaluate(result, fractions=standards(tmp_path / "rest.csv", range(16, 60))).fractions
    for each in scores.values():
        assert each.count == 44
        assert each.rmse < 2 * record["leave_one_out_rmse"] < 0.02
        assert each.coverage > 0.75


def test_one_blend_hardly_corrects_and_its_repeat_does_not_vouch_for_it(home):
    with pytest.warns(ResultWarning, match="too few standards"):
        result = calibrated(home, [0, 1])
    assert factors(result) == pytest.approx(1, abs=0.1)
    record = result.record["calibration"]
    assert record["leave_one_out_rmse"] == pytest.approx(record["uncalibrated_rmse"])


def test_a_material_that_no_standard_holds_keeps_its_share(home, tmp_path):
    weights = np.array([[0.2, 0.8, 0], [0.5, 0.5, 0], [0.7, 0.3, 0], [0.4, 0.6, 0]])
    spectra = (weights + np.array([0, 0, 0.03])) @ SPECTRA
    file = tmp_path / "s.csv"
    np.savetxt(
        file, weights, delimiter=",", header="endmember_1,endmember_2,endmember_3", comments=""
    )
    result = unmix(spectra, endmembers=SPECTRA, standards=file, abundances="scaled")
    assert factors(result) == pytest.approx(1, abs=0.01)


def test_the_calibration_goes_with_the_model(result, home):
    again = apply(result, home / "cube.csv")
    np.testing.assert_allclose(again.abundances, result.abundances, atol=1e-5)
    np.testing.assert_allclose(again.uncertainty, result.uncertainty, atol=1e-5)

    merged = edit(result, merge=[(1, 3)], rename={2: "brine"})
    (both, salt) = merged.record["calibration"]["materials"]
    assert (both["factor"], salt["name"], salt["factor"]) == (None, "brine", factors(result)[1])
    assert both["rmse"] == pytest.approx(salt["rmse"], rel=1e-3)
    mapped = apply(merged, home / "cube.csv").abundances
    np.testing.assert_allclose(mapped[:, 1], result.abundances[:, 1], atol=1e-5)

    with pytest.warns(ResultWarning) as caught:
        dropped = edit(result, drop=[1])
    assert any("before a material was dropped" in str(each.message) for each in caught)
    assert factors(dropped).tolist() == factors(result)[1:].tolist()


def test_the_factors_follow_their_materials_and_leave_the_fit_alone(result):
    model, pixels = load_model(result), (WEIGHTS @ SPECTRA).astype(np.float32)
    turned = model.regrouped([[2], [0], [1]], np.ones(3))
    ours, theirs = (each.fit_pixels(pixels)[0]["abundances"] for each in (turned, model))
    np.testing.assert_allclose(ours, theirs[:, [2, 0, 1]], atol=1e-3)
    np.testing.assert_allclose(model.reconstruct(pixels), pixels, atol=0.01)


def test_the_summary_and_the_report_give_the_error(home, result, tmp_path):
    file = standards(tmp_path / "s.csv", range(16))
    words = ("--endmembers", home / "pure.csv", "--standards", file, "-o", tmp_path / "out")
    error = f"{result.record['calibration']['leave_one_out_rmse']:.3f}"
    assert f"(RMSE) is {error}" in cssnmf("unmix", home / "cube.csv", *words).stdout
    assert f"error was {error}" in (tmp_path / "out/report.html").read_text("utf-8")


def test_a_batch_takes_standards_from_each_cube_and_resumes_with_them(tmp_path):
    signal = WEIGHTS * RESPONSE
    spectra = signal / signal.sum(axis=1, keepdims=True) @ SPECTRA
    cubes = [tmp_path / "a.npy", tmp_path / "b.npy"]
    for cube, part in zip(cubes, np.split(spectra, 2), strict=True):
        np.save(cube, part.reshape(5, 6, -1))
    np.savetxt(
        given := tmp_path / "g.csv", SPECTRA.T, delimiter=",", header=",".join(NAMES), comments=""
    )
    lines = [
        f"{'ab'[k // 30]},{k % 30 // 6 + 1},{k % 6 + 1},{WEIGHTS[k, 0]},{WEIGHTS[k, 2]}"
        for k in range(0, 60, 7)
    ]
    (file := tmp_path / "s.csv").write_text("\n".join(["cube,row,column,clay,basalt", *lines]))
    third, whole = tmp_path / "c.npy", cubes[1].read_bytes()
    third.write_bytes(b"cut short")
    words = [*cubes, third, "--endmembers", given, "--standards", file, "-o", tmp_path / "out"]
    cssnmf("unmix", *words, "--no-report", status=1)
    third.write_bytes(whole)
    cssnmf("unmix", *words, "--no-report", "--resume")
    mapped = load_result(tmp_path / "out").cubes[2].read().reshape(30, 3)
    np.testing.assert_allclose(mapped, WEIGHTS[30:], atol=0.01)
