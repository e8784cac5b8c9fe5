"""Windows, options, and which pixels are valid."""

import numpy as np
import pytest
from affine import Affine
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from cssnmf_cli.errors import InputError, InputWarning
from cssnmf_cli.io.base.windows import Window, cover
from tests.io.cube_files import (
    WAVELENGTHS,
    left_out,
    listed,
    opened,
    read_all,
    scene,
    write_envi,
    write_raster,
)

CUBE = scene()
WHOLE = Window(0, 0, 7, 11)
SIDE = st.integers(1, 40)


@given(SIDE, SIDE, st.tuples(SIDE, SIDE), st.integers(1, 900))
def test_windows_cover_once_and_never_straddle_a_part_of_a_block(rows, columns, block, max_pixels):
    visits = np.zeros((rows, columns), int)
    ids = np.arange(rows)[:, None] // block[0] * 100 + np.arange(columns) // block[1]
    for window in cover(rows, columns, block, max_pixels):
        visits[window.slices] += 1
        touched = np.unique(ids[window.slices])
        assert 0 < window.size <= max_pixels
        assert len(touched) == 1 or np.isin(ids, touched).sum() == window.size
    assert (visits == 1).all()


def test_each_pixel_is_counted_under_one_reason(tmp_path):
    values, keep = CUBE.copy(), np.ones((7, 11))
    values[0] = -1  # a whole row of nodata
    values[1, 0, 3] = -1
    values[2, 0, 3], values[2, 1, 0], values[2, 2] = np.nan, np.inf, -np.inf
    values[3, :4] = np.array([0, -9999, 1e-6, 65535])[:, None]
    values[3, 4, 5] = -3.4e38
    keep[0, 0] = keep[6, 6] = 0
    np.save(tmp_path / "mask.npy", keep)
    cube = opened(values, nodata=-1, mask=tmp_path / "mask.npy")
    block = cube.read(WHOLE)
    assert block.left_out == {"mask": 2, "nodata": 11, "not_finite": 3, "fill": 5}
    assert_array_equal(block.pixels[block.valid], CUBE.reshape(-1, 12)[block.valid])
    assert_array_equal(left_out(cube).ravel(), ~block.valid)


def test_float32_nodata_is_compared_in_the_stored_type(tmp_path):
    for nodata in -3.4e38, -0.1:
        values = CUBE.copy()
        values[1, 2] = values[3, 4, 5] = nodata
        cube = opened(write_envi(tmp_path / "x.img", values, data_ignore_value=nodata))
        assert cube.read(WHOLE).left_out["nodata"] == 2


def test_negative_nodata_does_not_wrap_round_on_unsigned_values(tmp_path):
    values = scene(dtype="u2")
    values[0, 0, 0] = 2**16 - 9999
    header = write_envi(tmp_path / "x.img", values, data_ignore_value=-9999)
    assert_array_equal(read_all(opened(header)), values)
    with pytest.warns(InputWarning, match="matches nothing"):
        opened(header, nodata=-1)


def test_grey_is_a_colour_when_bands_are_few():
    values = scene(bands=3, dtype="u1")
    values[0, :3] = np.array([0, 128, 255])[:, None]
    assert left_out(opened(values))[0, :3].tolist() == [True, False, True]


def test_bands_left_out_have_reasons_and_no_say(tmp_path):
    values = CUBE.copy()
    values[0, 0, [0, 4, 11]] = np.nan
    fields = {"wavelength": listed(WAVELENGTHS), "bbl": listed([0] + [1] * 11)}
    header = write_envi(tmp_path / "x.img", values, **fields)
    cube = opened(header, bands=tuple(range(1, 12)), exclude_nm=((600, 650.5),))
    assert cube.without_bands([1, 2], "dull").bands_left_out_by_reason() == {
        "marked bad in the file": [1],
        "dull": [2],
        "in --exclude-nm": [5, 6],
        "not in --bands": [12],
    }
    kept = [1, 2, 3, 6, 7, 8, 9, 10]
    assert_array_equal(read_all(cube), CUBE[..., kept])
    assert_array_equal(cube.wavelengths_nm, WAVELENGTHS[kept])
    with pytest.warns(InputWarning, match="matches none"):
        opened(header, exclude_nm=((1.3, 1.4),))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"bands": (1, 13)}, "names band 13"),
        ({"exclude_nm": ((1, 2),)}, "no wavelengths"),
        ({"shape": (11, 7)}, "it has 7 x 11 pixels"),
        ({"variable": "Y"}, "drop --variable"),
        ({"mask": "absent.tif"}, "absent.tif: no such file"),
    ],
)
def test_options_that_do_not_fit_are_refused(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        opened(write_envi(tmp_path / "x.img", CUBE), **options)


def test_mask_must_lie_on_the_cube(tmp_path):
    path, mask = write_raster(tmp_path / "x.tif", CUBE), tmp_path / "mask.tif"
    classes = (CUBE[..., :1] % 3).astype("u1")
    cube = opened(path, mask=write_raster(mask, classes, nodata=2))
    assert_array_equal(left_out(cube), classes[..., 0] != 1)
    assert cube.files == (path, mask)
    with pytest.raises(InputError, match="has 11 x 7 pixels"):
        opened(path, mask=write_raster(mask, classes.transpose(1, 0, 2)))
    with pytest.raises(InputError, match="elsewhere on the map"):
        opened(path, mask=write_raster(mask, classes, transform=Affine(30, 0, 0, 0, -30, 0)))


def test_what_is_no_file_is_refused(tmp_path):
    (tmp_path / "empty.tif").touch()
    for name, cause in ("", "folder"), ("absent", "no such file"), ("empty.tif", "is empty"):
        with pytest.raises(InputError, match=cause):
            opened(tmp_path / name)
