"""Maps and cubes that we write, read back by GDAL, Spectral Python, SciPy and NumPy."""

import subprocess
import sys
from dataclasses import replace

import h5py
import numpy as np
import pytest
import spectral
from affine import Affine
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.crs import CRS
from scipy.io import loadmat

from cssnmf_cli.errors import InputWarning, OutputError
from cssnmf_cli.io.base.source import CubeLayout
from cssnmf_cli.io.base.windows import Window, cover
from cssnmf_cli.io.containers import matfile_writer, tiff_file
from cssnmf_cli.io.cube.write import cube_files, cube_writer
from cssnmf_cli.io.result.map_files import MapReader, MapWriter
from cssnmf_cli.model.bands import SpectralAxis
from tests.io.cube_files import (
    TRANSFORM,
    WAVELENGTHS,
    as_matrix,
    open_gdal,
    opened,
    read_all,
    scene,
    write_envi,
)

CUBE, MAPS = scene(), scene(300, 270, 2)
LAYOUT = CubeLayout(
    *CUBE.shape,
    "float32",
    SpectralAxis(WAVELENGTHS, "nm", np.full(12, 9.5)),
    None,
    CRS.from_epsg(32633),
    TRANSFORM,
)
NAMES = ("<b>dry</b> & gr\u00fcn", "=1+1")


def write_cube(path, layout=LAYOUT):
    with cube_writer(path, layout) as write:
        for window in reversed(list(cover(7, 11, (3, 4), 12))):
            write(window, CUBE[window.slices].reshape(window.size, -1))
    return path


def write_maps(path, cube=None, values=MAPS, block=(1, 270), max_pixels=10**6):
    with MapWriter(path, cube or opened(values), NAMES, "float32", np.nan) as writer:
        for window in cover(*values.shape[:2], block, max_pixels):
            writer.write(window, values[window.slices].reshape(window.size, -1))
    return path


@pytest.mark.parametrize("dtype", ["float32", "int16"])
@pytest.mark.parametrize("suffix", [".tif", ".img", ".bil", ".bip", ".hdr", ".bsq.hdr", ".mat"])
def test_cube_reads_back_with_wavelengths_and_position(tmp_path, suffix, dtype):
    path = write_cube(tmp_path / f"x{suffix}", replace(LAYOUT, dtype=dtype))
    assert set(tmp_path.iterdir()) == set(cube_files(path))
    cube = opened(path)
    assert_array_equal(read_all(cube), CUBE)
    assert_array_equal([cube.wavelengths_nm, cube.fwhm_nm], [WAVELENGTHS, LAYOUT.fwhm_nm])
    assert (cube.dtype, cube.crs.to_epsg(), cube.transform) == (dtype, 32633, TRANSFORM)


@pytest.mark.parametrize("suffix", [".tif", ".bsq", ".bil", ".bip"])
def test_gdal_reads_our_cube(tmp_path, suffix):
    with open_gdal(write_cube(tmp_path / f"x{suffix}")) as dataset:
        assert_array_equal(dataset.read().transpose(1, 2, 0), CUBE)
        assert (dataset.crs.to_epsg(), dataset.transform) == (32633, TRANSFORM)
        assert [float(dataset.tags(at)["wavelength"]) for at in dataset.indexes] == [*WAVELENGTHS]


def test_spectral_python_scipy_and_numpy_read_our_cube(tmp_path):
    image = spectral.envi.open(write_cube(tmp_path / "x.hdr"))
    with image.fid:
        assert_array_equal(image.read_bands(range(12)), CUBE)
    assert image.bands.centers == [*WAVELENGTHS]
    variables = loadmat(write_cube(tmp_path / "x.mat"))
    assert_array_equal(variables["Y"], as_matrix(CUBE))
    assert (variables["nRow"], variables["nCol"]) == (7, 11)
    assert_array_equal(np.load(write_cube(tmp_path / "x.npy")), CUBE)


def test_mat_too_large_for_v5_is_v73(tmp_path, monkeypatch):
    monkeypatch.setattr(matfile_writer, "V5_BYTES", 100)
    with h5py.File(path := write_cube(tmp_path / "x.mat")) as file:
        assert_array_equal(file["Y"], as_matrix(CUBE).T)
    cube = opened(path)
    assert_array_equal(read_all(cube), CUBE)
    assert (cube.crs.to_epsg(), cube.transform) == (32633, TRANSFORM)


@pytest.mark.parametrize(
    "transform", [Affine(3**0.5, 1, 5e5, 1, -(3**0.5), 4e6), Affine(2, 0, 5e5, 0, 3, 4e6)]
)
def test_envi_keeps_rotated_and_south_up_grids(tmp_path, transform):
    with open_gdal(write_cube(tmp_path / "x.img", replace(LAYOUT, transform=transform))) as dataset:
        assert_allclose(dataset.transform[:6], transform[:6], atol=1e-9)


