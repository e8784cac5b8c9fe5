"""The default fractions through a whole run: classes, shade, uncertainty and areas."""

import csv
import shutil
from dataclasses import astuple
from pathlib import Path

import numpy as np
import pytest
from affine import Affine

from cssnmf_cli import InputError, InputWarning, load_result, unmix
from cssnmf_cli.io.result.model_files import load_model
from tests.io.cube_files import open_gdal, write_raster
from tests.pipeline import scenes
from tests.pipeline.scenes import cssnmf, data_files, read_map, refusal

RELEASED = Path(__file__).parents[2] / "released"
GRID = {"crs": "EPSG:32632", "transform": Affine(2, 0, 500_000, 0, -2, 5_000_000)}


def table(folder):
    with (folder / "areas.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def varied(count, rng):
    """`count` spectra of each material: (3, count, bands)."""
    ways = np.random.default_rng(0).normal(0, 0.03, (3, 2, scenes.BANDS)).cumsum(axis=2) / 2
    return 0.1 + scenes.spectra()[:, None] + rng.normal(size=(3, count, 2)) @ ways


@pytest.fixture
def given(tmp_path):
    return scenes.write_spectra(tmp_path / "given.csv")


def test_the_uncertainty_and_the_areas_go_with_the_maps(tmp_path):
    cube, out = scenes.mixture(), tmp_path / "out"
    cube[0, 0] = np.nan
    write_raster(tmp_path / "a.tif", cube, **GRID)
    printed = cssnmf("unmix", tmp_path / "a.tif", "-o", out, "-r", 3, "--no-report").stdout
    result, truth = load_result(out), scenes.fractions().reshape(-1, 3)[1:]
    assert result.settings["abundances"] == "adaptive"
    with open_gdal(out / "uncertainty.tif") as dataset:
        assert (dataset.descriptions, dataset.transform) == (result.names, GRID["transform"])
        np.testing.assert_array_equal(dataset.read().transpose(1, 2, 0), result.uncertainty)
    np.testing.assert_array_equal(np.isnan(result.uncertainty), np.isnan(result.abundances))
    fractions, sd = (each.reshape(-1, 3)[1:] for each in (result.abundances, result.uncertainty))
    assert np.mean(np.abs(fractions - truth) < 1.645 * sd + 0.005) > 0.8
    assert sd.max() < 0.02

    for index, (row, area) in enumerate(zip(table(out), result.areas, strict=True)):
        assert (row.pop("material"), area.cube) == (result.names[index], None)
        assert [*map(float, row.values())] == pytest.approx(astuple(area)[2:])
        assert area.pixels == pytest.approx(fractions[:, index].sum())
        assert (area.share, area.area_m2) == pytest.approx((result.shares[index], 4 * area.pixels))
        assert abs(area.pixels - truth[:, index].sum()) < 3 * area.pixels_sd
        assert area.pixels_sd > 2 * np.linalg.norm(sd[:, index])  # which independence would give
        assert area.area_m2_sd == pytest.approx(4 * area.pixels_sd)
    assert "square metres" in printed


@pytest.mark.filterwarnings("ignore:.*they may be mixed")
@pytest.mark.parametrize("kind", ["adaptive", "scaled", "nnls", "fcls", "hard"])
def test_every_kind_has_classes_and_areas(kind):
    result = unmix(scenes.mixture(), endmembers=scenes.spectra(), abundances=kind)
    np.testing.assert_array_equal(result.cubes[0].read("classes"), result.abundances.argmax(2) + 1)
    assert [each.pixels for each in result.areas] == pytest.approx(result.abundances.sum((0, 1)))
    assert {row["area_m2"] for row in table(result.folder)} == {""}
    assert (
        (result.uncertainty is None) == (result.areas[0].pixels_sd is None) == (kind != "adaptive")
    )


def test_the_paper_and_its_baselines_keep_scaled():
    for options in scenes.QUICK, {"rank": 3, "method": "spa"}:
        assert unmix(scenes.mixture(), **options).settings["abundances"] == "scaled"


def test_classes_are_materials_that_vary(tmp_path):
    rng = np.random.default_rng(1)
    library = varied(100, rng)  # more spectra than bands, and than there may be endmembers
    names = ["wet", "=dry", "Bare"] * 100
    path = scenes.write_spectra(tmp_path / "l.csv", library.swapaxes(0, 1).reshape(300, -1), names)
    truth = scenes.fractions().reshape(-1, 3)
    pixels = np.einsum("nk,knb->nb", truth, varied(len(truth), rng))
    result = unmix(
        pixels, endmembers=path, classes="name", rank=3, wavelengths_nm=scenes.WAVELENGTHS
    )
    assert result.names == ("wet", "=dry", "Bare")
    assert table(result.folder)[1]["material"] == "'=dry"
    np.testing.assert_allclose(result.endmembers, library.mean(axis=1), rtol=1e-5)
    np.testing.assert_allclose(
        [m.members for m in load_model(result).materials], library, rtol=1e-5
    )
    plain = unmix(pixels, endmembers=result.endmembers, abundances="scaled")
    assert np.std(result.abundances - truth) < 0.2 * np.std(plain.abundances - truth)
    with pytest.raises(InputError, match="3 classes, not 4"):
        unmix(pixels, endmembers=path, classes="name", rank=4)
    with pytest.raises(InputError, match=r"300 spectra.*--classes"):
        unmix(pixels, endmembers=path)


def test_a_column_may_hold_the_class(tmp_path):
    library, path = varied(4, np.random.default_rng(1)), tmp_path / "library.csv"
    rows = [["name", "Cover", *scenes.WAVELENGTHS]]
    for cover, spectra in zip(("soil", "crop", "roof"), library, strict=True):
        rows += [[f"{cover} {number}", cover, *each] for number, each in enumerate(spectra)]
    path.write_text("\n".join(",".join(map(str, row)) for row in rows))
    cube = scenes.write_scene(tmp_path / "scene.img", scenes.mixture() + 0.1)
    given = [cube, "-o", tmp_path / "out", "--endmembers", path, "--no-report", "--classes"]
    assert "Cover" in refusal("unmix", *given, "kind")
    cssnmf("unmix", *given, "cover")
    result = load_result(tmp_path / "out")
    assert result.names == ("soil", "crop", "roof")
    assert "--classes cover" in result.command
    assert np.abs(result.abundances - scenes.fractions()).mean() < 0.005


def test_classes_need_spectra_that_can_be_grouped(given):
    with pytest.raises(InputError, match="--endmembers, --known or --library"):
        unmix(scenes.mixture(), classes="name")
    with pytest.raises(InputError, match="no names"):
        unmix(scenes.mixture(), endmembers=scenes.spectra(), classes="name")
    with pytest.warns(InputWarning, match="changes nothing"):
        unmix(scenes.mixture(), endmembers=given, classes="name", wavelengths_nm=scenes.WAVELENGTHS)


@pytest.mark.parametrize("level", [1e-6, 0.01])
def test_shade_takes_a_share_only_of_pixels_that_light_cannot_explain(level):
    light = np.linspace(0.1, 1.5, scenes.COLUMNS, dtype=np.float32)
    cube = scenes.mixture() * light[:, None]
    with pytest.warns(InputWarning, match="`endmember_2` is nearly zero"):
        result = unmix(cube, endmembers=np.insert(scenes.spectra(), 1, level, axis=0))
    without, lit = unmix(cube, endmembers=scenes.spectra()).abundances, light > 0.51
    np.testing.assert_array_equal(result.abundances[:, lit], np.insert(without, 1, 0, 2)[:, lit])
    assert result.abundances[:, 0, 1].min() > 0.8


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (scenes.spectra()[0], r"\(rank, bands\), not of \(16,\)"),
        (scenes.spectra().T, r"array of endmembers \(rank, bands\)"),
        ([["a", "b"]], "array of numbers"),
        (np.full((2, scenes.BANDS), np.nan), "no values"),
    ],
)
def test_an_unusable_array_of_endmembers_is_refused(array, cause):
    with pytest.raises(InputError, match=cause):
        unmix(scenes.mixture(), endmembers=array)


