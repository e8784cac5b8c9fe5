"""What a file leaves unsaid, or says in an unusual place: axes, interleave, scale, datum."""

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.enums import ColorInterp
from scipy.io import savemat
from scipy.ndimage import gaussian_filter
from scipy.sparse import csc_array

from cssnmf_cli.errors import InputError, InputWarning
from cssnmf_cli.evaluation.reference import read_truth
from cssnmf_cli.io.base.windows import Window
from tests.io.cube_files import (
    TRANSFORM,
    WAVELENGTHS,
    as_matrix,
    assert_cube,
    listed,
    mixed,
    opened,
    read_all,
    scene,
    write_envi,
    write_mat73,
    write_raster,
)

CUBE = mixed(14, 19)


@pytest.mark.parametrize("sides", [(14, 19, 40), (20, 20, 20), (30, 17, 30), (40, 50, 5)])
@pytest.mark.parametrize("suffix", ["npy", "mat"])
def test_bands_that_are_not_last_are_found_and_told(tmp_path, sides, suffix):
    def save(array):
        path = tmp_path / f"x.{suffix}"
        np.save(path, array) if suffix == "npy" else write_mat73(path, {"cube": array})
        return path

    cube = mixed(*sides)
    assert_cube(opened(save(cube)), cube)
    for place, axes in (0, "band,row,column"), (1, "row,band,column"):
        with pytest.warns(InputWarning, match=f"as its values show.*--axes {axes}"):
            assert_cube(opened(save(np.moveaxis(cube, 2, place))), cube)


def test_a_scene_too_plain_to_tell_is_read_as_usual_with_a_warning_or_asked_about(tmp_path):
    ramp = np.linspace(0, 1, 20)[:, None]
    plain = np.repeat([ramp * CUBE[0, 0] + (1 - ramp) * CUBE[0, 1]], 20, axis=0)
    np.save(path := tmp_path / "x.npy", plain)
    with pytest.warns(InputWarning, match="as is usual"):
        assert_cube(opened(path), plain)
    np.save(path, plain.transpose(2, 0, 1))
    with pytest.raises(InputError, match="--axes band,row,column"):
        opened(path)


def test_the_few_rows_of_a_thin_image_are_not_its_bands(tmp_path, data):
    thin = read_all(opened(data("jasper/jasperRidge2_R198.mat")))[:3]
    np.save(path := tmp_path / "x.npy", thin)
    with pytest.warns(InputWarning, match="as is usual"):
        assert_cube(opened(path), thin)
    np.save(path, thin.transpose(2, 0, 1))
    with pytest.raises(InputError, match="--axes band,row,column"):
        opened(path)


def test_an_array_from_python_has_its_bands_last_whatever_its_values():
    assert_cube(opened(CUBE.transpose(2, 0, 1)), CUBE.transpose(2, 0, 1))


def test_hysupps_pixels_run_row_by_row_in_its_abundances_too(tmp_path):
    square, maps = mixed(9, 9), scene(9, 9, 3)
    sizes = {"H": 9, "W": 9, "L": 12, "p": 3, "N": 81}
    arrays = {"Y": square.reshape(81, 12).T, "A": maps.reshape(81, 3).T, "E": square[0, :3].T}
    savemat(path := tmp_path / "x.mat", sizes | arrays | {"D": np.ones((12, 81))})
    assert_cube(opened(path), square)
    assert_array_equal(
        read_truth(path).open_abundances(9, 9).read(Window(0, 0, 9, 9)), maps.reshape(81, 3)
    )


def test_a_matrix_whose_pixels_plainly_run_row_by_row(tmp_path):
    smooth, size = gaussian_filter(mixed(20, 31), (2, 2, 0)), {"nRow": 20, "nCol": 31}
    savemat(path := tmp_path / "x.mat", size | {"Y": as_matrix(smooth)})
    assert_cube(opened(path), smooth)
    savemat(path, size | {"Y": smooth.reshape(-1, 12).T})
    with pytest.warns(InputWarning, match="read row by row"):
        assert_cube(opened(path), smooth)


def test_sparse_matrices_bbl_and_wavenumbers_in_both_versions(tmp_path):
    sparse, good = csc_array(as_matrix(CUBE).astype(float)), np.arange(12) != 3
    rest = {"nRow": 14, "nCol": 19, "bbl": good * 1.0, "wavenumber": 1e7 / WAVELENGTHS}
    savemat(tmp_path / "5.mat", rest | {"Y": sparse})
    with h5py.File(write_mat73(tmp_path / "7.mat", rest), "r+") as file:
        file.update({"Y/data": sparse.data, "Y/ir": sparse.indices, "Y/jc": sparse.indptr})
        file["Y"].attrs["MATLAB_sparse"] = 12
    for name in "5.mat", "7.mat":
        assert_cube(opened(tmp_path / name), CUBE[..., good], WAVELENGTHS[good])


