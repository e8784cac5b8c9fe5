"""Every real file, against a reader that is not ours."""

from contextlib import nullcontext

import h5py
import numpy as np
import pytest
import spectral
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat

from cssnmf_cli.errors import InputError, InputWarning
from cssnmf_cli.evaluation.reference import read_truth
from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.io.spectra.onto_bands import match_to_bands
from cssnmf_cli.io.spectra.read import read_spectra
from tests.io.cube_files import open_gdal, opened, read_all

pytestmark = pytest.mark.filterwarnings("ignore:.*(micrometres|The last 1 are ignored)")

GDAL_ENVI = [
    "aea.dat",
    "aea_compressed.dat",
    "envirpc.img",
    "envistat",
    "rgbsmall.tif",
    "rotation.img",
]
GDAL_ENVI += [
    "uint16_envi_bigendian.dat",
    *(f"envi_rgbsmall_{i}.img" for i in ("bsq", "bil", "bip")),
]
# The file, its scale factor and its first wavelength.
RASTERS = [(f"formats/gdal_envi/{name}", 1, None) for name in GDAL_ENVI] + [
    ("dlr_hysu/Full.tif", 1e-4, 417.4),
    ("dlr_hysu/Large.tif", 1e-4, 417.4),
    ("formats/agilent_envi/4_noimage_agg256.dat", 1, 1e7 / 1990.17823),
    ("formats/agilent_envi/5_Mosaic_agg1024.dat", 1, 1e7 / 1990.17823),
    ("formats/aviris_ng_envi/ang20170323t202244_rdn_7000-7010", 1, 376.86),
    ("formats/emit_envi/emit20250324t221005_jpl_unmix_ex", 1, 381.0055927),
    ("formats/enmapbox_envi/cubus_gamsberg_subset", 1, 426.820007),
    ("formats/geotiff/CORE_XYZ_cropped.tif", 1, 560.84),
    ("formats/geotiff/enmap_potsdam_tile_128_0.tif", 1e-4, 418.24),
]


@pytest.mark.parametrize(("name", "scale", "first_nm"), RASTERS)
def test_rasters_agree_with_gdal(data, name, scale, first_nm):
    is_infrared = "agilent" in name
    with pytest.warns(InputWarning, match="as wavenumbers") if is_infrared else nullcontext():
        cube = opened(data(name))
    with open_gdal(data(name)) as dataset:
        expected = dataset.read(cube.band_numbers.tolist()).reshape(len(cube.bands), -1).T * scale
        assert (cube.rows, cube.columns) == dataset.shape
        assert cube.crs == dataset.crs
        assert cube.transform == (None if dataset.transform.is_identity else dataset.transform)
    assert_allclose(cube.read_values(Window(0, 0, cube.rows, cube.columns)), expected, rtol=2e-7)
    found = None if cube.wavelengths_nm is None else cube.wavelengths_nm[0]
    assert found == pytest.approx(first_nm)


def test_bad_bands_are_those_that_hold_no_data(data):
    enmap = opened(data("formats/geotiff/enmap_potsdam_tile_128_0.tif"))
    assert sorted(enmap.bands_left_out) == [*range(130, 136)]
    header = data("formats/emit_envi/emit20250324t221005_jpl_unmix_ex.hdr")
    good = spectral.envi.read_envi_header(header)["bbl"]
    assert opened(header).band_numbers.tolist() == [n for n, ok in enumerate(good, 1) if ok == "1"]


@pytest.mark.parametrize(
    ("name", "variable", "side"),
    [("jasper/jasperRidge2_R198.mat", "Y", 100), ("samson/samson_1.mat", "V", 95)],
)
def test_benchmark_matrices_agree_with_scipy(data, name, variable, side):
    expected = loadmat(data(name))[variable].T.reshape(side, side, -1, order="F")
    assert_array_equal(read_all(opened(data(name))), expected.astype("f4"))


def test_urban_crop_agrees_with_scipy(data):
    path = data("urban/hydice_urban_162.mat")
    assert_array_equal(read_all(opened(path)), loadmat(path)["data"])


