"""--known and --regions, on scenes whose spectra and fractions are known."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest
from affine import Affine
from rasterio.crs import CRS
from rasterio.warp import transform_geom

from cssnmf_cli import CubeOptions, InputError, InputWarning, ResultWarning, load_result, unmix
from cssnmf_cli.io.spectra.read import read_spectra
from cssnmf_cli.model.endmembers.evidence import angles
from tests.io.cube_files import write_raster
from tests.pipeline.scenes import cssnmf, data_files, refusal

ROWS, COLUMNS, BANDS = 40, 55, 60
UTM, GRID = CRS.from_epsg(32611), Affine(30, 0, 5e5, 0, -30, 4e6)


def spectra(count=4, seed=0):
    rng, place = np.random.default_rng(seed), np.linspace(0, 1, BANDS)
    bumps = np.exp(-(((place - rng.random((count, 4, 1))) / 0.12) ** 2))
    return 0.15 + (rng.uniform(0.05, 0.4, (count, 4, 1)) * bumps).sum(axis=1)


def fractions(where=0.5, seed=0):
    """The first material is at most 40 % of a pixel. The others are pure in stripes of rows."""
    rng = np.random.default_rng(seed)
    others = rng.dirichlet([0.4] * 3, (ROWS, COLUMNS))
    others[:15] = np.eye(3).repeat(5, axis=0)[:, None]
    rare = rng.uniform(0, 0.4, (ROWS, COLUMNS, 1)) * (rng.random((ROWS, COLUMNS, 1)) < where)
    return np.concatenate([rare, others * (1 - rare)], axis=2)


def cube_of(true, shares, seed=0):
    rng = np.random.default_rng(seed)
    cube = shares @ true * rng.uniform(0.8, 1.2, (ROWS, COLUMNS, 1))
    return (cube + rng.normal(0, np.sqrt(np.mean(cube**2)) / 100, cube.shape)).astype(np.float32)


def write_known(path, values, names):
    table = np.column_stack([np.arange(BANDS) + 1, np.transpose(values)])
    np.savetxt(path, table, delimiter=",", header=",".join(["band", *names]), comments="")
    return path


def worst_degrees(true, found):
    return np.degrees(angles(true.T, found.T).min(axis=1).max())


@pytest.mark.parametrize(
    ("where", "rank", "seed"), [(1, 4, 0), (1, None, 1), (0.5, None, 2), (0.03, 4, 3)]
)
def test_a_known_material_that_is_pure_nowhere_is_mapped_and_the_rest_are_found(where, rank, seed):
    true, shares = spectra(seed=seed), fractions(where, seed)
    result = unmix(cube_of(true, shares), known=true[:1], rank=rank)
    mine = result.names.index("known_1")
    assert (result.rank, result.warnings) == (4, ())
    np.testing.assert_allclose(result.endmembers[mine], true[0], rtol=1e-6)
    assert worst_degrees(true[1:], result.endmembers) < 1
    assert abs(result.abundances[..., mine] - shares[..., 0]).mean() < 0.02
    assert list(result.shares) == sorted(result.shares, reverse=True)
    assert result.rank_choice is None if rank else result.rank_choice["rank"] == 4


@pytest.mark.parametrize("rank", [3, None])
def test_one_that_is_pure_and_badly_calibrated_is_not_found_again_and_is_called_so(rank):
    true = spectra()
    tilted = true[1] * np.linspace(0.88, 1.12, BANDS)
    with pytest.warns(ResultWarning) as caught:
        result = unmix(cube_of(true, fractions(0)), known=[tilted], rank=rank)
    assert result.rank == 3
    assert worst_degrees(true[2:], result.endmembers) < 1
    apart = np.degrees(angles(tilted[:, None], true[1][:, None]).item())
    said = next(str(each.message) for each in caught if "fits the scene badly" in str(each.message))
    assert float(said.split("it is ")[1].split()[0]) == pytest.approx(apart, abs=0.3)


def test_one_that_is_absent_is_called_so():
    true = spectra()
    with pytest.warns(ResultWarning, match="known_1 seems to be absent"):
        result = unmix(cube_of(true, fractions(0)), known=true[:1])
    assert (result.rank, result.names[-1]) == (4, "known_1")
    assert result.shares[-1] < 0.005
    assert worst_degrees(true[1:], result.endmembers) < 1


@pytest.mark.parametrize("rank", [3, None])
def test_where_all_are_known_none_is_added(rank):
    true = spectra()
    result = unmix(cube_of(true, fractions(0)), known=true[1:], rank=rank)
    assert (sorted(result.names), result.warnings) == (["known_1", "known_2", "known_3"], ())


def test_spectra_in_other_units_are_brought_to_the_cubes():
    true, shares = spectra(), fractions()
    with pytest.warns(InputWarning, match="multiplied by 10000"):
        result = unmix(cube_of(true, shares) * 10_000, known=true[:1], rank=4)
    assert abs(result.abundances[..., result.names.index("known_1")] - shares[..., 0]).mean() < 0.02


def test_a_field_spectrum_of_a_real_scene(data):
    reference = read_spectra(data("jasper/end4.mat")).values
    result = unmix(data("jasper/jasperRidge2_R198.mat"), known=5000 * reference[3:], rank=4)
    assert not result.warnings
    assert worst_degrees(reference[:3], result.endmembers) < 4


def test_a_batch_with_classes_is_resumed_and_repeated(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    true = spectra()
    write_raster(Path("a.tif"), cube_of(true, fractions()))
    write_known(Path("ore.csv"), [true[0] * 0.98, true[0] * 1.02], ["ore", "ore"])
    command = ["unmix", "a.tif", "b.tif", "--known", "ore.csv", "--classes", "name", "-r", 4]
    cssnmf(*command, "-o", "out", "--no-report", status=1)
    write_raster(Path("b.tif"), cube_of(true, fractions(seed=1), 1))
    cssnmf(*command, "-o", "out", "--no-report", "--resume")
    result = load_result("out")
    mine = result.names.index("ore")
    assert [each["origin"] == "known" for each in result.record["endmembers"]] == [
        n == "ore" for n in result.names
    ]
    assert abs(result.cubes[1].read()[..., mine] - fractions(seed=1)[..., 0]).mean() < 0.02

    printed = cssnmf(*command, "-o", "whole").stdout
    assert [line[-2:] for line in printed.splitlines() if " ore " in line] == [" -"]
    cssnmf(*shlex.split(load_result("whole").command)[1:])
    assert data_files(Path("repeated")) == data_files(Path("whole"))
    Path("ore.csv").write_text(Path("ore.csv").read_text() + "\n")
    assert "ore.csv has changed" in refusal(*command, "-o", "whole", "--resume")


def box(top, bottom, left, right, onto=Affine.identity()):  # noqa: B008
    corners = [(left, top), (right, top), (right, bottom), (left, bottom), (left, top)]
    to_map = np.reshape(onto[:], (3, 3))[:2]
    return {
        "type": "Polygon",
        "coordinates": [[(to_map @ (*each, 1)).tolist() for each in corners]],
    }


def write_regions(path, **shapes):
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": shape}
        for name, shape in shapes.items()
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def test_a_region_in_degrees_is_a_pure_set_that_strays_do_not_spoil(tmp_path):
    true = spectra()
    cube = cube_of(true, fractions(0))
    cube[6, 10:14], cube[7, 12] = cube[0, :4], 30 * cube[7, 12]
    path = write_raster(tmp_path / "a.tif", cube, crs=UTM, transform=GRID)
    lawn = transform_geom(UTM, "EPSG:4326", box(5, 10, 8, 20, GRID))
    result = unmix(path, regions=write_regions(tmp_path / "r.geojson", lawn=lawn))
    mine, expected = result.names.index("lawn"), np.zeros((ROWS, COLUMNS), bool)
    expected[5:10, 8:20], expected[6, 10:14], expected[7, 12] = True, False, False
    assert (result.rank, result.pure_pixel_counts[mine]) == (3, 55)
    np.testing.assert_array_equal(result.cubes[0].read("pure_pixels") == mine + 1, expected)
    np.testing.assert_allclose(result.endmembers[mine], cube[expected].mean(axis=0), rtol=1e-5)
    np.testing.assert_allclose(result.spread[mine], cube[expected].std(axis=0), rtol=1e-4)
    assert worst_degrees(true[1:], result.endmembers) < 0.5


def test_pixel_coordinates_are_the_whole_files_in_a_window_and_go_with_known(tmp_path):
    true, shares = spectra(), fractions()
    shares[:15] = fractions(0)[:15]
    cube = cube_of(true, shares)
    point = {"type": "Point", "coordinates": [30.5, 12.5]}
    regions = write_regions(
        tmp_path / "r.geojson", lawn=box(5, 10, 8, 20), post=point, far=box(0, 2, 0, 2)
    )
    part = CubeOptions(window=((3, 38), (11, 50)))
    with pytest.warns(InputWarning, match="`far` marks no valid pixel"):
        result = unmix(
            cube, regions=regions, known=true[:1], rank=4, cube_options=part, tile_pixels=100
        )
    found = dict(zip(result.names, result.endmembers, strict=True))
    np.testing.assert_allclose(found["lawn"], cube[5:10, 10:20].mean(axis=(0, 1)), rtol=1e-5)
    np.testing.assert_allclose(found["post"], cube[12, 30], rtol=1e-6)
    assert worst_degrees(true, result.endmembers) < 1


def test_regions_that_miss_the_cube_give_both_extents(tmp_path):
    path = write_raster(tmp_path / "a.tif", cube_of(spectra(), fractions()))
    regions = write_regions(tmp_path / "r.geojson", lawn=box(500, 600, 700, 800))
    message = refusal("unmix", path, "-o", tmp_path / "out", "--regions", regions)
    assert all(extent in message for extent in ("x 700 to 800", "x 366015 to 367665"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--known a --endmembers b", "give one or the other"),
        ("--regions a --endmembers b", "give one or the other"),
        ("--known a --method spa", "does not apply to --method spa"),
        ("--regions a --preset jasper", "does not apply to --preset"),
        ("--classes name", "--endmembers, --known or --library"),
    ],
)
def test_options_that_contradict_are_wrong_usage(options, message):
    assert message in cssnmf("unmix", "a.tif", "-o", "out", *options.split(), status=2).stderr


def test_too_few_endmembers_for_the_rank_are_pointed_to_known():
    with pytest.raises(InputError, match=r"not 3\. Leave out --rank, or give them to --known"):
        unmix(cube_of(spectra(), fractions()), endmembers=spectra()[:2], rank=3)


@pytest.mark.parametrize("name", ["library", "regions"])
def test_what_must_be_a_file_is_refused_as_an_array(name):
    with pytest.raises(InputError, match=f"--{name} must be a file's path, not ndarray"):
        unmix(spectra(), **{name: spectra()})


def test_a_rank_below_the_known_ones_is_refused():
    with pytest.raises(InputError, match="counts the 3 known"):
        unmix(cube_of(spectra(), fractions()), known=spectra()[:3], rank=2)
