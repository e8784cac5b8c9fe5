"""`apply`: a pixel's fractions depend on that pixel and the model alone."""

import shlex
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from cssnmf_cli import CubeOptions, InputError, apply, edit, load_result, unmix
from cssnmf_cli.io.cube.cube import Cube
from tests.io.cube_files import listed, write_envi
from tests.pipeline import scenes
from tests.pipeline.scenes import cssnmf, data_files, refusal, write_scene

pytestmark = pytest.mark.filterwarnings("ignore::cssnmf_cli.CssnmfWarning")
RELEASED = Path(__file__).parents[1] / "released"


def varied(seed=0):
    """Each material changes its slope from pixel to pixel, so there is something to learn."""
    slopes = np.random.default_rng(seed).normal(0, 0.05, (30, 41, 1)) * np.linspace(-1, 1, 16)
    return (scenes.mixture(30, 41, seed=seed) * (1 + slopes)).astype(np.float32)


def codes(result):
    return [each["code"] for each in result.diagnostics]


def assert_same_maps(ours, theirs, part=np.s_[:]):
    assert ours.names == theirs.names
    for name in "abundances", "uncertainty", "brightness", "residual", "classes":
        if theirs.cubes[0].has(name):
            whole = theirs.cubes[0].read(name)
            np.testing.assert_allclose(ours.cubes[0].read(name), whole[part], atol=1e-5)


@pytest.fixture(scope="module")
def cube(tmp_path_factory):
    return write_scene(tmp_path_factory.mktemp("apply") / "a.img", varied())


@pytest.fixture(scope="module")
def model(cube):
    return unmix(cube, cube.parent / "model", rank=3, report=False)


@pytest.mark.parametrize(
    "how", [{}, {"abundances": "fcls"}, {"method": "spa", "scaling": "l1"}], ids=str
)
@pytest.mark.parametrize(
    "edits",
    [[], [{"merge": [(2, 3)]}], [{"drop": [2]}], [{"merge": [(3, 4)]}, {"merge": [(2, 3)]}]],
    ids=str,
)
def test_a_result_gives_its_own_maps_and_a_tile_its_part(cube, how, edits):
    result = unmix(cube, rank=4, **how)
    for each in edits:
        result = edit(result, **each)
    again = apply(result, cube)
    assert_same_maps(again, result)
    assert again.shares == pytest.approx(result.shares)
    assert [a.pixels_sd for a in again.areas] == pytest.approx([a.pixels_sd for a in result.areas])
    assert_same_maps(apply(again, varied()[3:9, 30:]), result, np.s_[3:9, 30:])


