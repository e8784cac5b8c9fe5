import csv
import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.io import loadmat, savemat

from cssnmf_cli.commands.main import main
from cssnmf_cli.experiments.paper_scenes import BENCHMARKS, run_method
from cssnmf_cli.experiments.steps import Steps
from cssnmf_cli.experiments.synthetic import STUDIES
from cssnmf_cli.io.result.load import load_result
from cssnmf_cli.io.spectra.read import read_spectra
from cssnmf_cli.progress import silent


def cssnmf(*words):
    return CliRunner().invoke(main, list(map(str, words)))


def reproduce(folder, part, *more):
    return cssnmf("reproduce", "-o", folder / "out", "--data", folder, "--only", part, *more)


def read_rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.mark.parametrize("scene", ["jasper", "samson"])
@pytest.mark.parametrize("method", ["spa", "sspa"])
def test_the_baselines_match_the_papers_table(data, tmp_path, scene, method):
    benchmark = BENCHMARKS[scene]
    folder = data(benchmark.cube).parents[1]
    scores = run_method(benchmark, method, folder, Steps(tmp_path, 0), 1, silent).scores
    error, d_w, ssim = map(float, benchmark.published[method])
    assert (100 * scores.relative_error, 100 * scores.d_w) == pytest.approx((error, d_w), abs=0.05)
    assert scores.ssim == pytest.approx(ssim, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(("scene", "pixels"), [("jasper", 10_000), ("samson", 9025)])
def test_a_preset_on_all_pixels_matches_the_paper(data, tmp_path, scene, pixels):
    benchmark = BENCHMARKS[scene]
    error, d_w, ssim = map(float, benchmark.published["cssnmf"])
    assert cssnmf("unmix", data(benchmark.cube), "--preset", scene, "-o", tmp_path).exit_code == 0
    assert load_result(tmp_path).settings["sample"] == pixels
    outcome = cssnmf("evaluate", tmp_path, "--truth", data(benchmark.truth), "--json")
    scores = json.loads(outcome.stdout)
    assert 100 * scores["relative_error"] == pytest.approx(error, abs=0.01)
    assert 100 * scores["d_w"] == pytest.approx(d_w, abs=0.01)
    assert scores["ssim"] == pytest.approx(ssim, abs=0.005)
    if scene == "samson":
        theirs = read_spectra(data("samson/authors_endmembers.csv")).values
        ours, theirs = (
            W / W.sum(axis=1)[:, None] for W in (load_result(tmp_path).endmembers, theirs)
        )
        gaps = np.linalg.norm(ours[:, None] - theirs, axis=2) / np.linalg.norm(theirs, axis=1)
        assert gaps.min(axis=0).max() < 0.001


@pytest.mark.parametrize("name", ["dirichlet", "outliers"])
def test_an_interrupted_study_resumes_to_the_same_files(tmp_path, monkeypatch, name):
    study, draws = replace(STUDIES[name], trials=3, levels=STUDIES[name].levels[-1:]), []

    def draw(levels, rng):
        draws.append(levels)
        if len(draws) == 3:
            raise KeyboardInterrupt
        return study.draw(levels, rng)

    monkeypatch.setitem(STUDIES, name, replace(study, draw=draw))
    assert reproduce(tmp_path, name).exit_code == 130
    assert reproduce(tmp_path, name).exit_code == 0
    assert len(draws) == 4
    assert (tmp_path / f"out/{name}.png").read_bytes().startswith(b"\x89PNG")
    trials, summary = (read_rows(tmp_path / f"out/{name}{end}.csv") for end in ("_trials", ""))
    own = [float(row["d_w"]) for row in trials if row["method"] == trials[0]["method"]]
    first = next(row for row in summary if row["measure"] == "d_w")
    assert (float(first["mean"]), float(first["best"])) == pytest.approx((np.mean(own), min(own)))

    reproduce(tmp_path, name, "--overwrite")
    assert (len(draws), read_rows(tmp_path / f"out/{name}_trials.csv")) == (7, trials)
    reproduce(tmp_path, name, "--seed", 1)
    assert read_rows(tmp_path / f"out/{name}_trials.csv") != trials


def test_an_absent_scene_is_not_run_and_says_how_to_get_it(tmp_path):
    outcome = reproduce(tmp_path, "urban")
    table = (tmp_path / "out/table.md").read_text()
    assert outcome.exit_code == 0
    assert table in outcome.stdout
    assert "| Urban | CSSNMF | not run (6.64) | not run (12.7) | not run (0.71) |" in table
    assert "make data" in table
    assert {row["d_w_percent"] for row in read_rows(tmp_path / "out/table.csv")} == {""}


def test_a_folder_of_other_files_is_left_alone(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/table.md").write_text("mine")
    assert reproduce(tmp_path, "urban", "--overwrite").exit_code == 1
    assert (tmp_path / "out/table.md").read_text() == "mine"


def test_another_file_under_a_scenes_name_is_shown_as_a_stand_in(tmp_path):
    rng = np.random.default_rng(0)
    spectra, fractions = rng.random((20, 4)), rng.dirichlet(np.full(4, 0.1), 32 * 30).T
    (tmp_path / "jasper").mkdir()
    cube = {"Y": spectra @ fractions + 0.01 * rng.random((20, 960)), "nRow": 32, "nCol": 30}
    savemat(tmp_path / BENCHMARKS["jasper"].cube, cube)
    savemat(tmp_path / BENCHMARKS["jasper"].truth, {"M": spectra, "A": fractions})
    outcome = reproduce(tmp_path, "jasper")
    assert "not the authors' file" in outcome.stderr
    rows = read_rows(tmp_path / "out/table.csv")
    assert {(row["scene"], row["paper_ssim"]) for row in rows} == {
        ("Stand-in (not Jasper Ridge)", "")
    }
    figures = sorted(path.name for path in tmp_path.glob("out/*.png"))
    assert figures == ["jasper-stand-in_abundances.png", "jasper-stand-in_signatures.png"]

    shutil.rmtree(tmp_path / "out/results/jasper-stand-in-spa")
    assert reproduce(tmp_path, "jasper").exit_code == 0
    again = read_rows(tmp_path / "out/table.csv")
    assert [row == old for row, old in zip(again, rows, strict=True)] == [True, False, True, True]


@pytest.mark.slow
def test_urbans_path_on_a_stand_in_of_its_size_and_layout(data, tmp_path):
    urban = BENCHMARKS["urban"]
    truth, rng = loadmat(data(urban.truth)), np.random.default_rng(0)
    pixels = 1000 * (truth["M"] @ truth["A"]).T * rng.uniform(0.75, 1.25, (307 * 307, 1))
    pixels += rng.normal(0, 0.03 * pixels.std(), pixels.shape)
    (tmp_path / "urban").mkdir()
    savemat(tmp_path / urban.cube, {"A": pixels.clip(0).round().astype(np.uint16)})
    (tmp_path / urban.truth).symlink_to(data(urban.truth))

    outcome = reproduce(tmp_path, "urban")
    assert outcome.exit_code == 0, outcome.output
    assert "| Urban |" not in outcome.stdout
    assert "(6.64)" not in outcome.stdout
    result = load_result(tmp_path / "out/results/urban-stand-in-cssnmf")
    assert result.settings["sample"] == len(range(0, 94_249, 9))
    assert not (np.flatnonzero(result.cubes[0].read("pure_pixels").T) % 9).any()
    assert np.isfinite(result.abundances).all()
    assert result.abundances.shape == (307, 307, 6)
    # The default finds the materials, so its maps must lie as the reference's do.
    assert float(read_rows(tmp_path / "out/table.csv")[-1]["ssim"]) > 0.8
