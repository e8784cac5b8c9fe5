"""netCDF, HDF5, Zarr and xarray, written by xarray, netCDF4, zarr, h5py and GDAL."""

import itertools
import pickle
import shutil
import sys
import warnings

import h5py
import numpy as np
import pytest
import rasterio.shutil
import rasterio.warp
import xarray as xr
from affine import Affine
from numpy.testing import assert_array_equal
from rasterio.crs import CRS

from cssnmf_cli.errors import InputError, InputWarning
from cssnmf_cli.io.base import source
from cssnmf_cli.io.containers.sliced import SlicedStore
from tests.io.cube_files import (
    TRANSFORM,
    WAVELENGTHS,
    assert_cube,
    left_out,
    mixed,
    opened,
    read_all,
    scene,
    write_raster,
)

with warnings.catch_warnings(action="ignore"):  # built against another NumPy
    import netCDF4  # noqa: F401

CUBE = scene(12, 12, 12)  # no size tells the axes apart
X, Y = 366030 + 30.0 * np.arange(12), 5809950 - 30.0 * np.arange(12)
UTM = {"crs_wkt": CRS.from_epsg(32633).to_wkt()}
PLACE = {"wavelengths": WAVELENGTHS, "transform": TRANSFORM, "epsg": 32633}


def dataset(values=CUBE, mapping=UTM, **attributes):
    coordinates = {"y": Y, "x": X, "wavelength": ("wavelength", WAVELENGTHS, {"units": "nm"})}
    cube = (("y", "x", "wavelength"), values, {"grid_mapping": "crs"} | attributes)
    return xr.Dataset({"rho": cube, "crs": ((), np.int32(0), mapping)}, coordinates)


def write(data, folder, kind="NETCDF4", chunks=None, **encoding):
    is_zarr = kind.startswith("zarr")
    path = folder / ("x.zarr" if is_zarr else "x.nc")
    if chunks and "NETCDF3" not in kind:
        encoding |= {"chunks": chunks} if is_zarr else {"chunksizes": chunks, "zlib": True}
    encodings = {"rho": encoding} if encoding else {}
    with warnings.catch_warnings(action="ignore"):
        if is_zarr:
            data.to_zarr(path, mode="w", zarr_format=int(kind[-1]), encoding=encodings)
        else:
            settings = {"engine": kind} if kind == "h5netcdf" else {"format": kind}
            data.to_netcdf(path, encoding=encodings, **settings)
    return path


@pytest.fixture(params=["NETCDF4", "h5netcdf", "NETCDF3_64BIT", "zarr2", "zarr3"])
def save(request, tmp_path):
    return lambda data, **encoding: write(data, tmp_path, request.param, **encoding)


@pytest.mark.parametrize("order", list(itertools.permutations(["y", "x", "wavelength"])))
def test_any_order_of_axes_with_a_y_that_rises(tmp_path, order):
    data = dataset().transpose(*order).sortby("y")
    for each in write(data, tmp_path, chunks=(5, 7, 4)), data, data.rho.assign_coords(crs=data.crs):
        assert_cube(opened(each), CUBE, **PLACE)


def test_every_container_with_packing_fill_and_good_bands(save):
    values = CUBE / 100
    values[3, 4] = np.nan
    good = np.arange(12) != 5
    data = dataset(values).assign_coords(
        fwhm=("wavelength", np.full(12, 0.01), {"units": "um"}),
        good_wavelengths=("wavelength", good.astype("i2")),
    )
    data["rho_uncertainty"], data["water"] = (
        data.rho / 9,
        data.rho[..., 0].drop_vars("wavelength")[:, :].reset_coords(drop=True),
    )
    data = data.transpose("wavelength", ...).isel(y=slice(None, None, -1))
    packing = {"dtype": "i2", "scale_factor": 0.01, "add_offset": 1.0, "_FillValue": -999}
    cube = opened(save(data, chunks=(5, 7, 4), **packing))
    assert_cube(cube, values[..., good], WAVELENGTHS[good], TRANSFORM, 32633)
    assert_array_equal(cube.fwhm_nm, [10] * 11)
    assert all(file.is_file() for file in cube.files)
    assert len(pickle.dumps(cube.source.store)) < 2000


def test_float_fill_band_names_and_one_time_step(save):
    values = CUBE.copy()
    values[0, 0] = np.nan
    names = [*"abcdefghijk", "QA60"]
    data = dataset(values).rename(wavelength="band").assign_coords(band=names)
    data["rho"] = data.rho.expand_dims("time")
    with pytest.warns(InputWarning, match="QA60"):
        cube = opened(save(data, _FillValue=-9999.0))
    assert (cube.nodata, cube.bands.names) == (-9999, tuple(names[:11]))
    assert_cube(cube, values[..., :11], None, TRANSFORM, 32633)


