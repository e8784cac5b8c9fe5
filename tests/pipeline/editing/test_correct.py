"""`cssnmf edit`, against the known fractions of a scene whose first material comes in two kinds."""

import csv
import os
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from affine import Affine
from rasterio.crs import CRS

from cssnmf_cli import CubeOptions, InputError, edit, evaluate, load_result, unmix
from cssnmf_cli.io.result.model_files import load_model
from tests.io.cube_files import open_gdal, write_raster
from tests.pipeline import scenes
from tests.pipeline.scenes import contents, cssnmf, data_files, read_map, record, refusal

pytestmark = pytest.mark.filterwarnings("ignore::cssnmf_cli.ResultWarning")

RELEASED = Path(__file__).parents[2] / "released"
PLACE = {"crs": CRS.from_epsg(32611), "transform": Affine(30, 0, 5e5, 0, -30, 4e6)}
NAMES = ("lawn", "road", "meadow", "sand")
ROWS, COLUMNS, BANDS = 30, 41, 40


def spectra():
    rise, fall, hump = scenes.spectra(BANDS)
    return np.array([rise, fall, rise * (1 + 0.02 * np.cos(np.arange(BANDS) / 3)), hump])


def fractions():
    rng = np.random.default_rng(0)
    mixed = rng.dirichlet([0.6, 0.5, 0.4, 0.3], (ROWS, COLUMNS))
    mixed[:12] = np.eye(4)[rng.choice(4, (12, COLUMNS), p=[0.35, 0.3, 0.2, 0.15])]
    return mixed


def write_cube(path, seed=0):
    cube = fractions() @ spectra() + np.random.default_rng(seed).normal(
        0, 0.004, (ROWS, COLUMNS, BANDS)
    )
    cube[-1, :3] = -9999
    return write_raster(path, cube.astype(np.float32), nodata=-9999, **PLACE)


def write_library(path, which=range(4)):
    table = np.column_stack([np.arange(BANDS) + 1, spectra()[list(which)].T])
    header = ",".join(["band", *(NAMES[index] for index in which)])
    np.savetxt(path, table, delimiter=",", header=header, comments="")
    return path


@pytest.fixture
def given(tmp_path):
    """A result whose materials are NAMES, in that order."""
    cube, library = write_cube(tmp_path / "a.tif"), write_library(tmp_path / "all.csv")
    return unmix(cube, tmp_path / "given", endmembers=library, report=False)


def test_merging_adds_the_fractions_without_the_cube(given, tmp_path):
    before = contents(given.folder)
    (tmp_path / "a.tif").unlink()
    out = tmp_path / "out"
    cssnmf("edit", given.folder, "-o", out, "--merge", "1,meadow", "--rename", "3=Grass")
    result, old = load_result(out), given.abundances
    assert contents(given.folder) == before
    assert result.names == ("Grass", "road", "sand")
    expected = np.stack([old[..., 0] + old[..., 2], old[..., 1], old[..., 3]], axis=2)
    np.testing.assert_array_equal(result.abundances, expected)
    np.testing.assert_array_equal(
        read_map(out, "classes"), np.where(np.isnan(old[..., 0]), 0, expected.argmax(axis=2) + 1)
    )
    np.testing.assert_array_equal(read_map(out, "residual"), read_map(given.folder, "residual"))
    assert result.areas[0].area_m2 == pytest.approx(900 * np.nansum(expected[..., 0]), rel=1e-5)
    np.testing.assert_allclose(
        load_model(result).materials[0].members, spectra()[[0, 2]], rtol=1e-6
    )
    assert set(before) | {"report.html"} == set(contents(out)) == set(record(out)["files"])
    [entry] = record(out)["edits"]
    assert (entry["merged"], entry["source_command"]) == ([["lawn", "meadow"]], given.command)


def test_a_merged_material_is_surer_than_its_parts_and_its_interval_holds(given):
    result = edit(given, merge=[("lawn", "meadow")])
    sd, error = result.uncertainty[:-1, :, 0], result.abundances[:-1, :, 0]
    error = error - fractions()[:-1, :, [0, 2]].sum(axis=2)
    assert sd.mean() < given.uncertainty[:-1, :, 0].mean() / 2
    assert 0.8 < np.mean(abs(error) <= 1.645 * sd + 0.001) < 0.99
    assert result.areas[0].pixels_sd < given.areas[0].pixels_sd
    assert not result.warnings
    assert "nearly equal" in given.warnings[0]


