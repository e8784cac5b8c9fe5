import json

import numpy as np
import pytest

from cssnmf_cli import InputError, load_result, unmix
from cssnmf_cli.io.result.load import written_files
from tests.pipeline import scenes


@pytest.fixture
def out(tmp_path):
    unmix(scenes.write_scene(tmp_path / "a.img"), tmp_path / "out", report=False, **scenes.QUICK)
    return tmp_path / "out"


def edit_record(folder, **changes):
    (folder / "run.json").write_text(json.dumps(scenes.record(folder) | changes))


def test_a_result_is_what_its_files_hold(out):
    result = load_result(out)
    np.testing.assert_array_equal(result.endmembers, scenes.read_table(out / "endmembers.csv"))
    np.testing.assert_array_equal(result.spread, scenes.read_table(out / "endmember_spread.csv"))
    np.testing.assert_array_equal(result.abundances, scenes.read_map(out))
    np.testing.assert_array_equal(
        result.cubes[0].read("residual"), scenes.read_map(out, "residual")
    )
    np.testing.assert_array_equal(result.bands.wavelengths_nm, scenes.WAVELENGTHS)
    assert len(result.history["trace"]) == scenes.QUICK["iterations"]
    with pytest.raises(InputError, match=r"no uncertainty\.tif"):
        result.cubes[0].open("uncertainty")


def test_a_result_can_be_moved(out):
    expected = scenes.read_map(out)
    np.testing.assert_array_equal(load_result(out.rename(out.with_name("b"))).abundances, expected)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda out: edit_record(out, format_version=2), "version 2.*Upgrade"),
        (lambda out: edit_record(out, endmembers=None), "damaged"),
        (lambda out: (out / "run.json").write_text("{"), "damaged"),
        (lambda out: (out / "run.json").unlink(), r"no run\.json"),
        (lambda out: (out / "endmembers.csv").write_text("band\n1,,2\n"), "damaged"),
        (lambda out: (out / "endmembers.csv").unlink(), r"endmembers\.csv: cannot be read"),
    ],
)
def test_a_newer_or_damaged_result_is_refused(out, damage, message):
    damage(out)
    with pytest.raises(InputError, match=message):
        load_result(out)


def test_only_files_inside_the_folder_count_as_ours(out):
    assert set(scenes.contents(out)) <= set(map(str, written_files(out)))
    edit_record(out, files=["../a.img", str(out.parent / "a.hdr"), "residual.tif"])
    assert not {"a.img", "a.hdr"} & {path.name for path in written_files(out)}
