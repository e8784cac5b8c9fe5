import json
import os
from pathlib import Path

import numpy as np
import pytest

from cssnmf_cli import InputError, ResultWarning, load_result, unmix
from cssnmf_cli.io.cube.cube import Cube
from cssnmf_cli.passes import rereading
from cssnmf_cli.passes.batch import map_folders
from tests.io.cube_files import listed
from tests.pipeline import scenes
from tests.pipeline.scenes import QUICK, cssnmf, data_files, mixture, read_map, record, write_scene

FLAGS = [*scenes.QUICK_FLAGS, "--no-report", "--tile-pixels", 60]
OPTIONS = QUICK | {"report": False, "tile_pixels": 60}


@pytest.fixture
def cubes(tmp_path):
    """Three cubes, of which the last lacks two materials."""
    arrays = {"a": mixture(), "b": mixture(10, 15, seed=1), "c": mixture(seed=2)[:, :7]}
    return [write_scene(tmp_path / f"{name}.img", array) for name, array in arrays.items()]


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def statuses(out):
    return [entry["status"] for entry in record(out)["inputs"]]


def interrupt(cubes, out, **options):
    """Stop a run during the maps of its second cube."""

    def progress(step):
        if step.task == "Mapping" and step.done == 8:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        unmix(cubes, out, progress=progress, **OPTIONS, **options)


def test_one_set_of_endmembers_serves_every_cube(cubes, out):
    assert "from 3 of 3 cubes" in cssnmf("unmix", *cubes, "-o", out, *FLAGS).stdout
    np.testing.assert_allclose(read_map(out / "b"), scenes.fractions(10, 15), atol=0.03)
    np.testing.assert_allclose(read_map(out / "c"), scenes.fractions()[:, :7], atol=0.03)
    result = load_result(out)
    every = np.concatenate([maps.read().reshape(-1, 3) for maps in result.cubes])
    assert result.shares == pytest.approx(every.mean(axis=0), rel=1e-4)
    labels = np.concatenate([read_map(out / name, "pure_pixels").ravel() for name in "abc"])
    assert tuple(np.bincount(labels)[1:]) == result.pure_pixel_counts


def test_colliding_stems_get_folders_of_their_own():
    names = ["june/a.tif", "july/A.tif", "a-2.tif", "a.hdr", "run.json.tif", "...tif"]
    assert map_folders(list(map(Path, names))) == ["a", "A-3", "a-2", "a-4", "run_json", "cube"]


@pytest.mark.parametrize(
    ("cube", "fields", "message"),
    [
        (mixture(bands=9), {}, "has 9 bands"),
        (mixture(), {"wavelength": listed(scenes.WAVELENGTHS + 5)}, "band 1 at 455 nm"),
    ],
)
def test_differing_bands_are_refused_up_front(cubes, out, monkeypatch, cube, fields, message):
    other = write_scene(out.with_name("other.img"), cube, **fields)
    monkeypatch.delattr(Cube, "read")
    assert message in scenes.refusal("unmix", *cubes, other, "-o", out, *FLAGS)


def test_a_band_that_one_cube_lacks_is_left_out_of_all(cubes, out):
    dead = mixture()
    dead[..., 4] = 0
    other = write_scene(out.with_name("dead.img"), dead, bbl=listed([0] + [1] * 15))
    assert "every cube" in cssnmf("unmix", cubes[0], other, "-o", out, *FLAGS).stderr
    assert load_result(out).bands.band_numbers.tolist() == [2, 3, 4, *range(6, 17)]


def test_cubes_in_different_units_are_warned_of(cubes, out):
    other = write_scene(out.with_name("counts.img"), mixture() * 1e4)
    given = ["--endmembers", scenes.write_spectra(out.with_name("given.csv")), "--no-report"]
    assert "times as bright" in cssnmf("unmix", cubes[0], other, "-o", out, *given).stderr


@pytest.mark.parametrize("when", ["open", "screening", "Reading", "Mapping"])
def test_a_failed_cube_loses_no_others_maps_and_resume_adds_it(cubes, out, monkeypatch, when):
    binary, read, passes = cubes[1].with_suffix(".img"), Cube.read, []
    sound = binary.read_bytes()

    def unreliable(cube, window, copy=None):
        passes.extend([window] * (cube.path == cubes[1] and window.row > 4))
        if cube.path == cubes[1] and window.row > 4 and len(passes) > (when == "Mapping"):
            binary.write_bytes(b"")
        return read(cube, window)

    with monkeypatch.context() as patch:
        patch.setattr(rereading, "_CACHED_VALUES", 0)
        if when in ("open", "screening"):
            binary.write_bytes(b"" if when == "open" else bytes(len(sound)))
        else:
            patch.setattr(Cube, "read", unreliable)
        failed = cssnmf("unmix", *cubes, "-o", out, *FLAGS, "--threads", 1, status=1)
    assert "1 of 3 cubes failed" in failed.stderr
    assert statuses(out) == ["done", "failed", "done"]
    assert "/b." in record(out)["inputs"][1]["error"]
    assert not (out / "b").exists()
    before = data_files(out)
    areas = before.pop("areas.csv").splitlines()
    if when != "Mapping":  # it had no say in the endmembers
        labels = np.concatenate([read_map(out / name, "pure_pixels").ravel() for name in "ac"])
        assert tuple(np.bincount(labels)[1:]) == load_result(out).pure_pixel_counts
        assert record(out)["choices"]["pixels_drawn"] == QUICK["sample"]

    cssnmf("unmix", *cubes, "-o", out, *FLAGS, "--resume", "-qq", status=1)
    binary.write_bytes(sound)
    cssnmf("unmix", *cubes, "-o", out, *FLAGS, "--resume")
    assert statuses(out) == ["done"] * 3
    assert not record(out)["warnings"]
    assert before.items() < data_files(out).items()
    assert set(areas) < set((out / "areas.csv").read_bytes().splitlines())
    np.testing.assert_allclose(read_map(out / "b"), scenes.fractions(10, 15), atol=0.03)