def test_tiles_of_a_real_scene_have_no_seams(data):
    path = data("potsdam/potsdam.tif")
    whole = unmix(path, rank=5)
    rows, columns = whole.abundances.shape[:2]
    for top, left in (0, 0), (rows // 2, columns // 3), (rows - 40, columns - 40):
        window = ((top + 1, top + 40), (left + 1, left + 40))
        tile = apply(whole, path, cube_options=CubeOptions(window=window))
        assert_same_maps(tile, whole, np.s_[top : top + 40, left : left + 40])
        assert "other_units" not in codes(tile)


def test_a_tile_is_despiked_as_the_whole_was(data):
    path = data("field/reports/cosmic_rays.tif")
    whole = unmix(path, rank=3)
    tile = apply(whole, path, cube_options=CubeOptions(window="1-6,1-21"))
    assert tile.cubes[0].record["pixels_mended"]["spikes"]
    assert_same_maps(tile, whole, np.s_[:6])


def test_one_pixel_and_an_empty_tile_are_mapped(model, tmp_path):
    assert_same_maps(apply(model, varied()[:1, :1]), model, np.s_[:1, :1])
    empty = apply(model, np.full((4, 5, 16), np.nan), tmp_path / "empty", report=False)
    assert np.isnan(empty.abundances).all()
    assert "left out 20 of 20" in empty.warnings[-1]


def test_bands_are_found_by_their_wavelengths(model, tmp_path):
    wider = np.dstack([varied(), varied()[..., :2]])[..., ::-1]
    centres = np.append(scenes.WAVELENGTHS, [2100, 2200])[::-1]
    path = write_envi(tmp_path / "b.img", wider, wavelength=listed(centres), wavelength_units="nm")
    result = apply(model, path, tmp_path / "out")
    assert_same_maps(result, model)
    assert not result.warnings


def test_a_cube_that_lacks_bands_is_refused_by_name(model, tmp_path):
    gap = varied()
    gap[..., 4] = np.nan
    cubes = {
        "lacks 4 of the model's 16 bands (13-16": write_scene(tmp_path / "b.img", gap[..., :12]),
        "has no data in 1 of": write_scene(tmp_path / "c.img", gap),
        "marks as bad 1 of": write_scene(tmp_path / "d.img", bbl=listed([0] + [1] * 15)),
    }
    for cause, path in cubes.items():
        assert f"{path}: it {cause}" in refusal("apply", model.folder, path, "-o", tmp_path / "o")
    with pytest.raises(InputError, match="`bands` is part of the model"):
        apply(model, gap, cube_options=CubeOptions(bands="1-4"))


def test_other_units_and_other_materials_are_warned_of(model):
    def found(pixels):
        return codes(apply(model, pixels, wavelengths_nm=scenes.WAVELENGTHS))

    other = varied(1)
    assert found(other) == found(0.5 * other) == []
    assert found(100 * other) == found(other / 1e4) == ["other_units"]
    [warning] = apply(model, 1e4 * other, wavelengths_nm=scenes.WAVELENGTHS).warnings
    assert warning.endswith("--scale, perhaps 0.0001.")
    other[:10] = 0.3 + 0.2 * np.cos(np.arange(16))
    assert found(other) == ["worse_fit"]


def test_the_preprocessing_is_the_models(tmp_path):
    path = write_scene(tmp_path / "t.img", 10 ** -varied())
    result = unmix(path, rank=3, cube_options=CubeOptions(absorbance=True))
    assert_same_maps(apply(result, 10 ** -varied()[:5]), result, np.s_[:5])


def test_a_batch_is_read_once_resumed_and_repeated(model, cube, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command = ["apply", model.folder, cube, "late.hdr", "-o", "out", "--no-report"]
    cssnmf(*command, status=1)
    write_scene(tmp_path / "late.img", varied(1))
    read, paths = Cube.read, []
    monkeypatch.setattr(Cube, "read", lambda c, at: paths.append(c.path.name) or read(c, at))
    cssnmf(*command, "--resume")
    assert paths == ["late.hdr"]
    result = load_result("out")
    assert_same_maps(result, model)
    assert not result.warnings
    cssnmf(*shlex.split(result.command)[1:], "--no-report")
    assert data_files(Path("repeated")) == data_files(Path("out"))
    assert "never touches" in refusal("apply", model.folder, cube, "-o", model.folder)


@pytest.mark.parametrize("name", ["one", "batch", "adaptive", "merged"])
def test_a_released_result_gives_its_maps_or_names_its_version(name):
    old = load_result(RELEASED / "format_1" / name)
    result = apply(old, RELEASED / "scenes" / "june.tif")
    if name == "merged":
        assert "version 0.2.0" in result.warnings[0]
        assert np.abs(result.abundances - old.abundances).mean() < 0.05
    else:
        assert not result.warnings
        assert_same_maps(result, old)


def test_a_damaged_model_is_refused(model, cube, tmp_path):
    folder = shutil.copytree(model.folder, tmp_path / "copy")
    arrays = dict(np.load(folder / "variation.npz"))
    np.savez(folder / "variation.npz", **arrays | {"filters": arrays["filters"][:, :3]})
    assert "variation.npz: it is damaged" in refusal("apply", folder, cube, "-o", tmp_path / "o")


def test_the_endmembers_of_a_result_point_to_apply(model, cube):
    result = unmix(cube, endmembers=model.folder / "endmembers.csv")
    assert f"cssnmf apply {model.folder}" in result.warnings[0]


def test_merging_then_dropping_is_one_edit_with_classes_too(cube):
    pixels = varied().reshape(-1, 16)
    spectra = np.vstack(
        [pixels[[0, 41, 1, 42, 40, 81, -1, -2]], 0.3 + 0.1 * np.cos(pixels[:2] * 40)]
    )
    path = scenes.write_spectra(cube.with_name("classes.csv"), spectra, names="aabbccddee")
    result = unmix(cube, endmembers=path, classes="name")
    at_once = edit(result, merge=[("a", "b")], drop=["e"])
    assert_same_maps(edit(edit(result, merge=[("a", "b")]), drop=["e"]), at_once)
    assert_same_maps(apply(at_once, cube), at_once)


def test_merging_then_dropping_is_one_edit_with_regions_too(data):
    regions = data("potsdam/land_cover.geojson")
    result = unmix(data("potsdam/potsdam.tif"), regions=regions, classes="level_1", rank=4)
    merge, drop = {"merge": [("impervious", "soil")]}, {"drop": ["water"]}
    assert_same_maps(edit(edit(result, **merge), **drop), edit(result, **merge, **drop))


def test_shade_is_still_shade_after_a_merge(cube):
    spectra = np.vstack([scenes.spectra(), np.full(16, 1e-6)])
    names = ("rise", "fall", "hump", "shade")
    path = scenes.write_spectra(cube.with_name("shaded.csv"), spectra, names)
    result = unmix(cube, endmembers=path)
    merge, drop = {"merge": [("rise", "fall")]}, {"drop": ["hump"]}
    in_turn = edit(edit(result, **merge), **drop)
    assert_same_maps(in_turn, edit(result, **merge, **drop))
    assert in_turn.shares[-1] < 0.01


def test_the_summary_names_the_model_and_claims_no_search(model, cube, tmp_path):
    printed = cssnmf("apply", model.folder, cube, "-o", tmp_path / "out", "--no-report").stdout
    assert f"The materials are those of {model.folder}." in printed
    assert "pure pixels" not in printed


def test_runs_in_threads_keep_their_own_warnings():
    def run(count):
        pixels = varied()
        pixels[0, :count] = np.nan
        return unmix(pixels, endmembers=scenes.spectra()).warnings

    with ThreadPoolExecutor(2) as pool:
        for count, warnings in zip((1, 2, 3, 4), pool.map(run, (1, 2, 3, 4)), strict=True):
            assert [text.split(" of ")[0] for text in warnings] == [f"the array: left out {count}"]