def test_records_of_classic_netcdf(tmp_path):
    dataset().to_netcdf(tmp_path / "x.nc", format="NETCDF3_CLASSIC", unlimited_dims=["y"])
    assert_cube(opened(tmp_path / "x.nc"), CUBE, **PLACE)


def test_a_fourth_dimension_is_chosen_from(tmp_path):
    data = dataset()
    data["rho"] = xr.concat([data.rho + 1, data.rho], "time")
    with pytest.raises(InputError, match=r"time 2.*--variable rho:1"):
        opened(path := write(data, tmp_path))
    assert_cube(opened(path, variable="rho:2"), CUBE, **PLACE)


def test_two_cubes_need_variable(tmp_path):
    path = write(dataset().assign(radiance=dataset(CUBE + 1).rho), tmp_path)
    with pytest.raises(InputError, match=r"--variable(?=.*rho)(?=.*radiance)"):
        opened(path)
    assert_cube(opened(path, variable="radiance"), CUBE + 1, **PLACE)


@pytest.mark.parametrize(
    ("name", "values", "attributes"),
    [
        ("wavenumber", 1e7 / WAVELENGTHS, {}),
        ("nu", 1e7 / WAVELENGTHS, {"units": "cm^-1"}),
        ("wavenumber", 1e9 / WAVELENGTHS, {"units": "m-1"}),
        ("wavelength", 10 * WAVELENGTHS, {"units": "\u00c5"}),
        ("band", WAVELENGTHS, {}),
        ("k", WAVELENGTHS / 1e9, {"units": "m", "standard_name": "radiation_wavelength"}),
        ("lambda_um", (WAVELENGTHS / 1e3).astype("f4"), {}),
    ],
)
def test_wavelengths_by_any_name_and_unit(name, values, attributes):
    cube = xr.DataArray(CUBE, {name: (name, values, attributes)}, ("a", name, "b"))
    assert_cube(opened(cube), CUBE.transpose(0, 2, 1), WAVELENGTHS)


def test_wavelengths_in_metres_that_do_not_say_so():
    with pytest.warns(InputWarning, match="read as metres"):
        assert_cube(opened(dataset().assign_coords(wavelength=WAVELENGTHS / 1e9)), CUBE, **PLACE)


@pytest.mark.parametrize(
    ("y", "x"), [("yc", "xc"), ("south_north", "west_east"), ("utm_n", "utm_e")]
)
def test_other_names_of_rows_and_columns(y, x):
    assert_cube(opened(dataset().rename(y=y, x=x).transpose(x, y, ...)), CUBE, **PLACE)


def test_plain_hdf5_with_its_coordinates_and_each_cubes_wavelengths_beside_it(tmp_path):
    with h5py.File(path := tmp_path / "x.h5", "w") as file:
        file.update(vnir=scene().transpose(1, 0, 2), swir=scene(11, 7), x=X[:11], y=Y[:7])
        file.update(vnir_wavelength=WAVELENGTHS, swir_wavelength=WAVELENGTHS + 1000)
    assert_cube(opened(path, variable="vnir"), scene(), WAVELENGTHS, TRANSFORM)
    assert_array_equal(opened(path, variable="swir").wavelengths_nm, WAVELENGTHS + 1000)


def test_a_cube_is_taken_over_images_whatever_its_name_and_images_alone_are_none():
    images = dict.fromkeys(("chlorophyll", "wind"), (("y", "x"), CUBE[..., 0]))
    data = dataset().assign(images).rename(rho="rho_cloud_masked")
    assert_cube(opened(data), CUBE, **PLACE)
    with pytest.raises(InputError, match="there is no cube in it"):
        opened(data.drop_vars("rho_cloud_masked"))


@pytest.mark.parametrize("pattern", ["B{:02}", "Oa{:02}_reflectance"])
def test_bands_that_are_each_a_series_of_images(pattern):
    series = np.stack([CUBE + 1, CUBE, CUBE + 2])
    bands = {pattern.format(at + 1): (("time", "y", "x"), series[..., at]) for at in range(12)}
    data = xr.Dataset(bands, {"y": Y, "x": X})
    with pytest.raises(InputError, match="series of images") as refusal:
        opened(data)
    advised = str(refusal.value).split('"')[1]
    assert_cube(opened(data, variable=advised), CUBE + 1, None, TRANSFORM)
    assert_cube(opened(data, variable=advised[:-1] + "2"), CUBE, None, TRANSFORM)
    assert_cube(opened(data.isel(time=1)), CUBE, None, TRANSFORM)


def is_utm_33(crs):
    place = rasterio.warp.transform(crs, "EPSG:32633", [400_000], [5_000_000])
    return np.allclose(place, [[400_000], [5_000_000]], rtol=0, atol=0.01)


