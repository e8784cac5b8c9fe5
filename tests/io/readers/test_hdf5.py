import pickle

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.crs import CRS

from cssnmf_cli.errors import InputError, InputWarning
from tests.io.cube_files import BANDS, WAVELENGTHS, assert_cube, opened, read_all, scene

CUBE = scene()
GEOTRANSFORM = (61.5, 0.0005, 0, 36.25, 0, -0.0005)


def write_emit(path, table, good=None, **storage):
    with h5py.File(path, "w") as file:
        file.attrs["geotransform"] = GEOTRANSFORM
        file.attrs["spatial_ref"] = np.bytes_(CRS.from_epsg(4326).to_wkt())
        file.create_dataset("reflectance", data=CUBE, **storage).attrs["_FillValue"] = [-9999.0]
        file["location/glt_y"], file["location/glt_x"] = table
        file["sensor_band_parameters/wavelengths"] = WAVELENGTHS.astype("f4")
        if good is not None:
            file["sensor_band_parameters/good_wavelengths"] = good
    return path


@pytest.mark.parametrize("storage", [{}, {"chunks": (3, 4, 5), "compression": "gzip"}])
def test_emit_is_seen_on_its_geographic_grid(tmp_path, storage):
    rng = np.random.default_rng(0)
    table = np.stack([rng.integers(1, side + 1, (70, 90)) for side in CUBE.shape[:2]])
    table[:, rng.random((70, 90)) < 0.3] = table[:, 64:, 64:] = 0
    good = np.arange(BANDS) != 4
    cube = opened(write_emit(tmp_path / "x.nc", table, good.astype("u1"), **storage))
    expected = np.where(table[0, ..., None] > 0, CUBE[table[0] - 1, table[1] - 1], np.nan)
    for max_pixels in 1000, None:
        assert_array_equal(
            read_all(pickle.loads(pickle.dumps(cube)), max_pixels), expected[..., good]
        )
    assert (cube.transform.to_gdal(), cube.crs.to_epsg()) == (GEOTRANSFORM, 4326)
    assert_array_equal(cube.wavelengths_nm, WAVELENGTHS[good])


def test_emit_table_that_points_outside_the_swath_is_refused(tmp_path):
    with pytest.raises(InputError, match="outside the swath"):
        read_all(opened(write_emit(tmp_path / "x.nc", np.full((2, 3, 3), 8))))


def test_real_emit_grid_puts_pixels_at_their_own_coordinates(data, tmp_path):
    real = data("formats/emit_netcdf/EMIT_L2A_MASK_001_20220827T060753_9999999_999.nc")
    (path := tmp_path / "x.nc").write_bytes(real.read_bytes())
    with h5py.File(path, "r+") as file:
        file["reflectance"] = np.dstack([file["location/lon"], file["location/lat"]])
    cube = opened(path)
    found = read_all(cube)
    rows, columns = np.nonzero(np.isfinite(found[..., 0]))
    west, width, _, north, _, height = cube.transform.to_gdal()
    centres = np.c_[west + (columns + 0.5) * width, north + (rows + 0.5) * height]
    assert len(rows) > 40_000
    assert np.median(np.abs(found[rows, columns] - centres)) < width


def test_neon_water_windows_and_fill(tmp_path):
    stored = scene(dtype="i2")
    stored[0, 1] = -9999
    with h5py.File(path := tmp_path / "x.h5", "w") as file:
        group = file.create_group("SITE/Reflectance")
        group.attrs["Band_Window_1_Nanometers"] = [440, 510]
        group.create_dataset("Reflectance_Data", data=stored, chunks=(4, 4, 5))
        group["Reflectance_Data"].attrs.update(Scale_Factor=100.0, Data_Ignore_Value=-9999.0)
        group["Metadata/Spectral_Data/Wavelength"] = WAVELENGTHS
    expected = np.delete(np.where(stored < 0, np.nan, stored / 100), [1, 2], axis=2)
    assert_allclose(read_all(opened(path), 7), expected, rtol=1e-6)


def test_other_hdf5_needs_its_dataset_named(tmp_path):
    with h5py.File(path := tmp_path / "x.h5", "w") as file:
        file["scan/last"], file["first"] = CUBE, CUBE.transpose(2, 0, 1)
        file.create_dataset("hollow", (10**5, 10**5, 200), "f4", chunks=(8, 8, 8))
    with pytest.raises(InputError, match=r"--variable.*scan/last \(7, 11, 12\)"):
        opened(path)
    with pytest.warns(InputWarning, match="7 rows x 11 columns x 12 bands"):
        assert_array_equal(read_all(opened(path, variable="/scan/last")), CUBE)
    assert_array_equal(read_all(opened(path, variable="first", shape=(7, 11))), CUBE)
    with pytest.raises(InputError, match="holds none"):
        opened(path, variable="hollow", shape=(10**5, 10**5))


def write_labelled(path, dimensions=("y", "x", "band"), **lists):
    with h5py.File(path, "w") as file:
        file["cube"] = scene()
        file["cube"].attrs["dimension_names"] = " ".join(dimensions)
        file.update(lists)
    return path


@pytest.mark.parametrize(
    ("listed", "bad"),
    [
        (np.arange(12) == 4, [5]),
        (np.arange(12) != 4, [5]),
        ([0, 4], [1, 5]),
        ([5, 12], [5, 12]),
        ([600.5], [5]),
    ],
)
def test_a_list_of_bad_bands(tmp_path, listed, bad):
    path = write_labelled(tmp_path / "x.h5", bad_bands=listed, wavelength=WAVELENGTHS)
    assert list(opened(path).bands_left_out) == bad


def test_bad_bands_that_may_count_from_0_or_do_not_fit_are_warned_of(tmp_path):
    with pytest.warns(InputWarning, match="count the bands from 1"):
        assert list(opened(write_labelled(tmp_path / "x.h5", bad_bands=[3])).bands_left_out) == [3]
    with pytest.warns(InputWarning, match="does not fit the 12 bands"):
        assert not opened(write_labelled(tmp_path / "x.h5", bad_bands=[3, 99])).bands_left_out


@pytest.mark.parametrize("fill", [-32767, np.nan, 9.96921e36])
def test_a_fill_among_the_wavelengths_costs_only_its_band(tmp_path, fill):
    path = write_labelled(tmp_path / "x.h5", wavelength=np.r_[WAVELENGTHS[:-1], fill])
    with pytest.warns(InputWarning, match="left out 12 .no wavelength"):
        assert_cube(opened(path), scene()[..., :-1], WAVELENGTHS[:-1])


def test_dimensions_named_i_and_j(tmp_path):
    assert_cube(opened(write_labelled(tmp_path / "x.h5", ("j", "i", "n"))), scene())
    with pytest.warns(InputWarning, match="`i` is read as the rows"):
        cube = opened(write_labelled(tmp_path / "x.h5", ("n", "i", "j")))
    assert_cube(cube, scene().transpose(1, 2, 0))


def test_the_names_of_a_matrixs_samples(tmp_path):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file["spectra"], file["sample"] = scene()[0], list("abcdefghijk")
        file["spectra"].attrs["dimension_names"] = "sample band"
    assert opened(tmp_path / "x.h5").source.sample_names == tuple("abcdefghijk")
