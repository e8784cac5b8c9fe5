"""MATLAB, NumPy and arrays in memory."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.io import savemat

from cssnmf_cli.errors import InputError, InputWarning
from tests.io.cube_files import (
    WAVELENGTHS,
    as_matrix,
    left_out,
    opened,
    read_all,
    scene,
    write_mat73,
)

CUBE = scene(17, 19)
MATRIX = as_matrix(CUBE)
SIZE = {"nRow": np.uint8(17), "nCol": np.uint8(19)}  # whose product does not fit their type


@pytest.fixture(params=["v5", "v7.3", "v7.3 chunked"])
def save(request, tmp_path):
    def write(variables, name="x.mat"):
        if request.param == "v5":
            savemat(tmp_path / name, variables)
            return tmp_path / name
        storage = {"compression": "gzip"} if "chunked" in request.param else {}
        return write_mat73(tmp_path / name, variables, **storage)

    return write


@pytest.mark.parametrize(
    "variables",
    [
        {"data": CUBE, "map": CUBE[..., 0], "rgb": CUBE[..., :3]},
        {"Y": MATRIX, **SIZE},
        {"Y": MATRIX.T, "lines": 17, "cols": 19},
        {"Y": MATRIX, "H": 17, "W": 19, "A": MATRIX[:3], "E": MATRIX[:, :3]},
        {"Y": CUBE.transpose(2, 0, 1), **SIZE},
    ],
)
def test_cube_is_found_the_right_way_up(save, variables):
    cube = pickle.loads(pickle.dumps(opened(save(variables | {"wavelength": WAVELENGTHS}))))
    assert len(pickle.dumps(cube)) < CUBE.nbytes / 4
    assert_array_equal(cube.wavelengths_nm, WAVELENGTHS)
    for max_pixels in 5, 40, None:
        assert_array_equal(read_all(cube, max_pixels), CUBE)


def test_matrix_of_unknown_shape_is_a_list_until_shape_is_given(save):
    path = save({"Y": MATRIX})
    with pytest.warns(InputWarning, match="list of 323 spectra of 12 bands.*--shape"):
        cube = opened(path)
    assert not cube.is_image
    assert_array_equal(read_all(cube, 50)[:, 0], MATRIX.T)
    assert_array_equal(read_all(opened(path, shape=(17, 19))), CUBE)
    with pytest.raises(InputError, match=r"Y \(12 x 323\) is not an image of 17 x 18"):
        opened(path, shape=(17, 18))


def test_two_plausible_cubes_need_variable(save):
    path = save({"noisy": CUBE + 1, "clean": CUBE})
    with pytest.raises(InputError, match=r"(?=.*clean \(17 x 19 x 12\))(?=.*noisy).*--variable"):
        opened(path)
    assert_array_equal(read_all(opened(path, variable="clean")), CUBE)
    with pytest.raises(InputError, match=r"no numeric array `dirty`.*clean"):
        opened(path, variable="dirty")


def test_mask_from_matlab(save):
    keep = CUBE[..., 0] > 100
    for mask in keep, keep.ravel("F"):
        path = save({"mask": mask.astype("u1")}, f"mask{mask.ndim}.mat")
        assert_array_equal(left_out(opened(CUBE, mask=path)), ~keep)


def test_cube_inside_a_struct(tmp_path):
    savemat(tmp_path / "x.mat", {"scene": {"data": CUBE, "title": "t"}})
    assert_array_equal(read_all(opened(tmp_path / "x.mat")), CUBE)


@pytest.mark.parametrize("kept", [3, 200, 2000])
def test_truncated_mat_is_refused(save, kept):
    path = save({"data": CUBE})
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(InputError, match=r"cut short|not a MATLAB"):
        opened(path)


@pytest.mark.parametrize(("at", "byte"), [(184, 99), (145, 8), (144, 5)])
def test_damage_that_would_crash_scipy_is_refused(tmp_path, at, byte):
    savemat(path := tmp_path / "x.mat", {"data": CUBE, "nRow": 17})
    raw = bytearray(path.read_bytes())
    raw[at] = byte  # the values' type, the flag for complex, the class
    path.write_bytes(raw)
    with pytest.raises(InputError, match="header of one of its arrays"):
        opened(path)


def test_opening_a_v5_file_loads_no_other_formats_library(tmp_path):
    savemat(tmp_path / "x.mat", {"data": CUBE})
    script = (
        "import sys; from cssnmf_cli.io.cube import open;"
        "import cssnmf_cli.io.spectra.read;"
        "c = open.open_cube(sys.argv[1]); c.read(c.windows()[0]);"
        "print(*{'h5py', 'rasterio', 'spectral'} & set(sys.modules))"
    )
    assert not subprocess.check_output([sys.executable, "-c", script, tmp_path / "x.mat"]).strip()


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize(
    "array",
    [
        CUBE,
        CUBE.astype(">i2"),
        CUBE.transpose(2, 0, 1),
        CUBE.reshape(-1, 12),
        CUBE.reshape(-1, 12).T,
    ],
)
def test_npy_and_arrays_run_row_by_row(tmp_path, array, order):
    array = np.array(array, order=order)
    np.save(tmp_path / "x.npy", array)
    for source in array, tmp_path / "x.npy":
        assert_array_equal(read_all(opened(source, shape=(17, 19)), 30), CUBE)


def test_arrays_need_no_options():
    assert_array_equal(read_all(opened(CUBE)), CUBE)
    listed = opened(MATRIX.T)
    assert (listed.rows, listed.columns, listed.is_image, listed.path) == (323, 1, False, None)
    assert_array_equal(left_out(opened(np.ma.masked_equal(CUBE, 7))), (CUBE == 7).any(axis=2))


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.ones(5), "not a cube"),
        (np.ones((2, 2, 2, 2)), "not a cube"),
        (np.ones((0, 4, 5)), "empty"),
        (CUBE.astype(complex), "only real numbers"),
        (CUBE.astype(object), "only real numbers"),
        (CUBE.astype(str), "only real numbers"),
    ],
)
def test_other_arrays_are_refused(tmp_path, array, cause):
    np.save(tmp_path / "x.npy", array)
    for source in array, tmp_path / "x.npy":
        with pytest.raises(InputError, match=cause):
            opened(source)


@pytest.mark.parametrize("kept", [4, 30, 500])
def test_truncated_npy_is_refused(tmp_path, kept):
    np.save(path := tmp_path / "x.npy", CUBE)
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(InputError, match="cut short"):
        opened(path)
