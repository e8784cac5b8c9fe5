"""Libraries as people have them: short of bands, in other units, in classes, and named later."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cssnmf_cli import InputError, InputWarning, edit, load_result, unmix
from cssnmf_cli.io.spectra.read import read_spectra
from cssnmf_cli.io.vector.read import read_shapes
from tests.pipeline import scenes
from tests.pipeline.scenes import QUICK_FLAGS, cssnmf


def library(folder, spectra, kept=slice(None), classes="xxy"):
    rows = [["name", "cover", *scenes.WAVELENGTHS[kept]]]
    rows += [[*about, *each[kept]] for *about, each in zip("abc", classes, spectra, strict=True)]
    (folder / "lib.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    return folder / "lib.csv"


@pytest.fixture(scope="module")
def cube(tmp_path_factory):
    return scenes.write_scene(tmp_path_factory.mktemp("scene") / "scene.img")


def test_spectra_in_other_units_that_lack_bands(cube, tmp_path):
    how = {"abundances": "fcls", "report": False}
    whole = unmix(cube, endmembers=scenes.spectra(), **how)
    given = library(tmp_path, 10_000 * scenes.spectra(), slice(4, None))
    with pytest.warns(InputWarning) as caught:
        result = unmix(cube, endmembers=given, **how)
    said = " ".join(str(each.message) for each in caught)
    assert "The others are used" in said
    assert "multiplied by 0.0001" in said
    assert result.bands.band_numbers[0] > 3
    assert_allclose(result.abundances, whole.abundances, atol=0.02)


def test_edit_names_a_result_and_keeps_a_users_names(cube, tmp_path):
    cssnmf("unmix", cube, *QUICK_FLAGS, "-o", tmp_path / "a", "--no-report")
    path, old = library(tmp_path, scenes.spectra()), load_result(tmp_path / "a")
    named = edit(old, tmp_path / "b", library=path, rename={3: "mine"}, report=False)
    assert named.names == ("a", "b", "mine")
    cssnmf("edit", named.folder, "-o", tmp_path / "c", "--library", path, "--classes", "cover")
    result = load_result(tmp_path / "c")
    assert result.names == ("x", "x (2)", "mine")
    assert_array_equal(result.abundances, old.abundances)


def test_regions_are_named_by_the_property_of_classes(tmp_path):
    point = {"type": "Point", "coordinates": [1, 1]}
    feature = {"type": "Feature", "properties": {"Cover": "soil"}, "geometry": point}
    (path := tmp_path / "x.geojson").write_text(json.dumps(feature))
    assert read_shapes(path, named=True, column="cover").names == ("soil",)
    with pytest.raises(InputError, match=r"it has Cover.*--classes"):
        read_shapes(path, named=True)


def test_a_whole_library_as_endmembers_is_pointed_to_library(cube, data):
    with pytest.raises(InputError, match=r"498 spectra.*--library in place of --endmembers"):
        unmix(cube, endmembers=data("usgs/USGS_1995_Library.mat"))


def test_a_geopackage_equals_its_envi_library(data):
    ours = read_spectra(data("potsdam/library_berlin.gpkg"))
    theirs = read_spectra(data("formats/enmapbox_envi/library_berlin.sli"))
    assert (ours.names, ours.classes("level_2")) == (theirs.names, theirs.classes("level_2"))
    assert_allclose(np.r_[ours.values], theirs.values, rtol=1e-6)
    assert_allclose(ours.wavelengths_nm, theirs.wavelengths_nm)


def test_a_library_of_classes_without_classes_names_the_column(data, tmp_path):
    given = ("--endmembers", data("potsdam/library_berlin.gpkg"), "--abundances", "scaled")
    part = ("--window", "61-70,61-70", "--no-report")
    printed = cssnmf("unmix", data("potsdam/potsdam.tif"), "-o", tmp_path, *given, *part)
    assert "Try --classes level_1." in printed.stderr