def test_envi_gives_no_position_rather_than_a_wrong_one(tmp_path):
    with pytest.warns(InputWarning, match="cannot hold"):
        write_cube(tmp_path / "x.img", replace(LAYOUT, transform=Affine(2, 1, 0, 0, -2, 0)))
    assert opened(tmp_path / "x.img").transform is None


def test_unusable_names_are_refused(tmp_path):
    (tmp_path / "x.img.hdr").touch()
    for name, cause in ("x.png", "names no format"), ("x.img", "would be taken for"):
        with pytest.raises(OutputError, match=cause):
            cube_files(tmp_path / name)


def test_maps_are_the_same_bytes_whatever_the_windows(tmp_path):
    whole = write_maps(tmp_path / "a.tif")
    for block, max_pixels in ((1, 270), 999), ((300, 1), 3000), ((48, 48), 5000):
        other = write_maps(tmp_path / "b.tif", block=block, max_pixels=max_pixels)
        assert other.read_bytes() == whole.read_bytes()
    assert {path.name for path in tmp_path.iterdir()} == {"a.tif", "b.tif"}
    with open_gdal(whole) as dataset:
        assert_array_equal(dataset.read().transpose(1, 2, 0), MAPS)
        assert (dataset.descriptions, dataset.block_shapes[0]) == (NAMES, (256, 256))
        assert dataset.compression.name == "deflate"
        assert np.isnan(dataset.nodata)


@pytest.mark.parametrize(
    "grid",
    [
        "2, 2, 33, North, WGS-84, rotation=30",
        "2, 2, 33, North, WGS-84, rotation=90",
        "2, -2, 33, North, WGS-84",
    ],
)
def test_maps_have_the_inputs_position(tmp_path, grid):
    write_envi(tmp_path / "x.img", CUBE, map_info=f"{{UTM, 1, 1, 500000, 4000000, {grid}}}")
    write_maps(tmp_path / "maps.tif", opened(tmp_path / "x.img"), CUBE[..., :2])
    with open_gdal(tmp_path / "x.img") as source, open_gdal(tmp_path / "maps.tif") as maps:
        assert (maps.transform, maps.crs.to_epsg()) == (source.transform, 32633)


def test_large_maps_are_bigtiff(tmp_path, monkeypatch):
    monkeypatch.setattr(tiff_file, "_BIGTIFF_FROM", 100)
    assert write_maps(tmp_path / "a.tif").read_bytes()[:3] == b"II+"


def test_maps_read_back_by_window_and_as_a_picture(tmp_path):
    reader, window = MapReader(write_maps(tmp_path / "a.tif")), Window(250, 3, 9, 260)
    assert (reader.rows, reader.columns, reader.band_names) == (300, 270, NAMES)
    assert_array_equal(reader.read(window), MAPS[window.slices].reshape(-1, 2))
    assert_array_equal(reader.overview(1700).values, MAPS[::7, ::7])


def test_maps_with_a_window_missing_are_not_finished(tmp_path):
    with pytest.raises(ValueError, match="not every pixel"):
        MapWriter(tmp_path / "a.tif", opened(CUBE), NAMES).__enter__().__exit__(None, None, None)


FULL_DISK = """
import resource, sys, numpy as np
from pathlib import Path
from cssnmf_cli.errors import OutputError
from cssnmf_cli.io.cube.write import cube_writer
from cssnmf_cli.io.base.source import CubeLayout
from cssnmf_cli.io.base.windows import Window

def write(name, room_at_first, room_at_last):
    resource.setrlimit(resource.RLIMIT_FSIZE, (room_at_first, -1))
    try:
        with cube_writer(Path(name), CubeLayout(300, 270, 2)) as put:
            put(Window(0, 0, 300, 270), np.random.default_rng(0).random((81000, 2)))
            resource.setrlimit(resource.RLIMIT_FSIZE, (room_at_last, -1))
    except OutputError:
        return "refused"
    return Path(name).stat().st_size

size = write("a.tif", -1, -1)
print(*(write("b.tif", -1, room) for room in (0, 100, size // 2, size - 500, size - 1)))
print(*(write("b" + suffix, 9000, 9000) for suffix in (".tif", ".img", ".mat", ".npy")))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_full_disk_is_an_output_error_at_any_stage(tmp_path):
    done = subprocess.run([sys.executable, "-c", FULL_DISK], cwd=tmp_path, capture_output=True)
    assert done.stdout.split() == [b"refused"] * 9, done.stderr
