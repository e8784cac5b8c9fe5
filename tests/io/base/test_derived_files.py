"""What GDAL derived from an output does not outlive it, and nothing else of the user's goes."""

from pathlib import Path

import numpy as np
import pytest
import rasterio

from cssnmf_cli.errors import OutputError
from tests.io.base.test_staging import fail, publish, write
from tests.pipeline import scenes
from tests.pipeline.scenes import contents, cssnmf

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def view_in_a_gis(path, **options):
    """Have GDAL put a mask, overviews and statistics beside the raster."""
    outside = {"TIFF_USE_OVR": True, "GDAL_TIFF_INTERNAL_MASK": False} | options
    with rasterio.Env(**outside), rasterio.open(path, "r+") as dataset:
        if not options:
            dataset.write_mask(np.full(dataset.shape, 255, np.uint8))
        dataset.build_overviews([2])
    with rasterio.open(path) as dataset:
        dataset.stats()
    assert len(read_with(path)) >= 3


def read_with(path):
    with rasterio.open(path) as dataset:
        return sorted(Path(name).name for name in dataset.files)


def touch(*names):
    for name in names:
        Path(name).write_text("mine")
    return set(names)


@pytest.mark.parametrize("options", [{}, {"USE_RRD": True, "TIFF_USE_OVR": False}])
@pytest.mark.parametrize("name", ["x.tif", "x.img"])
@pytest.mark.parametrize("command", ["simulate", "subsample"])
def test_a_cube_is_replaced_with_all_that_gdal_made(tmp_path, command, name, options):
    words = ["simulate", name, "--rows=20", "--columns=20", "--bands=5"]
    if command == "subsample":
        words = ["subsample", scenes.write_scene(tmp_path / "in.img"), name, "--grid=1"]
    cssnmf(*words)
    touch("x.qml", f"{name}.xml", f"{name}.notes", "x.png.ovr", "x.rrd")
    before = contents(tmp_path)
    view_in_a_gis(name, **options)
    cssnmf(*words, "--overwrite")
    assert contents(tmp_path) == before


def test_the_pyramid_of_another_raster_with_the_same_stem_stays(tmp_path):
    cssnmf("simulate", "x.img", "--rows=20", "--columns=20", "--bands=5")
    view_in_a_gis("x.img", USE_RRD=True)
    write(tmp_path / "x.tif", ["x.tif"], overwrite=True)
    assert "x.aux" in read_with("x.img")


def test_other_programs_files_and_capitals(tmp_path):
    touch("x.img", "x.img.OVR", "x.img.OVR.aux.xml", "x.img.vat.dbf", "x.img.enp", "x.sta")
    write(tmp_path / "x.img", ["x.img", "x.hdr"], overwrite=True)
    assert contents(tmp_path) == {"x.img": b"new", "x.hdr": b"new"}


def test_without_overwrite_an_orphan_is_named_and_left():
    touch("x.tif.ovr")
    said = cssnmf("simulate", "x.tif", "--rows=20", "--columns=20").stderr
    assert "x.tif.ovr: left from an earlier x.tif" in said
    assert Path("x.tif.ovr").read_text() == "mine"


def test_a_failed_run_leaves_them_and_an_input_is_never_one(tmp_path):
    out = tmp_path / "out"
    publish(out, {"a": "1"})
    touch("out/a.ovr", "out/z")
    before = contents(tmp_path)
    with pytest.raises(KeyboardInterrupt):
        publish(out, {"a": "2"}, fail(KeyboardInterrupt()), overwrite=True)
    with pytest.raises(FileExistsError):  # halfway through the swap
        publish(out, {"a": "2", "z/b": "2"}, overwrite=True)
    with pytest.raises(OutputError, match=r"a\.ovr is an input"):
        publish(out, {}, fail(AssertionError()), overwrite=True, inputs=[out / "a.ovr"])
    with pytest.raises(OutputError, match=r"a\.ovr is an input"):
        write(out / "a", ["a"], overwrite=True, inputs=[out / "a.ovr"])
    assert contents(tmp_path) == before


def test_one_that_we_write_ourselves_replaces_theirs_and_lasts_as_long_as_its_map(tmp_path):
    out = tmp_path / "out"
    publish(out, {"a": "1"})
    touch("out/a.aux.xml")
    for text in "first", "second":
        publish(out, {"a": "2", "a.aux.xml": text}, overwrite=True)
        assert (out / "a.aux.xml").read_text() == text
    publish(out, {"a": "2"}, overwrite=True, resume=True)
    assert (out / "a.aux.xml").read_text() == "second"
    publish(out, {"a": "3"}, overwrite=True, resume=True)
    assert sorted(contents(out)) == ["a", "index"]


def test_a_batch_keeps_them_only_for_the_maps_that_resume_keeps(tmp_path):
    cubes = [scenes.write_scene(tmp_path / f"{name}.img") for name in "abc"]
    given = ["--endmembers", scenes.write_spectra(tmp_path / "e.csv"), "--no-report", "-o", "out"]
    cssnmf("unmix", *cubes, *given)
    maps = {name: Path("out", name, "abundances.tif") for name in "abc"}
    plain = read_with(maps["a"])
    for path in maps.values():
        view_in_a_gis(path)
    viewed = read_with(maps["a"])
    touch("out/a/abundances.qml")
    maps["b"].unlink()

    cssnmf("unmix", *cubes, *given, "--resume")
    assert [read_with(path) for path in maps.values()] == [viewed, plain, viewed]

    cssnmf("unmix", *cubes[:2], *given, "--overwrite")
    assert set(contents(Path("out"), without=["run.json"])) == {
        *scenes.record(Path("out"))["files"],
        "a/abundances.qml",
    } - {"run.json"}
    assert not Path("out/c").exists()