def test_renaming_changes_no_number_and_names_stay_text(given, tmp_path):
    name, out = '=SUM(A1), "wet" </script><b>', tmp_path / "out"
    cssnmf("edit", given.folder, "-o", out, "--rename", f"road={name}")
    result = load_result(out)
    assert result.names == ("lawn", name, "meadow", "sand")
    for each in "abundances", "uncertainty", "brightness", "residual", "classes", "pure_pixels":
        np.testing.assert_array_equal(read_map(out, each), read_map(given.folder, each))
    np.testing.assert_array_equal(result.endmembers, given.endmembers)
    assert (result.shares, result.relative_error) == (given.shares, given.relative_error)
    assert record(out)["inputs"] == record(given.folder)["inputs"]
    with open_gdal(out / "abundances.tif") as maps:
        assert (maps.descriptions, maps.crs, maps.transform) == (result.names, *PLACE.values())
    for table in "areas.csv", "endmembers.csv":
        cells = csv.reader((out / table).read_text(encoding="utf-8-sig").splitlines())
        assert not [cell for row in cells for cell in row if cell.startswith("=")]
    assert "</script><b>" not in (out / "report.html").read_text(encoding="utf-8")
    assert edit(out, merge=[(name, "sand")]).names[1] == f"{name} + sand"


@pytest.mark.parametrize("kind", ["scaled", "fcls"])
def test_dropping_is_unmixing_without_that_material(tmp_path, kind):
    cube, how = write_cube(tmp_path / "a.tif"), {"abundances": kind}
    mask = write_raster(tmp_path / "m.tif", np.tri(ROWS, COLUMNS, 20, "u1")[..., None], **PLACE)
    how["cube_options"] = CubeOptions(bands=tuple(range(3, 38)), mask=mask, nodata=-9999)
    result = unmix(cube, endmembers=write_library(tmp_path / "all.csv"), **how)
    without = unmix(cube, endmembers=write_library(tmp_path / "3.csv", [0, 1, 3]), **how)
    dropped = edit(result, drop=["meadow"])
    assert dropped.names == without.names
    assert dropped.relative_error == pytest.approx(without.relative_error, rel=1e-12)
    np.testing.assert_array_equal(dropped.abundances, without.abundances)
    assert dropped.areas == without.areas


@pytest.mark.filterwarnings("ignore:.*3 NaN or infinite")
@pytest.mark.parametrize("nodata", [np.nan, -np.inf])
def test_dropping_keeps_a_nodata_that_is_no_finite_number(tmp_path, nodata):
    cube = (fractions() @ spectra()).astype(np.float32)
    cube[-1, :3] = nodata
    path, library = write_raster(tmp_path / "a.tif", cube), write_library(tmp_path / "all.csv")
    result = unmix(path, endmembers=library, cube_options=CubeOptions(nodata=nodata))
    assert edit(result, drop=["meadow"]).cubes[0].valid_pixels == ROWS * COLUMNS - 3


def test_dropping_a_needless_material_gives_the_true_fractions(given):
    result, true = edit(given, drop=[3]), fractions()[:-1]
    expected = np.stack([true[..., 0] + true[..., 2], true[..., 1], true[..., 3]], axis=2)
    assert abs(result.abundances[:-1] - expected).mean() < 0.01
    assert result.uncertainty.shape == result.abundances.shape


def test_edits_one_after_another_are_the_same_as_all_at_once(given):
    at_once = edit(given, merge=[(1, 3)], drop=[4])
    in_turn = edit(edit(given, merge=[(1, 3)]), drop=["sand"])
    assert in_turn.names == at_once.names == ("lawn + meadow", "road")
    np.testing.assert_allclose(in_turn.abundances, at_once.abundances, atol=1e-4)
    assert [each["dropped"] for each in in_turn.record["edits"]] == [[], ["sand"]]


def test_found_materials_stay_in_falling_order_with_their_pure_pixels(tmp_path):
    result = unmix(write_cube(tmp_path / "a.tif"), rank=3)
    pure = result.cubes[0].read("pure_pixels")
    edited = edit(result, merge=[(2, 3)], drop=[1])
    assert edited.pure_pixel_counts == (sum(result.pure_pixel_counts[1:]),)
    np.testing.assert_array_equal(edited.cubes[0].read("pure_pixels"), pure > 1)
    for pair in (1, 2), (1, 3), (2, 3):
        shares = edit(result, merge=[pair]).shares
        assert shares[0] >= shares[1]