def test_unidatas_utm_and_a_projection_that_is_not_known():
    ellipsoid = {"semi_major_axis": 6378137.0, "inverse_flattening": 298.257223563}
    utm = {"grid_mapping_name": "universal_transverse_mercator", "utm_zone_number": 33}
    crs = opened(dataset(mapping=ellipsoid | utm)).crs
    assert is_utm_33(crs)
    with pytest.warns(InputWarning, match="coordinate system cannot be read"):
        assert opened(dataset(mapping=ellipsoid | {"grid_mapping_name": "other"})).crs is None


def test_indices_are_neither_wavelengths_nor_positions():
    coordinates = {"band": np.arange(1, 13), "y": np.arange(12), "x": np.arange(12)}
    assert_cube(opened(xr.DataArray(CUBE.transpose(2, 0, 1), coordinates)), CUBE)


def test_a_microscopes_micrometres_and_raman_shifts_are_no_wavelengths():
    scale = {name: (name, 2.0 * np.arange(12), {"units": "um"}) for name in "yx"}
    shifts = {"raman_shift": ("raman_shift", 200 + 9.5 * np.arange(12), {"units": "cm-1"})}
    cube = opened(xr.DataArray(CUBE, scale | shifts, ("y", "x", "raman_shift")))
    assert_cube(cube, CUBE[::-1], None, Affine(2, 0, -1, 0, -2, 23))


def test_single_precision_degrees_and_uneven_coordinates(tmp_path):
    degrees = {"lat": 37.5 - 0.001 * np.arange(12), "lon": -117 + 0.001 * np.arange(12)}
    data = dataset().drop_vars("crs").rename(y="lat", x="lon")
    cube = opened(
        write(data.assign_coords({k: v.astype("f4") for k, v in degrees.items()}), tmp_path)
    )
    assert cube.crs.to_epsg() == 4326
    assert cube.transform.almost_equals(Affine(0.001, 0, -117.0005, 0, -0.001, 37.5005), 1e-5)
    with pytest.warns(InputWarning, match="not evenly spaced"):
        assert opened(dataset().assign_coords(x=X + np.arange(12) ** 2)).transform is None


def test_a_stale_geotransform_yields_to_the_coordinates():
    data = dataset(mapping=UTM | {"GeoTransform": "366015 30 0 5809965 0 -30"})
    cropped = Affine(30, 0, 366075, 0, -30, 5809965)
    assert_cube(opened(data.isel(x=slice(2, None))), CUBE[:, 2:], WAVELENGTHS, cropped, 32633)
    assert_cube(opened(data.drop_vars(["x", "y"])), CUBE, **PLACE)


def test_a_projection_given_by_its_parameters_in_kilometres(tmp_path):
    mapping = {
        "grid_mapping_name": "transverse_mercator",
        "longitude_of_central_meridian": 15.0,
        "latitude_of_projection_origin": 0.0,
        "scale_factor_at_central_meridian": 0.9996,
        "false_easting": 500000.0,
        "false_northing": 0.0,
        "semi_major_axis": 6378137.0,
        "inverse_flattening": 298.257223563,
    }
    kilometres = {"x": ("x", X / 1e3, {"units": "km"}), "y": ("y", Y / 1e3, {"units": "km"})}
    cube = opened(write(dataset(mapping=mapping).assign_coords(kilometres), tmp_path))
    assert is_utm_33(cube.crs)
    assert cube.transform.almost_equals(TRANSFORM)


@pytest.mark.parametrize("place", [{}, {"crs": None, "transform": None}])
def test_gdals_netcdf_has_a_variable_for_each_band(tmp_path, place):
    with warnings.catch_warnings(action="ignore"):
        tif = write_raster(tmp_path / "x.tif", CUBE, **place)
        rasterio.shutil.copy(tif, tmp_path / "x.nc", driver="netCDF")
    assert_cube(opened(tmp_path / "x.nc"), CUBE, None, *(() if place else (TRANSFORM, 32633)))


def test_variables_named_for_their_wavelengths(tmp_path):
    centres = np.arange(12) * 100 + 443
    bands = {f"Rrs_{nm}": (("y", "x"), CUBE[..., at]) for at, nm in enumerate(centres)}
    path = write(dataset().drop_vars(["rho", "wavelength"]).assign(bands), tmp_path)
    assert_cube(opened(path), CUBE, centres, TRANSFORM, 32633)


def test_packing_and_fill_by_band_and_the_valid_range(tmp_path):
    stored, gains, fills = scene(dtype="i2"), np.linspace(1, 2, 12), -np.arange(1, 13)
    stored[0, 0, 3], stored[1, 1, 3], stored[2, 2, 0] = -4, -5, 999
    with h5py.File(path := tmp_path / "x.h5", "w") as file:
        file["c"] = stored.transpose(0, 2, 1)
        file["c"].attrs.update(
            scale_factor=gains, add_offset=-gains, _FillValue=fills, valid_max=300
        )
    expected = (stored - 1) * gains
    expected[0, 0] = expected[2, 2] = np.nan
    assert_cube(opened(path), expected, atol=1e-4)