def test_neon_agrees_with_h5py(data):
    with pytest.warns(InputWarning, match="does not mark its water-vapour bands"):
        cube = opened(path := data("formats/neon_h5/ex.h5"))
    assert len(opened(path, exclude_nm=((1340, 1445), (1790, 1955))).bands) == 372
    with h5py.File(path) as file:
        group = file["SJER/Reflectance"]
        assert_allclose(read_all(cube, 100), group["Reflectance_Data"][()] / 1e4, rtol=2e-7)
        assert_allclose(cube.wavelengths_nm, group["Metadata/Spectral_Data/Wavelength"])
    assert (cube.crs.to_epsg(), cube.transform[:6]) == (32611, (1, 0, 257000, 0, -1, 4112000))


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("formats/emit_netcdf/EMIT_L2A_MASK_001_20220827T060753_9999999_999.nc", "mask product"),
        ("field/made/clean_endmembers.csv", "a table is not a cube"),
        ("formats/enmapbox_envi/library_berlin.sli", "spectral library"),
        ("formats/enmapbox_envi/gamsberg_field_library", "spectral library"),
        ("formats/gdal_envi/testenviclasses", "classification"),
        ("formats/headers_only/HySpexNIR.hdr", "data file is missing"),
        ("formats/headers_only/enmap_berlin.hdr", "data file is missing"),
        ("formats/headers_only/hylite_image.hdr", "data file is missing"),
        ("formats/mat_v73/bundles.mat", "library of spectra"),
        ("formats/mat_v73/testfile1.mat", "no cube"),
        ("jasper/end4.mat", "reference endmembers"),
        ("samson/end3.mat", "reference endmembers"),
        ("urban/end6_groundTruth.mat", "reference endmembers"),
        ("usgs/USGS_1995_Library.mat", "library of spectra"),
        ("synthetic/results_dirichlet.mat", "--variable"),
    ],
)
def test_other_files_are_refused_by_cause(data, name, cause):
    with pytest.raises(InputError, match=cause):
        opened(data(name))


@pytest.mark.parametrize(
    ("name", "to_nm"), [("library_berlin.sli", 1000), ("gamsberg_field_library", 1)]
)
def test_envi_libraries_agree_with_spectral_python(data, name, to_nm):
    path = data(f"formats/enmapbox_envi/{name}")
    theirs = spectral.envi.open(path.with_suffix(".hdr"), path)
    for ours in map(read_spectra, (path, path.with_suffix(".hdr"))):
        assert_array_equal(ours.values, theirs.spectra)
        assert list(ours.names) == theirs.names
        assert_allclose(ours.wavelengths_nm, np.multiply(theirs.bands.centers, to_nm))


def test_csv_with_a_spectrum_a_row(data):
    path = data("formats/emit_envi/basic_endmember_library.csv")
    table, ours = np.genfromtxt(path, delimiter=",", encoding="utf-8-sig"), read_spectra(path)
    assert ours.names == ("SOIL", "SOIL", "SOIL", "PV", "NPV")
    assert_array_equal(ours.values, table[1:, 1:])
    assert_allclose(ours.wavelengths_nm, table[0, 1:])


def test_plot_file_loses_its_doubled_column_and_fits_its_cube(data):
    path = data("dlr_hysu/DLR_HySU_HS_library_ASCII.txt")
    with pytest.warns(InputWarning, match="`Green Fabric` is there twice|micrometres"):
        ours = match_to_bands(read_spectra(path), opened(data("dlr_hysu/Large.tif")).bands)
    fabrics = ("Blue Fabric", "Red Fabric", "Green Fabric")
    assert ours.names == ("Bitumen", "Red Metal Sheets", *fabrics, "Grass")
    assert_array_equal(ours.values, np.loadtxt(path, skiprows=9).T[[1, 2, 3, 4, 5, 7]])


def test_usgs_library(data):
    path = data("usgs/USGS_1995_Library.mat")
    table, ours = loadmat(path)["datalib"], read_spectra(path)
    assert (len(ours.names), ours.names[0]) == (498, "Acmite NMNH133746")
    assert_array_equal(ours.values, table[:, 3:].T)
    assert_allclose([ours.wavelengths_nm, ours.fwhm_nm], table[:, :2].T * 1000, atol=1e-5)


def test_v73_matrix_of_spectra(data):
    with h5py.File(path := data("formats/mat_v73/bundles.mat")) as file:
        assert_array_equal(read_spectra(path).values, file["bundle"])


@pytest.mark.parametrize(
    ("name", "side", "first"),
    [
        ("jasper/end4.mat", 100, "1-tree"),
        ("samson/end3.mat", 95, "1-rock"),
        ("urban/end6_groundTruth.mat", 307, "1-Asphalt Road"),
    ],
)
def test_truth_files(data, name, side, first):
    theirs, ours, window = loadmat(data(name)), read_truth(data(name)), Window(3, 5, 20, 30)
    assert ours.spectra.names[0] == first
    assert_array_equal(ours.spectra.values, theirs["M"].T)
    maps = theirs["A"].T.reshape(side, side, -1, order="F")[window.slices].astype("f4")
    assert_array_equal(ours.open_abundances(side, side).read(window), maps.reshape(600, -1))
