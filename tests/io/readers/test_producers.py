"""Products as their producers lay them out, and the files of instruments."""

import sys

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from rasterio import warp

from cssnmf_cli.errors import InputError, InputWarning
from cssnmf_cli.io.cube.ground_area import ground_area
from tests.io.cube_files import open_gdal, opened, read_all


@pytest.fixture
def field(data):
    return lambda name, **options: opened(data(f"field/{name}"), **options)


def test_landsat_7_is_not_read_from_its_gap_masks(field):
    with pytest.warns(InputWarning, match="left out GM_B1"):
        assert read_all(field("products/landsat7"))[0, 0, 0] == pytest.approx(0.19)


def test_a_landsat_band_whose_scale_is_null_is_left_out(field):
    with pytest.warns(InputWarning, match="left out B4"):
        cube = field("products/mss", bands="1-4")
    assert cube.bands.names == ("B5", "B6", "B7")
    assert read_all(cube).max() < 1


def test_hls_temperatures_are_left_out(field):
    with pytest.warns(InputWarning, match="B10, B11 .thermal|Fmask"):
        cube = field("products/hls")
    assert_allclose(cube.wavelengths_nm, [443, 482, 561, 655, 865, 1609, 2201, 1373], atol=1)


def test_a_swath_does_not_get_the_position_of_its_look_up_table(field):
    cube = field("products/AV3_L1B_RDN.nc")
    assert (cube.rows, cube.columns, cube.crs, cube.transform) == (12, 14, None, None)


def test_desis(field):
    cube = field("products/desis")
    assert_allclose(read_all(cube), read_all(field("products/plain.tif")), atol=1.1e-4)
    assert (cube.source.format, cube.wavelengths_nm[1], cube.fwhm_nm[1]) == ("DESIS", 452, 3.5)


def test_the_images_of_an_ome_tiff_stay_apart(field, data):
    with pytest.warns(InputWarning, match="2 images.*only the first"):
        first = field("products/two_fields.ome.tif")
    for number, cube in enumerate([first, field("products/two_fields.ome.tif", variable="2")]):
        stored = tifffile.imread(data("field/products/two_fields.ome.tif"), series=number)
        assert_array_equal(read_all(cube), stored.transpose(1, 2, 0))
        assert list(cube.wavelengths_nm) == [450, 500, 550, 600, 650]


def test_imagej_calibrates_signed_values(field):
    assert read_all(field("products/imagej_signed.tif"))[0, 0, 0] == 1000


def test_scan_angles_become_metres_as_in_gdal(field, data):
    with open_gdal(f'NETCDF:"{data("field/products/geostationary.nc")}":reflectance') as dataset:
        assert_allclose(field("products/geostationary.nc").transform[:6], dataset.transform[:6])
        assert round(dataset.transform.a) == 2004


def test_a_false_easting_is_in_the_unit_of_the_coordinates(field):
    cube = field("products/km.nc")
    longitude = warp.transform(cube.crs, "EPSG:4326", [cube.transform.c], [cube.transform.f])[0]
    assert longitude == pytest.approx([-117])


def test_gdals_zarr_keeps_its_crs(field):
    assert field("products/gdal.zarr").crs.to_epsg() == 32611


def test_a_compound_crs_places_by_its_horizontal_part(field, data):
    cube = field("products/plain.tif", clip=data("field/products/compound.geojson"))
    assert np.isfinite(read_all(cube)[..., 0]).sum() == 9


@pytest.mark.filterwarnings("ignore:.*read as Raman shifts")
@pytest.mark.parametrize(
    ("name", "span", "side"),
    [
        ("witec_mat/scan.mat", "540 to 600 nm", 0.5e-6),
        ("hspy_map/map.hspy", "430 to 671.5 nm", 0.2e-6),
        ("ome_pixel_size/cells.ome.tif", "460 to 690 nm", 0.282e-6),
        ("renishaw_long/map.txt", "600 to 1800 cm-1 of Raman shift", None),
    ],
)
def test_an_instruments_map_is_its_truth(field, data, name, span, side):
    cube = field(f"instruments/{name}")
    with np.load(data(f"field/instruments/{name}").with_name("truth.npz")) as truth:
        expected = truth["a"] @ truth["e"]
    assert read_all(cube).shape == expected.shape
    assert np.corrcoef(read_all(cube).ravel(), expected.ravel())[0, 1] > 0.9
    assert cube.source.layout.axis.span == span
    assert side is None or ground_area(cube).areas.item() == pytest.approx(side**2, abs=0)


def test_each_band_of_a_vrt_has_its_own_nodata(field, data):
    with open_gdal(data("field/instruments/vrt_stack/stack.vrt")) as dataset:
        stored = dataset.read(masked=True).transpose(1, 2, 0)
    expected = np.where(stored.mask.any(axis=2, keepdims=True), np.nan, stored.data)
    assert np.isnan(expected).any()
    assert_array_equal(read_all(field("instruments/vrt_stack/stack.vrt")), expected)


def test_witecs_two_exports_of_one_map_agree(field):
    mat, text = field("vendors/Map.mat"), field("vendors/Witec-Map_full.txt")
    assert read_all(mat).shape == (5, 5, 1024)
    assert_array_equal(read_all(mat), read_all(text))
    assert text.source.layout.axis.quantity == "raman shift"
    assert mat.transform.a == 1e-6


@pytest.mark.parametrize(
    ("name", "module", "span", "side"),
    [
        ("renishaw_test_map.wdf", "renishaw", "346.773 to 350.677 nm", 1e-4),
        ("jobinyvon_test_map_x3-y2.xml", "jobinyvon", "720.924 to 771.797 nm", 2e-6),
        ("EELS_mapping_tutorial.hspy", "hspy", "700 to 1988 eV", 0.921386123e-9),
    ],
)
def test_vendors_maps(field, data, name, module, span, side):
    reader, cube = pytest.importorskip(f"rsciio.{module}"), field(f"vendors/{name}")
    assert_allclose(read_all(cube), reader.file_reader(data(f"field/vendors/{name}"))[0]["data"])
    assert (cube.source.layout.axis.span, cube.transform.a) == (span, side)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("m_xyxy.spc", "Galactic SPC.*Export"),
        ("peach_juice.0", "Bruker OPUS.*export"),
        ("toluene.jdx", "JCAMP-DX.*--endmembers"),
        ("renishaw_test_map.wdf", r"Renishaw.*cssnmf\[instruments\].*GPL"),
    ],
)
def test_what_is_not_read_is_refused_by_its_name(field, monkeypatch, name, message):
    monkeypatch.setitem(sys.modules, "rsciio", None)
    with pytest.raises(InputError, match=message):
        field(f"vendors/{name}")


def test_a_damaged_instrument_file_is_named(data, tmp_path):
    path = tmp_path / "cut.wdf"
    path.write_bytes(data("field/vendors/renishaw_test_map.wdf").read_bytes()[:700])
    with pytest.raises(InputError, match=r"cut\.wdf: cannot be read"):
        opened(path)
