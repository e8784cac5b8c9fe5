"""Files as users have them, each against its twin: the same scene in a plain format."""

import warnings
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import whosmat

from cssnmf_cli.errors import InputError, InputWarning
from cssnmf_cli.evaluation.reference import read_truth
from cssnmf_cli.io.base.windows import Window
from tests.io.cube_files import assert_cube, open_gdal, opened, read_all, write_raster


def as_gdal_reads(path):
    with open_gdal(path) as dataset:
        return dataset.read().transpose(1, 2, 0)


@pytest.mark.parametrize(
    ("name", "has", "warning"),
    [
        ("bands_first_y_up.nc", "wavelengths crs transform", None),
        ("aviris3.nc", "wavelengths widths crs transform", None),
        ("pace.nc", "wavelengths", None),
        ("prisma.he5", "wavelengths widths crs transform", None),
        ("tanager.h5", "wavelengths widths crs transform", None),
        ("cube.zarr", "wavelengths crs transform", None),
        ("bands_first.npy", "", "--axes band,row,column"),
        ("hysupp.mat", "", None),
        ("no_interleave.hdr", "wavelengths crs transform", None),
        ("gain_and_factor.hdr", "wavelengths crs transform", None),
        ("reflectance_gains.hdr", "wavelengths crs transform", None),
        ("aux_wavelengths.img", "wavelengths crs transform", None),
        ("pages.tif", "", None),
        ("map_table.csv", "wavelengths transform", None),
    ],
)
def test_the_twin(data, name, has, warning):
    twin = opened(data("field/made/clean.hdr"))
    with pytest.warns(InputWarning, match=warning) if warning else warnings.catch_warnings():
        cube = opened(data(f"field/made/{name}"))
    known = {"wavelengths": twin.wavelengths_nm, "transform": twin.transform, "crs": 32611}
    expected = [value if key in has else None for key, value in known.items()]
    assert_cube(cube, as_gdal_reads(data("field/made/clean.img")), *expected, atol=6e-5)
    assert "widths" not in has or (cube.fwhm_nm == 10).all()


def test_emit_as_its_tutorial_saves_it(data):
    twin, cube = (opened(data(f"field/made/{name}")) for name in ("clean.hdr", "emit_ortho.nc"))
    step = 0.00054
    transform = (step, 0, -117 - step / 2, 0, -step, 37.5 + step / 2, 0, 0, 1)
    assert_cube(cube, read_all(twin), twin.wavelengths_nm, transform, 4326)


def test_bbl_in_a_mat(data):
    twin, cube = (opened(data(f"field/made/{name}")) for name in ("clean.hdr", "bbl.mat"))
    assert_cube(cube, np.delete(read_all(twin), 19, axis=2), np.delete(twin.wavelengths_nm, 19))


def test_landsat_5_is_radiance_without_its_thermal_band(data):
    folder = data("field/real/landsat")
    for path in folder, next(folder.glob("*MTL.txt")):
        with pytest.warns(InputWarning, match=r"B6 \(thermal\)"):
            cube = opened(path)
        assert (cube.rows, cube.columns, cube.source_band_count, len(cube.files)) == (
            310,
            287,
            7,
            8,
        )
    with open_gdal(next(folder.glob("*B7.TIF"))) as last:
        assert (cube.crs, cube.transform) == (last.crs, last.transform)
        assert_allclose(read_all(cube)[..., 5], last.read(1) * 0.066 - 0.21555, atol=1e-5)


def test_enmap_xml_describes_an_image_unless_that_is_empty(data, tmp_path):
    with pytest.raises(InputError, match=r"SPECTRAL_IMAGE\.TIF: the image is empty"):
        opened(path := data("field/real/enmap_L2A_gtif_qualification.zip"))
    with zipfile.ZipFile(path) as archive:
        archive.extractall(tmp_path)
    stored = np.random.default_rng(0).integers(1, 9999, (3, 4, 218), "i2")
    write_raster(next(tmp_path.rglob("*SPECTRAL_IMAGE.TIF")), stored)
    cube = opened(tmp_path)
    assert (cube.wavelengths_nm[0], cube.fwhm_nm[0], cube.nodata) == (423.03, 6.93, 0)
    assert_allclose(read_all(cube), stored / 1e4, rtol=1e-6)


def test_quality_bands_and_planes(data):
    with pytest.warns(InputWarning, match=r"AOT, WVP.*SCL, QA60"):
        cube = opened(data("field/reports/quality_bands.tif"))
    assert_array_equal(read_all(cube), as_gdal_reads(data("field/reports/named_bands.tif")))
    with pytest.warns(InputWarning, match="3 pages.*--variable"):
        first = read_all(opened(path := data("field/reports/z_stack.tif")))
    assert_array_equal(first, as_gdal_reads(path))
    assert_array_equal(read_all(opened(path, variable="3")), as_gdal_reads(f"GTIFF_DIR:3:{path}"))


def test_gdals_envi_copy_is_as_its_source(data):
    source, copy = (opened(data(f"field/specs/{name}")) for name in ("src.tif", "viagdal.img"))
    assert len(source.bands) < 40
    expected = read_all(source)
    assert np.isnan(expected).any()
    assert_cube(copy, expected, source.wavelengths_nm, source.transform, 32611)
    assert len(copy.files) == 4


def test_where_gdal_and_the_specifications_differ(data):
    specs = data("field/specs")
    assert opened(specs / "datum.hdr").crs.to_epsg() == 3095
    turned = np.reshape(opened(specs / "rot_ref.hdr").transform[:6], (2, 3))
    assert_allclose(turned @ [16, 12, 1], [500_000, 4_000_000], rtol=1e-12)
    assert_array_equal(read_all(opened(specs / "rgbn.tif")), as_gdal_reads(specs / "rgbn.tif"))
    with pytest.warns(InputWarning, match="is 0, and is ignored"):
        assert_array_equal(read_all(opened(specs / "zero.hdr")), as_gdal_reads(specs / "zero.img"))
    assert_allclose(opened(specs / "gains.h5").source.gains, np.linspace(1e-4, 4e-4, 40), rtol=1e-6)


def test_sparse_reference_abundances(data):
    dense, sparse = (
        read_truth(data(f"field/specs/truth_{kind}.mat")).open_abundances(24, 32)
        for kind in ("dense", "sparse")
    )
    assert_array_equal(sparse.read(Window(0, 0, 24, 32)), dense.read(Window(0, 0, 24, 32)))


def test_the_scoreboards_scenes_keep_their_axes(data):
    paths = [each for each in data("scenes").glob("*.mat") if "truth" not in each.name]
    assert paths
    for path in paths:
        cube = opened(path)
        assert (cube.rows, cube.columns, len(cube.bands)) == whosmat(path)[0][1]
