from xml.etree import ElementTree

import numpy as np
import pytest
import rasterio.shutil
from affine import Affine

from cssnmf_cli import open_cube, unmix
from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.io.result import styles
from cssnmf_cli.io.result.map_files import MapWriter
from cssnmf_cli.io.result.palette import Style, rgb
from tests.io.cube_files import open_gdal, write_raster
from tests.pipeline.scenes import contents, fractions, mixture, read_map, spectra

NAMES = ("</Category><b>", "a & b\n\ufffe", "水")


@pytest.fixture
def folder(tmp_path):
    maps = fractions(40, 64).astype(np.float32)
    classes = (maps.argmax(axis=2) + 1).astype(np.uint8)
    maps[0, 0], classes[0, 0] = np.nan, 0
    cube, whole = open_cube(maps), Window(0, 0, 40, 64)
    with MapWriter(tmp_path / "abundances.tif", cube, NAMES, "float32", np.nan) as writer:
        writer.write(whole, maps.reshape(-1, 3))
    with MapWriter(tmp_path / "classes.tif", cube, ["classes"], "uint8", 0) as writer:
        writer.write(whole, classes.ravel())
    return tmp_path


def test_gdal_reads_the_reports_colours_and_the_names(folder, tmp_path_factory):
    before, files = read_map(folder, "classes"), set(contents(folder))
    assert set(styles.style_maps(folder, NAMES)) == set(contents(folder)) - files
    np.testing.assert_array_equal(read_map(folder, "classes"), before)
    with open_gdal(folder / "classes.tif") as dataset:
        table = dataset.colormap(1)
        # Rasterio has no call for the names, but a copy shows those that GDAL read.
        rasterio.shutil.copy(dataset, copy := tmp_path_factory.mktemp("copy") / "a.vrt", "VRT")
    assert table[0][3] == 0
    assert [list(table[k + 1][:3]) for k in range(3)] == [
        rgb([Style.of(k).colour])[0].tolist() for k in range(3)
    ]
    names = [each.text for each in ElementTree.parse(copy).iter("Category")]
    assert names == ["no data", "</Category><b>", "a & b", "水"]
    legend = ElementTree.parse(folder / "classes.qml").iter("paletteEntry")
    assert [(each.get("value"), each.get("label"), each.get("color")) for each in legend] == [
        (str(k), names[k], Style.of(k - 1).colour) for k in (1, 2, 3)
    ]


@pytest.mark.parametrize(("are_fractions", "highest"), [(True, "1"), (False, "300")])
def test_the_style_spans_the_first_map(folder, are_fractions, highest):
    with open_gdal(folder / "abundances.tif", "r+") as dataset:
        dataset.write(dataset.read() * float(highest))
    styles.style_maps(folder, NAMES, are_fractions=are_fractions)
    items = ElementTree.parse(folder / "abundances.qml").iter("item")
    pale, full = Style.of(0).scale
    assert {each.get("value"): each.get("color") for each in items} == {"0": pale, highest: full}


def test_a_crs_beside_the_classes_is_kept(tmp_path):
    place = {"crs": "+proj=eqearth", "transform": Affine(30, 0, 0, 0, -30, 0)}
    result = unmix(write_raster(tmp_path / "scene.tif", mixture(), **place), endmembers=spectra())
    with open_gdal(result.folder / "classes.tif") as dataset:
        assert "Equal Earth" in dataset.crs.to_wkt(version="WKT2_2019")
    assert result.names[0] in (result.folder / "classes.tif.aux.xml").read_text()


def test_styling_again_changes_nothing(folder):
    styles.style_maps(folder, NAMES)
    once = contents(folder)
    styles.style_maps(folder, NAMES)
    assert contents(folder) == once
