"""--window, --bounds and --clip, against slices and GDAL's own windows."""

import json
import pickle
import shlex

import numpy as np
import pytest
from affine import Affine
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.warp import transform as reproject
from rasterio.windows import Window as GdalWindow

from cssnmf_cli import unmix
from cssnmf_cli.errors import InputError, InputWarning
from cssnmf_cli.io.containers.raw import RawArray
from cssnmf_cli.io.cube.options import CubeOptions
from tests.io.cube_files import (
    TRANSFORM,
    left_out,
    open_gdal,
    opened,
    read_all,
    scene,
    write_envi,
    write_mat73,
    write_raster,
)
from tests.pipeline.scenes import (
    cssnmf,
    data_files,
    fractions,
    mixture,
    read_map,
    record,
    refusal,
    write_scene,
    write_spectra,
)

CUBE = scene(40, 50)
PART = np.s_[10:30, 12:42]
WRITERS = {
    "bsq": lambda folder: write_envi(folder / "x.img", CUBE),
    "bil": lambda folder: write_envi(folder / "x.img", CUBE, "bil"),
    "strips": lambda folder: write_raster(folder / "x.tif", CUBE, blockysize=4),
    "tiles": lambda folder: write_raster(
        folder / "x.tif", CUBE, tiled=True, blockxsize=16, blockysize=16, compress="deflate"
    ),
    "columns": lambda folder: write_mat73(folder / "x.mat", {"cube": CUBE}),
    "array": lambda folder: CUBE,
}


def polygon(path, corners):
    geometry = {"type": "Polygon", "coordinates": [[*corners, corners[0]]]}
    path.write_text(json.dumps({"type": "Feature", "properties": {}, "geometry": geometry}))
    return path


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("piece", [12, 2**22])
def test_a_window_is_that_slice_of_any_store(tmp_path, monkeypatch, kind, piece):
    monkeypatch.setattr("cssnmf_cli.io.cube.region._PIECE_VALUES", piece)
    cube = pickle.loads(pickle.dumps(opened(WRITERS[kind](tmp_path), window="11-30,13-42")))
    for max_pixels in None, 7, 256:
        assert sum(window.size for window in cube.windows(max_pixels)) == 600
        assert_array_equal(read_all(cube, max_pixels), CUBE[PART])


def test_only_the_part_is_read(tmp_path, monkeypatch):
    sizes, read = [], RawArray.read
    header = write_scene(tmp_path / "x.img", mixture(60, 80))
    monkeypatch.setattr(RawArray, "read", lambda *args: sizes.append(args[2].size) or read(*args))
    read_all(opened(header, window=((11, 20), (1, 5))))
    assert sum(sizes) == 50


def test_windows_keep_to_the_files_tiles(tmp_path):
    for window in opened(WRITERS["tiles"](tmp_path), window="11-30,13-42").windows(256):
        rows, columns = window.slices
        assert (rows.start + 10) // 16 == (rows.stop + 9) // 16
        assert (columns.start + 12) // 16 == (columns.stop + 11) // 16


@pytest.mark.parametrize("transform", [TRANSFORM, Affine(26, 15, 900, 15, -26, 700), None])
def test_the_maps_overlay_the_input(tmp_path, transform):
    position = {"transform": transform} | ({} if transform else {"crs": None})
    path, out = write_raster(tmp_path / "x.tif", mixture(), **position), tmp_path / "out"
    spectra = write_spectra(tmp_path / "e.csv")
    np.savetxt(spectra, np.loadtxt(spectra, delimiter=",", skiprows=1)[:, 1:], delimiter=",")
    cssnmf("unmix", path, "--window", "3-10,5-19", "--endmembers", spectra, "-o", out)
    assert_allclose(read_map(out), fractions()[2:10, 4:19], atol=0.03)
    with open_gdal(path) as whole, open_gdal(out / "abundances.tif") as maps:
        assert maps.crs == whole.crs
        assert_allclose(maps.xy(1, 2), whole.xy(3, 6))
        assert maps.shape == whole.read(1, window=GdalWindow(4, 2, 15, 8)).shape


@pytest.mark.parametrize("slack", [0, 14, -14])
def test_bounds_take_the_pixels_whose_centres_they_hold(tmp_path, slack):
    west, north = TRANSFORM.c + 12 * 30 - slack, TRANSFORM.f - 10 * 30 + slack
    bounds = (west, north - 600 - 2 * slack, west + 900 + 2 * slack, north)
    cube = opened(write_raster(tmp_path / "x.tif", CUBE), bounds=bounds)
    assert_array_equal(read_all(cube), CUBE[PART])
    assert_array_equal(read_all(opened(CUBE, bounds="12,10,42,30")), CUBE[PART])