def test_tiles_and_threads_change_nothing():
    one, other = (
        unmix(scenes.mixture(), endmembers=scenes.spectra(), threads=threads, tile_pixels=tile)
        for threads, tile in ((1, None), (2, 13))
    )
    np.testing.assert_array_equal(one.abundances, other.abundances)
    np.testing.assert_array_equal(one.uncertainty, other.uncertainty)
    assert one.areas[0].pixels_sd == pytest.approx(other.areas[0].pixels_sd)


def test_a_batch_has_one_table_and_resumes_with_what_it_learned(tmp_path):
    cubes, out = [tmp_path / "june.tif", tmp_path / "july.tif"], tmp_path / "out"
    write_raster(cubes[0], scenes.mixture(), **GRID)
    write_raster(cubes[1], scenes.mixture(seed=1)[:, 8:], **GRID)
    result = unmix(cubes, out, rank=3, report=False)
    assert [(row["cube"], row["material"]) for row in table(out)] == [
        (cube, name) for cube in ("june", "july") for name in result.names
    ]
    july = [each.pixels for each in result.areas if each.cube == "july"]
    assert july == pytest.approx(read_map(out / "july").sum(axis=(0, 1)))
    with pytest.raises(InputError, match="batch"):
        _ = result.uncertainty

    whole = data_files(out)
    shutil.rmtree(out / "july")
    unmix(cubes, out, rank=3, report=False, resume=True)
    again = data_files(out)
    assert again.keys() == whole.keys()
    assert [name for name in whole if again[name] != whole[name]] in ([], ["july/pure_pixels.tif"])

    (out / "variation.npz").write_bytes(whole["variation.npz"][:500])
    with pytest.raises(InputError, match=r"variation\.npz: it is damaged"):
        unmix(cubes, out, rank=3, report=False, resume=True)


def test_a_released_result_has_neither():
    result = load_result(RELEASED / "format_1" / "one")
    assert (result.uncertainty, result.areas) == (None, ())


@pytest.mark.parametrize("name", ["areas.csv", "uncertainty.tif", "classes.tif", "variation.npz"])
def test_a_users_file_with_a_new_outputs_name_is_not_lost(name, tmp_path):
    out = shutil.copytree(RELEASED / "format_1" / "one", tmp_path / "one")
    (out / name).write_text("mine")
    before = scenes.contents(out)
    cube = scenes.write_scene(tmp_path / "scene.img")
    given = ["--endmembers", scenes.write_spectra(tmp_path / "given.csv")]
    assert name in refusal("unmix", cube, "-o", out, *given, "--overwrite", "--no-report")
    assert scenes.contents(out) == before