def test_a_batch_is_edited_whole_and_its_command_repeats_that(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cubes = [write_cube(Path("a.tif")), "gone.tif", write_cube(Path("b.tif"), 1)]
    unmix(cubes, "batch", endmembers=write_library(Path("all.csv")), report=False)
    cssnmf("edit", "batch", "-o", "out", "--merge", "1,3", "--drop", 2, "--rename", "4=Dry sand")
    result = load_result("out")
    assert [(row.cube, row.material) for row in result.areas][1::2] == [
        ("a", "Dry sand"),
        ("b", "Dry sand"),
    ]
    assert [bool(maps.error) for maps in result.cubes] == [False, True, False]
    cssnmf(*shlex.split(result.command)[1:])
    assert data_files(Path("repeated")) == data_files(Path("out"))
    again = ["unmix", *cubes, "--endmembers", "all.csv", "-o", "out", "--resume"]
    assert "other cubes or settings" in refusal(*again)


def test_dropping_says_if_the_cube_has_changed_or_moved(given, tmp_path):
    command = ["edit", given.folder, "-o", tmp_path / "out", "--drop", 1]
    os.utime(tmp_path / "a.tif", (0, 0))
    assert "a.tif has changed" in refusal(*command)
    (tmp_path / "a.tif").unlink()
    assert "a.tif has moved" in refusal(*command)
    assert not list(tmp_path.glob("*out*"))
    with pytest.raises(InputError, match="not made from files alone"):
        edit(unmix(scenes.mixture(), endmembers=scenes.spectra()), drop=[1])


@pytest.mark.parametrize(
    ("edits", "message"),
    [
        ("", "nothing to do"),
        ("--merge 1", "two or more different"),
        ("--merge 1,lawn", "two or more different"),
        ("--merge 1,5", "no material `5`. It has 1 `lawn`"),
        ("--drop 0", "no material `0`"),
        ("--drop 1,2 --drop 3,4", "keep at least one"),
        ("--merge 1,2 --drop 2", "both dropped and merged"),
        ("--rename 2=x --drop 2", "both dropped and renamed"),
        ("--rename 2", "2=Wet sand"),
        ("--rename 2=", "cannot be a material's name"),
        ("--rename 2=Lawn", "give --merge 1,2"),
        ("--merge 1,3 --rename 1=a --rename 3=b", "both `a` and `b`"),
    ],
)
def test_edits_that_make_no_sense_are_wrong_usage(given, tmp_path, edits, message):
    printed = cssnmf("edit", given.folder, "-o", tmp_path / "out", *edits.split(), status=2)
    assert message in printed.stderr


def test_the_old_result_is_never_the_new_one(given):
    for output in given.folder, given.folder / "inside":
        assert "never touches" in refusal(
            "edit", given.folder, "-o", output, "--drop", 1, "--overwrite"
        )


def test_a_record_cannot_send_maps_out_of_the_folder(given, tmp_path):
    path = given.folder / "run.json"
    path.write_text(path.read_text().replace('"folder": "."', '"folder": "../given"'))
    assert "outside it" in refusal("edit", given.folder, "-o", tmp_path / "out", "--merge", "1,2")


@pytest.mark.parametrize(("name", "cube"), [("one", None), ("batch", "june")])
def test_a_result_of_format_1_is_edited(name, cube, tmp_path):
    old = load_result(RELEASED / "format_1" / name)
    result = edit(old, tmp_path / "out", merge=[(2, 3)], rename={1: "Plants"})
    maps, plants = old.cubes[0].read(), result.names.index("Plants")
    np.testing.assert_allclose(
        result.cubes[0].read()[..., 1 - plants], maps[..., 1:].sum(axis=2), atol=1e-6
    )
    with open_gdal(result.cubes[0].folder / "classes.tif") as classes:
        metres = abs(classes.transform.determinant) * maps[..., 0].sum()
    assert result.areas[plants].area_m2 == pytest.approx(metres, rel=1e-5)
    assert "Plants" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert evaluate(result, RELEASED / "scenes" / "june.truth.mat", cube=cube).sad_degrees < 30


def test_a_material_is_dropped_from_a_result_of_format_1(tmp_path):
    folder = shutil.copytree(RELEASED / "format_1" / "one", tmp_path / "one")
    cube = Path(shutil.copy(RELEASED / "scenes" / "june.tif", tmp_path))
    text = (folder / "run.json").read_text().replace("/scenes/june.tif", cube.as_posix())
    (folder / "run.json").write_text(text)
    os.utime(cube, ns=(0, record(folder)["inputs"][0]["files"][0]["modified_ns"]))
    without = unmix(cube, endmembers=load_result(folder).endmembers[:2], abundances="scaled")
    np.testing.assert_allclose(edit(folder, drop=[3]).abundances, without.abundances, atol=1e-6)
