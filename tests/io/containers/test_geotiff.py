"""We lay out a GeoTIFF's tiles ourselves, so GDAL and tifffile must agree on what is in it."""

import zlib

import numpy as np
import pytest
import tifffile
from affine import Affine
from hypothesis import given
from hypothesis import strategies as st
from rasterio.crs import CRS

from cssnmf_cli import unmix
from cssnmf_cli.io.base.source import CubeLayout
from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.io.containers import tiff_file
from cssnmf_cli.io.containers.tiff_tiles import TileGrid
from cssnmf_cli.io.result.map_files import MapWriter
from cssnmf_cli.passes import patches, rereading
from tests.io.cube_files import open_gdal
from tests.pipeline import scenes

PLACE = {"crs": CRS.from_epsg(32611), "transform": Affine(30, 0, 5e5, 0, -30, 4e6)}


def write(path, values, windows):
    grid = CubeLayout(*values.shape, **PLACE)
    with MapWriter(path, grid, ["a", "b"], "float32", np.nan) as writer:
        for window in windows:
            writer.write(window, values[window.slices])
    return path


@given(st.integers(1, 600), st.integers(1, 600), st.integers(40, 300), st.integers(40, 300))
def test_any_windows_in_any_order_give_the_same_file(tmp_path_factory, rows, columns, down, across):
    folder, rng = tmp_path_factory.mktemp("tiff"), np.random.default_rng(0)
    values, whole = rng.random((rows, columns, 2), np.float32), Window(0, 0, rows, columns)
    parts = list(whole.split(down, across))
    rng.shuffle(parts)
    one, other = write(folder / "1.tif", values, [whole]), write(folder / "2.tif", values, parts)
    assert one.read_bytes() == other.read_bytes()
    with open_gdal(one) as dataset:
        np.testing.assert_array_equal(dataset.read().transpose(1, 2, 0), values)


@pytest.mark.parametrize("big", [False, True], ids=["classic", "bigtiff"])
def test_large_maps_have_overviews_that_others_read(tmp_path, monkeypatch, big):
    if big:
        monkeypatch.setattr(tiff_file, "_BIGTIFF_FROM", 100)
    values = np.random.default_rng(0).random((101, 2203, 2), np.float32)
    path = write(tmp_path / "a.tif", values, Window(0, 0, 101, 2203).split(37, 1001))
    with open_gdal(path) as dataset:
        assert (dataset.crs, dataset.transform) == tuple(PLACE.values())
        assert (dataset.descriptions, dataset.overviews(1)) == (("a", "b"), [4, 8, 16])
        coarse = dataset.read(out_shape=(2, 13, 276)).transpose(1, 2, 0)
    np.testing.assert_array_equal(coarse, values[::8, ::8])
    with tifffile.TiffFile(path) as tiff:
        assert tiff.is_bigtiff == big
        for page, step in zip(tiff.pages, (1, 4, 8, 16), strict=True):
            np.testing.assert_array_equal(page.asarray(), values[::step, ::step])


def test_a_task_compresses_all_of_its_maps_and_they_are_those_of_any_tiles(tmp_path, monkeypatch):
    cube = scenes.write_scene(tmp_path / "a.img", scenes.mixture(150, 2100))
    spectra = scenes.write_spectra(tmp_path / "spectra.csv")
    unmix(cube, tmp_path / "tiles", endmembers=spectra, report=False, tile_pixels=50_000)

    left_over, encode = [], TileGrid.encode

    def watched(grid, window, values):
        encoded = encode(grid, window, values)
        left_over.append([key for key, _, _ in encoded.parts if key[0] == 0])
        return encoded

    monkeypatch.setattr(TileGrid, "encode", watched)
    monkeypatch.setattr(rereading, "_CACHED_VALUES", 0)
    monkeypatch.setattr(patches, "_FEWEST_PIXELS", 1)
    unmix(cube, tmp_path / "patches", endmembers=spectra, report=False)
    assert len(left_over) > 10
    assert not any(left_over)
    for name in "abundances.tif", "uncertainty.tif", "residual.tif", "classes.tif":
        assert (tmp_path / "patches" / name).read_bytes() == (
            tmp_path / "tiles" / name
        ).read_bytes()


def test_a_tile_has_the_same_bytes_wherever_its_compressor_lies_in_memory():
    tile = np.zeros((16, 64, 3), np.float32)
    tile[..., 0], tile[1::2, ::2, 0] = 1, np.random.default_rng(0).random((8, 32))
    grid, spacers, seen = TileGrid.of(16, 64, 3, "float32"), [], set()
    for _ in range(10_000):
        seen.add(grid.compress(0, tile))
        spacers.append(np.empty(80_000, np.uint8))  # untouched, but the next one lies elsewhere
    [packed] = seen
    assert zlib.decompress(packed) == tile.tobytes()
