"""What was released keeps working.

The releases wrote everything here. `scenes/` is from `simulate`. `format_1/` has the results of
version 0.1.0 (`one`, `batch`) and of 0.2.0 (`adaptive`, and `merged`, an edit of it). Each `.txt`
is what surface.py printed. None is ever rewritten: a later release adds its own.
"""

import ast
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from cssnmf_cli import evaluate, load_result
from tests.pipeline.scenes import contents, cssnmf, read_map, read_table, record
from tests.released.surface import surface

HERE = Path(__file__).parent
SCENES = HERE / "scenes"
TRUTH = SCENES / "june.truth.mat"


def copied(name, tmp_path):
    return shutil.copytree(HERE / "format_1" / name, tmp_path / name)


def test_everything_that_a_program_could_name_is_still_there(tmp_path):
    released = {fact for path in HERE.glob("*.txt") for fact in path.read_text().splitlines()}
    assert len(released) > 1000
    present = surface(SCENES, tmp_path)
    required = dict(fact.split(" requires ") for fact in present if " requires " in fact)

    def only_asks_for_less(fact):
        """An argument that has become optional breaks no call."""
        name, _, then = fact.partition(" requires ")
        if not then or name not in required:
            return False
        return set(ast.literal_eval(required[name])) < set(ast.literal_eval(then))

    assert not sorted(fact for fact in released - present if not only_asks_for_less(fact))


@pytest.mark.parametrize("name", ["one", "batch", "adaptive", "merged"])
def test_a_released_result_loads_whole(name):
    folder = HERE / "format_1" / name
    result, stored = load_result(folder), record(folder)
    assert result.record == stored
    assert result.names == tuple(each["name"] for each in stored["endmembers"])
    assert result.shares == tuple(each["share"] for each in stored["endmembers"])
    assert result.relative_error == stored["relative_error"]
    assert result.history == stored["solver_history"]
    assert result.rank_choice == stored["rank_choice"]
    np.testing.assert_array_equal(result.endmembers, read_table(folder / "endmembers.csv"))
    np.testing.assert_array_equal(result.spread, read_table(folder / "endmember_spread.csv"))
    for maps, entry in zip(result.cubes, stored["inputs"], strict=True):
        assert maps.error == entry["error"]
        for each in (Path(file).stem for file in entry.get("maps", ())):
            np.testing.assert_array_equal(maps.read(each), read_map(maps.folder, each))


@pytest.mark.parametrize(("name", "cube"), [("one", None), ("batch", "june"), ("adaptive", None)])
def test_a_released_result_gets_the_scores_that_it_got(name, cube, tmp_path):
    folder = copied(name, tmp_path)
    then = json.loads((folder / "evaluation.json").read_text())
    now = evaluate(folder, TRUTH, cube=cube)
    for score in "relative_error", "d_w", "sad_degrees", "ssim", "ssim_per_map", "abundance_rmse":
        assert getattr(now, score) == pytest.approx(then[score], rel=1e-5)
    cssnmf("evaluate", folder, "--truth", TRUTH, *(["--cube", cube] if cube else []))
    assert "<html" in (folder / "evaluation.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["one", "batch", "adaptive", "merged"])
def test_a_released_result_is_replaced_whole(name, tmp_path):
    folder = copied(name, tmp_path)
    (folder / "notes.txt").write_text("mine")
    cssnmf("unmix", SCENES / "july.tif", "-r", 2, "-o", folder, "--overwrite", "--no-report")
    assert load_result(folder).rank == 2
    assert set(contents(folder)) == {*record(folder)["files"], "notes.txt"}
    assert not (folder / "june").exists()