def test_a_batch_with_no_usable_cube_leaves_nothing(tmp_path, out):
    message = scenes.refusal("unmix", tmp_path / "x.tif", tmp_path / "y.tif", "-o", out)
    assert "none of the cubes" in message
    assert not list(tmp_path.iterdir())


def test_resume_finishes_an_interrupted_batch_without_redoing_it(cubes, out, monkeypatch):
    whole = unmix(cubes, out.with_name("whole"), **OPTIONS)
    interrupt(cubes, out)
    assert not out.exists()
    assert not list(out.parent.glob(".out*/**/run.json"))
    paths, read = set(), Cube.read
    monkeypatch.setattr(Cube, "read", lambda cube, at: paths.add(cube.path) or read(cube, at))
    resumed = unmix(cubes, out, resume=True, **OPTIONS)
    assert paths == set(cubes[1:])
    assert data_files(out) == data_files(whole.folder)
    assert resumed.record | {"timings": 0} == whole.record | {"timings": 0}
    assert not list(out.parent.glob(".out*"))


def test_resume_refuses_changed_settings_or_inputs(cubes, out):
    interrupt(cubes, out)
    with pytest.raises(InputError, match="other cubes or settings"):
        unmix(cubes, out, resume=True, seed=1, **OPTIONS)
    with pytest.raises(InputError, match="other cubes or settings"):
        unmix(cubes[:2], out, resume=True, **OPTIONS)
    write_scene(cubes[0].with_suffix(".img"), mixture(13, 21))
    with pytest.raises(InputError, match=r"a\.hdr has changed"):
        unmix(cubes, out, resume=True, **OPTIONS)
    assert unmix(cubes, out, **OPTIONS).cubes[0].rows == 13


def test_python_callers_are_warned_of_a_failed_cube(cubes, tmp_path):
    with pytest.warns(ResultWarning, match="no such file"):
        result = unmix([cubes[0], tmp_path / "absent.tif"], **OPTIONS)
    assert result.cubes[0].read().shape == (scenes.ROWS, scenes.COLUMNS, 3)
    with pytest.raises(InputError, match="no such file"):
        result.cubes[1].read()


def test_a_cube_that_is_rewritten_at_the_same_size_during_the_run_is_an_error(cubes, out):
    def progress(step):
        if step.task == "Mapping":
            write_scene(cubes[0].with_suffix(".img"), mixture(seed=9)[::-1])

    with pytest.raises(InputError, match=r"a\.(img|hdr): it changed while it was being read"):
        unmix(cubes[0], out, progress=progress, **OPTIONS)
    assert not out.exists()
    with pytest.warns(ResultWarning, match="it changed"):
        unmix(cubes, out, progress=progress, **OPTIONS)
    assert statuses(out) == ["failed", "done", "done"]


def test_resume_has_nothing_to_do_on_a_whole_result_of_an_earlier_release(cubes, out):
    cssnmf("unmix", *cubes, "-o", out, *FLAGS)
    stored = record(out)
    stored["versions"]["cssnmf"] = "0.1.0"
    (out / "run.json").write_text(json.dumps(stored))
    before = scenes.contents(out)
    cssnmf("unmix", *cubes, "-o", out, *FLAGS, "--resume")
    assert scenes.contents(out) == before
    assert "other cubes" in scenes.refusal("unmix", *cubes[:2], "-o", out, *FLAGS, "--resume")
    (out / "b/abundances.tif").unlink()
    assert "another version" in scenes.refusal("unmix", *cubes, "-o", out, *FLAGS, "--resume")


def test_a_name_in_latin_1_gets_a_folder_that_gdal_can_write(cubes, out):
    latin = write_scene(out.with_name(os.fsdecode(b"caf\xe9.img")))
    cssnmf("unmix", cubes[0], latin, "-o", out, *scenes.QUICK_FLAGS)
    np.testing.assert_array_equal(read_map(out / "caf\u00e9"), read_map(out / "a"))
    assert load_result(out).cubes[1].path == latin