def test_unsigned_bytes_of_classic_netcdf(tmp_path):
    stored = CUBE.astype("u1")
    stored[0, 0] = 255
    data = dataset(stored.view("i1"), _Unsigned="true", _FillValue=np.int8(-1))
    expected = np.where(stored == 255, np.nan, stored)
    assert_cube(opened(write(data, tmp_path, "NETCDF3_CLASSIC")), expected, **PLACE)


def test_plain_hdf5_is_told_by_its_wavelengths_or_its_values_or_asked_for(tmp_path):
    def save(values, **others):
        with h5py.File(tmp_path / "x.h5", "w") as file:
            file.update({"scan/cube": values.transpose(2, 0, 1), **others})
        return tmp_path / "x.h5"

    assert_cube(opened(save(scene(), wavelengths=WAVELENGTHS)), scene(), WAVELENGTHS)
    square = mixed(12, 12, 12)
    with pytest.warns(InputWarning, match="as its values show.*--axes band,row,column"):
        assert_cube(opened(save(square, wavelengths=WAVELENGTHS)), square, WAVELENGTHS)
    with pytest.raises(InputError, match=r"do not show the order.*--axes"):
        opened(path := save(CUBE))
    assert_cube(opened(path, axes="band,row,column"), CUBE)


def test_axes_may_not_contradict_a_named_band_dimension():
    with pytest.raises(InputError, match="`wavelength`; drop --axes"):
        opened(dataset(), axes="band,row,column")


def test_a_matrix_of_samples(save):
    matrix = (("wavelength", "sample"), CUBE.reshape(-1, 12).T)
    path = save(xr.Dataset({"rho": matrix}, {"wavelength": WAVELENGTHS}), chunks=(5, 50))
    with pytest.warns(InputWarning, match="list of 144 spectra"):
        assert_cube(opened(path), CUBE.reshape(-1, 1, 12), WAVELENGTHS)
    assert_cube(opened(path, shape=(12, 12)), CUBE, WAVELENGTHS)


def test_a_mask_is_turned_north_up_like_its_cube(tmp_path):
    keep = CUBE[..., 0] > 99
    mask = xr.Dataset({"clear": (("y", "x"), keep.astype("u1"))}, {"y": Y, "x": X}).sortby("y")
    assert_array_equal(left_out(opened(dataset(), mask=write(mask, tmp_path))), ~keep)


@pytest.mark.parametrize(("chunks", "limit"), [((5, 7, 4), 2**20), ((12, 12, 1), 2000)])
def test_a_pass_decodes_each_chunk_once(tmp_path, monkeypatch, chunks, limit):
    monkeypatch.setattr(source, "_MAX_BLOCK_BYTES", limit)
    cube, touched = opened(write(dataset().sortby("y"), tmp_path, chunks=chunks)), []
    decode = SlicedStore.decode

    def count(store, window, bands):
        spans = (11 - np.r_[window.slices[0]], np.r_[window.slices[1]], bands)
        touched.extend(
            itertools.product(*(set(s // n) for s, n in zip(spans, chunks, strict=True)))
        )
        return decode(store, window, bands)

    monkeypatch.setattr(SlicedStore, "decode", count)
    assert_array_equal(read_all(cube, 20), CUBE)
    assert len(touched) == len(set(touched)) == 18 - 6 * (limit == 2000)


def test_zarr_zipped_or_by_its_array_and_without_its_extra(tmp_path, monkeypatch):
    path = write(dataset(), tmp_path, "zarr2")
    for each in path / "rho", shutil.make_archive(tmp_path / "z", "zip", tmp_path, "x.zarr"):
        assert_cube(opened(each), CUBE, **PLACE)
    assert path / "rho" / "0.0.0" in opened(path).files
    monkeypatch.setitem(sys.modules, "zarr", None)
    with pytest.raises(InputError, match=r"pip install 'cssnmf\[zarr\]'"):
        opened(path)


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize("share", [0.01, 0.8])
def test_a_file_that_is_cut_short_is_refused(tmp_path, kind, share):
    raw = (path := write(dataset(), tmp_path, kind)).read_bytes()
    path.write_bytes(raw[: int(share * len(raw))])
    with pytest.raises(InputError, match="cut short"):
        opened(path)


def test_a_window_of_chunks_that_are_turned_north_up(tmp_path):
    path = write(dataset().sortby("y"), tmp_path, chunks=(5, 7, 4))
    assert_array_equal(read_all(opened(path, window=((2, 11), (4, 12))), 20), CUBE[1:11, 3:])
