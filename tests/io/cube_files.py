"""Small scenes, written without the code under test, and ways to read a whole Cube."""

import pickle
import warnings

import h5py
import numpy as np
import rasterio
from affine import Affine

from cssnmf_cli.io.cube.open import open_cube
from cssnmf_cli.io.cube.options import CubeOptions

ROWS, COLUMNS, BANDS = 7, 11, 12
WAVELENGTHS = 400.5 + 50 * np.arange(BANDS)
TRANSFORM = Affine(30, 0, 366015, 0, -30, 5809965)
ENVI_TYPES = {"u1": 1, "i2": 2, "i4": 3, "f4": 4, "f8": 5, "u2": 12, "u4": 13, "i8": 14, "u8": 15}


def scene(rows=ROWS, columns=COLUMNS, bands=BANDS, dtype="f4", seed=0):
    """Whole numbers from 1 to 250, which every type holds exactly."""
    return np.random.default_rng(seed).integers(1, 251, (rows, columns, bands)).astype(dtype)


def mixed(rows=ROWS, columns=COLUMNS, bands=BANDS, seed=0):
    """Three materials with smooth spectra, mixed at random, with a little noise."""
    rng = np.random.default_rng(seed)
    turns = np.outer(rng.uniform(2, 5, 3), np.linspace(0, 1, bands)) + np.c_[[0, 2, 4]]
    pixels = rng.dirichlet([0.4] * 3, (rows, columns)) @ (0.5 + 0.4 * np.sin(turns))
    return (pixels + rng.normal(0, 0.003, pixels.shape)).astype("f4")


def listed(values):
    return "{" + ", ".join(map(str, values)) + "}"


def write_envi(path, cube, interleave="bsq", offset=0, **fields):
    """Write `path` and its header. Keys have _ for spaces; None drops one."""
    axes = {"bsq": (2, 0, 1), "bil": (0, 2, 1), "bip": (0, 1, 2)}[interleave.lower()]
    path.write_bytes(b"\xff" * offset + cube.transpose(axes).tobytes())
    fields = {
        "samples": cube.shape[1],
        "lines": cube.shape[0],
        "bands": cube.shape[2],
        "header_offset": offset,
        "data_type": ENVI_TYPES[cube.dtype.str[1:]],
        "interleave": interleave,
        "byte_order": int(cube.dtype.str[0] == ">"),
    } | fields
    lines = [f"{k.replace('_', ' ')} = {v}" for k, v in fields.items() if v is not None]
    header = path.with_suffix(".hdr")
    header.write_text("\n".join(["ENVI", *lines, ""]), encoding="utf-8")
    return header


def open_gdal(path, *arguments, **profile):
    with warnings.catch_warnings(action="ignore"):
        return rasterio.open(path, *arguments, **profile)


def write_raster(path, cube, edit=None, **profile):
    rows, columns, bands = cube.shape
    size = {"height": rows, "width": columns, "count": bands, "dtype": cube.dtype.name}
    profile = {"driver": "GTiff", "crs": "EPSG:32633", "transform": TRANSFORM} | size | profile
    with open_gdal(path, "w", **profile) as dataset:
        if edit:
            edit(dataset)
        dataset.write(cube.transpose(2, 0, 1))
    return path


def write_mat73(path, variables, **storage):
    """As MATLAB does: axes reversed, behind a preamble."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            array = np.atleast_2d(value).T
            file.create_dataset(name, data=array, **(storage if min(array.shape) > 1 else {}))
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    return path


def as_matrix(cube):
    """Bands x pixels, as MATLAB's `reshape` orders the pixels."""
    return cube.reshape(-1, cube.shape[2], order="F").T


def opened(source, **options):
    return open_cube(source, CubeOptions(**options))


def read_all(cube, max_pixels=None):
    """(rows, columns, bands) through `windows` and `read`, NaN where a pixel is not valid."""
    values = np.full((cube.rows, cube.columns, len(cube.bands)), -1, np.float32)
    for window in cube.windows(max_pixels):
        block = cube.read(window)
        assert block.pixels.flags.c_contiguous
        assert block.pixels.dtype == np.float32
        assert np.isfinite(block.pixels).all()
        assert sum(block.left_out.values()) == np.count_nonzero(~block.valid)
        pixels = np.where(block.valid[:, None], block.pixels, np.nan)
        values[window.slices] = pixels.reshape(window.rows, window.columns, -1)
    return values


def assert_cube(cube, values, wavelengths=None, transform=None, epsg=None, atol=1e-6):
    """The cube has these values after a pickle, in small and large windows, and lies there."""
    copy = pickle.loads(pickle.dumps(cube))
    for max_pixels in 30, None:
        np.testing.assert_allclose(read_all(copy, max_pixels), values, rtol=1e-6, atol=atol)
    assert (cube.crs and cube.crs.to_epsg()) == epsg
    for found, wanted in (cube.wavelengths_nm, wavelengths), (cube.transform, transform):
        assert (found is None) == (wanted is None)
        if wanted is not None:
            np.testing.assert_allclose(found[:], wanted[:], rtol=1e-9, atol=1e-6)


def left_out(cube):
    """(rows, columns), true for each pixel that is not valid."""
    return np.isnan(read_all(cube, 5)).any(axis=2)
