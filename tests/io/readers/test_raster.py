import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.enums import ColorInterp

from cssnmf_cli.errors import InputError, InputWarning
from cssnmf_cli.io.readers.raster import GdalStore
from tests.io.cube_files import (
    BANDS,
    TRANSFORM,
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
LARGER = scene(37, 53, 9, "i2")
TILED = {"tiled": True, "blockxsize": 16, "blockysize": 16}


@pytest.fixture
def tif(tmp_path):
    return tmp_path / "x.tif"


@pytest.mark.parametrize("blocks", [TILED, {"blockysize": 5}])
@pytest.mark.parametrize("interleave", ["pixel", "band"])
@pytest.mark.parametrize("compress", [None, "lzw"])
@pytest.mark.parametrize("order", ["little", "big"])
def test_any_storage_reads_back(tif, blocks, interleave, compress, order):
    write_raster(tif, LARGER, interleave=interleave, compress=compress, endianness=order, **blocks)
    cube = pickle.loads(pickle.dumps(opened(tif, bands=(1, 2, 4, 5, 6, 9))))
    assert (cube.crs.to_epsg(), cube.transform) == (32633, TRANSFORM)
    for max_pixels in 100, 600, None:
        assert_array_equal(read_all(cube, max_pixels), LARGER[..., [0, 1, 3, 4, 5, 8]])


@pytest.mark.parametrize("max_pixels", [40, 600])
def test_a_pass_decodes_each_tile_once(tif, monkeypatch, max_pixels):
    decoded, decode = [], GdalStore.decode
    monkeypatch.setattr(GdalStore, "decode", lambda s, w, b: decoded.append(w) or decode(s, w, b))
    read_all(opened(write_raster(tif, LARGER, compress="deflate", **TILED)), max_pixels)
    assert sum(window.size for window in decoded) == 37 * 53
    assert all(window.row % 16 == window.column % 16 == 0 for window in decoded)


def test_threads_share_a_cube(tif):
    cube = opened(write_raster(tif, LARGER, crs=None, transform=None, **TILED))
    assert cube.transform is None
    windows = cube.windows(50)
    with ThreadPoolExecutor(4) as pool:
        for window, block in zip(windows, pool.map(cube.read, windows), strict=True):
            assert_array_equal(block.pixels, LARGER[window.slices].reshape(-1, 9))


def each_band(edit):
    return lambda dataset: [edit(dataset, at, nm) for at, nm in enumerate(WAVELENGTHS.tolist(), 1)]


@pytest.mark.parametrize(
    "edit",
    [
        each_band(lambda d, at, nm: d.update_tags(at, wavelength=nm / 1e3, wavelength_units="um")),
        each_band(
            lambda d, at, nm: d.update_tags(at, ns="IMAGERY", CENTRAL_WAVELENGTH_UM=nm / 1e3)
        ),
        each_band(lambda d, at, nm: d.set_band_description(at, f"band {at} ({nm} Nanometers)")),
        each_band(lambda d, at, nm: d.set_band_description(at, f"B{at}_{nm}nm")),
        each_band(lambda d, at, nm: d.set_band_description(at, f"{nm}")),
        lambda d: d.update_tags(ns="ENVI", wavelength=listed(WAVELENGTHS), wavelength_units="nm"),
    ],
)
def test_wavelengths_are_found_wherever_they_are(tif, edit):
    assert_allclose(opened(write_raster(tif, CUBE, edit)).wavelengths_nm, WAVELENGTHS)


@pytest.mark.parametrize("pattern", ["Band {}", "{}", "20{:02}", "B{} (10 m)"])
def test_other_descriptions_are_not_wavelengths(tif, pattern):
    edit = each_band(lambda dataset, at, nm: dataset.set_band_description(at, pattern.format(at)))
    assert opened(write_raster(tif, CUBE, edit)).wavelengths_nm is None


def test_sidecar_applies_unless_it_belongs_to_another_file(tif):
    write_raster(tif, CUBE)
    fields = {"wavelength": listed(WAVELENGTHS), "reflectance_scale_factor": 10}
    header = write_envi(tif.with_suffix(".img"), CUBE, **fields)
    assert_array_equal(read_all(opened(tif)), CUBE)
    tif.with_suffix(".img").unlink()
    for path in tif, header:
        cube = opened(path)
        assert_allclose(read_all(cube), CUBE / 10, rtol=1e-6)
        assert_array_equal(cube.wavelengths_nm, WAVELENGTHS)
        assert set(cube.files) == {tif, header}
    with pytest.warns(InputWarning, match="another size"):
        assert_array_equal(read_all(opened(write_raster(tif, CUBE[1:]))), CUBE[1:])


def test_scaled_integers_equal_their_float_twin(tif):
    def scale(dataset):
        dataset.scales, dataset.offsets = [1e-4] * BANDS, [-0.1] * BANDS

    stored = scene(dtype="i2") * 30 + 1000
    assert_allclose(
        read_all(opened(write_raster(tif, stored, scale))), stored * 1e-4 - 0.1, atol=1e-7
    )


def test_mask_band_and_alpha_band_hide_pixels(tif):
    shown = scene(bands=1, seed=1)[..., 0] > 60
    assert_array_equal(
        left_out(opened(write_raster(tif, CUBE, lambda d: d.write_mask(shown)))), ~shown
    )

    def mark_alpha(dataset):
        dataset.colorinterp = (
            [ColorInterp.gray] + [ColorInterp.undefined] * 11 + [ColorInterp.alpha]
        )

    cube = opened(write_raster(tif, np.dstack([CUBE, shown * 255]).astype("u1"), mark_alpha))
    assert_array_equal(read_all(cube), np.where(shown[..., None], CUBE, np.nan))


@pytest.mark.parametrize(
    ("driver", "name"), [("HFA", "x.img"), ("EHdr", "x.bil"), ("PCIDSK", "x.pix")]
)
def test_other_gdal_formats(tmp_path, driver, name):
    cube = opened(write_raster(tmp_path / name, CUBE, driver=driver))
    assert_array_equal(read_all(cube), CUBE)
    assert cube.transform.almost_equals(TRANSFORM)


@pytest.mark.parametrize(("driver", "name"), [("GTiff", "x.tif"), ("EHdr", "x.bil")])
def test_truncated_raster_is_refused_at_once(tmp_path, driver, name):
    path = write_raster(tmp_path / name, LARGER, driver=driver)
    path.write_bytes(path.read_bytes()[:20_000])
    with pytest.raises(InputError, match="cut short"):
        opened(path)


def test_damaged_tile_is_an_input_error(tif):
    raw = bytearray(write_raster(tif, LARGER, compress="deflate", **TILED).read_bytes())
    raw[5000:9000] = bytes(4000)
    tif.write_bytes(raw)
    with pytest.raises(InputError, match="damaged"):
        read_all(opened(tif))