def test_bounds_on_a_rotated_grid(tmp_path):
    turned = Affine(26, 15, 0, 15, -26, 0)
    cube = opened(
        write_raster(tmp_path / "x.tif", CUBE, transform=turned), bounds="500,-400,1201,99"
    )
    row, column = np.indices((40, 50)) + 0.5
    x, y = 26 * column + 15 * row, 15 * column - 26 * row
    inside = (x > 500) & (x < 1201) & (y > -400) & (y < 99)
    assert_array_equal(~left_out(cube), inside[cube.part.slices])
    assert inside[cube.part.slices].sum() == inside.sum()


def test_a_clip_in_degrees_with_a_window_and_masks_of_the_whole_cube(tmp_path):
    east, north = (
        TRANSFORM.c + 30 * np.array([5, 35.2, 5]),
        TRANSFORM.f - 30 * np.array([4, 4, 34.2]),
    )
    corners = np.transpose(reproject("EPSG:32633", "EPSG:4326", east, north)).tolist()
    clip, path = (
        polygon(tmp_path / "field.geojson", corners),
        write_raster(tmp_path / "x.tif", CUBE),
    )
    row, column = np.indices((40, 50))
    inside = (row >= 4) & (column >= 5) & (row + column < 39)
    assert_array_equal(~left_out(opened(path, clip=clip)), inside[4:34, 5:35])

    masks = {"mask": tmp_path / "land.npy", "exclude_mask": tmp_path / "cloud.npy"}
    np.save(masks["mask"], row != 12), np.save(masks["exclude_mask"], 4 * (column == 20))
    cube = opened(path, clip=clip, window="11-30,13-42", **masks)
    assert_array_equal(~left_out(cube), (inside & (row != 12) & (column != 20))[10:30, 12:35])
    assert set(cube.files) == {path, clip, *masks.values()}


def test_zero_stays_clear_where_an_exclusion_mask_declares_it_as_no_data(tmp_path):
    cloud = (CUBE[..., :1] > 200).astype("u1")
    mask = write_raster(tmp_path / "cloud.tif", cloud, nodata=0)
    assert_array_equal(left_out(opened(CUBE, exclude_mask=mask)), cloud[..., 0])


def test_a_region_that_misses_gives_both_extents(tmp_path):
    path, out = write_raster(tmp_path / "x.tif", CUBE), ("-o", tmp_path / "out")
    said = refusal("unmix", path, "--window", "41-50,1-9", *out)
    assert "rows 41-50 and columns 1-9, the cube rows 1-40 and columns 1-50" in said
    said = refusal("unmix", path, "--bounds", "-13.5,52,-13,52.5", *out)
    assert "-13.5,52,-13,52.5" in said
    assert "366015,5808765,367515,5809965" in said
    clip = polygon(tmp_path / "a.geojson", [[1, 1], [9, 1], [9, 9]])
    with pytest.raises(InputError, match="miss the chosen part: rows 21-30"):
        opened(CUBE, clip=clip, window="21-30,1-50")
    with pytest.warns(InputWarning, match="only the part of the window within it"):
        assert opened(CUBE, window="31-99,1-50").rows == 10


@pytest.mark.parametrize(
    ("options", "why"),
    [
        ("--window 1-2,1-2 --bounds 0,0,1,1", "not both"),
        ("--window 0-2,1-2", "count from 1"),
        ("--window 5-2,1-2", "must rise"),
        ("--window 1-20", "rows and then columns"),
        ("--bounds 3,0,1,1", "west must be less"),
        ("--bounds 0,0,nan,1", "west must be less"),
        ("--bounds 0,0,1", "four numbers"),
        ("--white a.hdr --dark ./a.hdr", "are one file"),
        ("--mask a.tif --exclude-mask a.tif", "no pixel would be left"),
        ("--keep dust", "none of fill"),
    ],
)
@pytest.mark.parametrize("command", ["info x.hdr", "unmix x.hdr -o y", "subsample x y --grid 2"])
def test_wrong_usage_says_why(command, options, why):
    assert why in cssnmf(*command.split(), *options.split(), status=2).stderr


def test_a_batchs_command_repeats_it_and_resume_sees_a_changed_polygon(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cubes = [write_scene(tmp_path / f"{seed}.img", mixture(seed=seed)) for seed in (1, 2)]
    np.save("white.npy", np.full(16, 0.9))
    options = CubeOptions(
        bounds=(-0.1, 1 / 3, 20.000000001, 12),
        clip=polygon(tmp_path / "a.geojson", [[1, 1], [30, 1], [1, 20]]).name,
        white="white.npy",
        keep=["spikes", "fill"],
    )
    given = {"endmembers": write_spectra(tmp_path / "e.csv"), "cube_options": options}
    unmix(cubes, "out", **given)
    cssnmf(*shlex.split(record(tmp_path / "out")["command"])[1:])
    assert data_files(tmp_path / "repeated") == data_files(tmp_path / "out")
    unmix(cubes, "out", resume=True, **given)
    polygon(tmp_path / "a.geojson", [[1, 1], [15, 1], [1, 9]])
    with pytest.raises(InputError, match=r"a\.geojson has changed"):
        unmix(cubes, "out", resume=True, **given)