@pytest.mark.parametrize("interleave", ["bil", "bip"])
def test_a_missing_interleave_comes_from_the_suffix_the_values_or_axes(tmp_path, interleave):
    def save(name, order):
        header = write_envi(tmp_path / name, CUBE, order)
        header.write_text(header.read_text().replace(f"interleave = {order}\n", ""))
        return header

    assert_cube(opened(save(f"a.{interleave}", interleave)), CUBE)
    assert_cube(opened(save("b.img", "bsq")), CUBE)
    with pytest.warns(InputWarning, match=f"read as {interleave}, as its values show"):
        assert_cube(opened(header := save("c.img", interleave)), CUBE)
    axes = {"bil": "row,band,column", "bip": "row,column,band"}[interleave]
    assert_cube(opened(header, axes=axes), CUBE)


@pytest.mark.parametrize(
    ("top", "gain", "factor"), [(1e4, 1e-4, 1e4), (100, 0.01, 100), (1e4, 0.01, 100)]
)
def test_a_gain_and_a_factor_count_once_if_they_say_the_same(tmp_path, top, gain, factor):
    stored = (CUBE * top).astype("i2")
    fields = {"data_gain_values": listed([gain] * 12), "reflectance_scale_factor": factor}
    assert_cube(opened(write_envi(tmp_path / "x.img", stored, **fields)), stored / top)


def test_sidecars_that_gdal_writes(tmp_path):
    shown = CUBE[..., 0] > 0.3

    def describe(dataset):
        dataset.write_mask(shown)
        for at, nm in enumerate(WAVELENGTHS, 1):
            dataset.update_tags(
                at, ns="ENVI", wavelength=nm / 1e3, wavelength_units="um", bbl=int(at > 1)
            )

    expected = np.where(shown[..., None], CUBE, np.nan)[..., 1:]
    for name, driver in ("x.tif", "GTiff"), ("y.img", "ENVI"):
        cube = opened(write_raster(tmp_path / name, CUBE, describe, driver=driver))
        assert_cube(cube, expected, WAVELENGTHS[1:], TRANSFORM, 32633)
    with pytest.warns(InputWarning, match="another size"):
        assert_cube(
            opened(write_envi(tmp_path / "y.img", CUBE[..., :5])),
            np.where(shown[..., None], CUBE[..., :5], np.nan),
        )


def test_quality_bands_need_no_wavelength(tmp_path):
    fields = {
        "band_names": listed([*"abcdefghijk", "cloud mask"]),
        "wavelength": listed([*WAVELENGTHS[:11], 0]),
    }
    with pytest.warns(InputWarning, match="cloud mask"):
        assert_cube(
            opened(header := write_envi(tmp_path / "x.img", CUBE, **fields)),
            CUBE[..., :11],
            WAVELENGTHS[:11],
        )
    assert_cube(opened(header, bands=tuple(range(1, 13))), CUBE)


def test_a_fourth_colour_tagged_as_alpha_is_a_band(tmp_path):
    stored = scene(bands=4, dtype="u1")

    def tag(dataset):
        dataset.colorinterp = [
            ColorInterp.red,
            ColorInterp.green,
            ColorInterp.blue,
            ColorInterp.alpha,
        ]

    assert_array_equal(read_all(opened(write_raster(tmp_path / "x.tif", stored, tag))), stored)


@pytest.mark.parametrize("degrees", [30, -75, 90, 180])
def test_a_turned_grid_keeps_its_tie_point(tmp_path, degrees):
    place = f"{{UTM, 4.5, 7, 500000, 4000000, 2, 2, 33, North, WGS-84, rotation={degrees}}}"
    transform = opened(write_envi(tmp_path / "x.img", CUBE, map_info=place)).transform
    assert_allclose(
        np.reshape(transform[:6], (2, 3)) @ [3.5, 6, 1], [500_000, 4_000_000], rtol=1e-12
    )


def test_datums_that_gdal_does_not_know(tmp_path):
    def crs(rest):
        place = f"{{UTM, 1, 1, 500000, 4000000, 2, 2, {rest}}}"
        return opened(write_envi(tmp_path / "x.img", CUBE, map_info=place)).crs.to_epsg()

    assert [crs("54, North, Tokyo mean"), crs("32, North, ETRS89"), crs("33, S, WGS84")] == [
        3095,
        25832,
        32733,
    ]
    with pytest.warns(InputWarning, match="'Arc 1960', is not known"):
        assert crs("37, South, Arc 1960, units=Meters") == 32737
    with pytest.warns(InputWarning, match="names no datum"):
        crs("11, North")


def test_a_scale_factor_that_is_meant_to_multiply_and_an_offset_alone(tmp_path):
    header = write_envi(tmp_path / "a.img", (CUBE * 1e4).round(), reflectance_scale_factor=1e-4)
    with pytest.warns(InputWarning, match="0.0001, multiplies"):
        assert_cube(opened(header), CUBE, atol=1e-4)
    offsets = listed([-1] * 12)
    header = write_envi(tmp_path / "b.img", CUBE + 1, data_reflectance_offset_values=offsets)
    assert_cube(opened(header), CUBE)


@pytest.mark.parametrize(("key", "text"), [("center_wavelength", "{}"), ("wavelength", "{} nm")])
def test_other_spellings_of_a_bands_wavelength_tag(tmp_path, key, text):
    def tag(dataset):
        for number, nm in enumerate(WAVELENGTHS, 1):
            dataset.update_tags(number, **{key: text.format(nm)})

    assert_allclose(opened(write_raster(tmp_path / "x.tif", CUBE, tag)).wavelengths_nm, WAVELENGTHS)
