import json

import numpy as np
import pytest
import rasterio
from click.testing import CliRunner
from rasterio import warp
from sklearn import metrics

from cssnmf_cli import CubeOptions, InputError, InputWarning, evaluate, unmix
from cssnmf_cli.commands.main import main

pytestmark = pytest.mark.filterwarnings("ignore:.*left out 1 of")

NAMES = ["Rock", "low grass", "water"]
SPECTRA = np.random.default_rng(0).uniform(0.1, 1, (3, 20))
TRUE = np.random.default_rng(1).dirichlet(np.full(3, 0.5), (8, 10))
PLACE = rasterio.Affine(30, 0, 365000, 0, -30, 5809000)


def write_raster(path, maps, names=(), place=PLACE, crs="EPSG:32633"):
    rows, columns, count = maps.shape
    with rasterio.open(path, "w", "GTiff", columns, rows, count, crs, place, "float32") as file:
        file.write(np.moveaxis(maps, 2, 0))
        for band, name in enumerate(names, 1):
            file.set_band_description(band, name)
    return path


def write(path, *rows):
    path.write_text("\n".join(",".join(map(str, row)) for row in rows))
    return path


def ground(column, row):
    return 365000 + 30 * column, 5809000 - 30 * row


def box(left, top, right, bottom):
    ring = [(left, top), (right, top), (right, bottom), (left, bottom)]
    return {"type": "Polygon", "coordinates": [[ground(*corner) for corner in ring]]}


def point(column, row):
    return {"type": "Point", "coordinates": ground(column, row)}


def write_shapes(path, *pairs):
    features = [{"geometry": shape, "properties": about} for shape, about in pairs]
    path.write_text(
        json.dumps({"type": "FeatureCollection", "crs": "EPSG:32633", "features": features})
    )
    return path


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    home = tmp_path_factory.mktemp("measured")
    noise = np.random.default_rng(2).normal(0, 0.02, (8, 10, 20))
    cube = TRUE @ SPECTRA + noise
    cube[7, 9] = np.nan
    write_raster(home / "cube.tif", cube)
    write(home / "given.csv", ["band", *NAMES], *np.c_[1:21, SPECTRA.T])
    return home


@pytest.fixture(scope="module")
def result(home):
    return unmix(home / "cube.tif", home / "out", endmembers=home / "given.csv", report=False)


def test_the_scores_are_those_of_scikit_learn(result, tmp_path):
    cells = [(row, column) for row in range(7) for column in range(10)]
    rows = [(c + 1, r + 1, TRUE[r, c, 1], TRUE[r, c, 0]) for r, c in cells]
    table = write(tmp_path / "t.csv", ["Column", "ROW", "Low_Grass", "rock"], *rows)
    scores = evaluate(result, fractions=table).fractions
    assert list(scores) == NAMES[:2]
    ours, sd, theirs = (a[:7, :, 1].ravel() for a in (result.abundances, result.uncertainty, TRUE))
    score = scores["low grass"]
    assert score.count == 70
    assert score.mae == pytest.approx(metrics.mean_absolute_error(theirs, ours))
    assert score.rmse**2 == pytest.approx(metrics.mean_squared_error(theirs, ours))
    assert score.r2 == pytest.approx(metrics.r2_score(theirs, ours))
    assert score.bias == pytest.approx(ours.mean() - theirs.mean(), abs=1e-6)
    assert score.coverage == np.mean(abs(ours - theirs) <= 1.645 * sd)


def test_every_way_to_place_a_value_finds_the_same_pixel(result, home, tmp_path):
    x, y = ground(4.5, 2.5)
    (longitude,), (latitude,) = warp.transform("EPSG:32633", "EPSG:4326", [x], [y])
    in_order = [[0.25 if k == 24 else "na", k] for k in range(80)]
    one = np.full((1, 1, 1), 0.25)
    files = [
        write(tmp_path / "a.csv", ["row", "column", "rock (%)"], [3, 5, 25]),
        write(tmp_path / "b.csv", ["x", "y", "rock"], [x, y, "25%"]),
        write(tmp_path / "c.csv", ["lat", "lon", "rock"], [latitude, longitude, 0.25]),
        write_shapes(tmp_path / "d.geojson", (point(4.5, 2.5), {"rock": 0.25})),
        write_shapes(tmp_path / "e.geojson", (box(4.1, 2.1, 4.3, 2.3), {"rock": 0.25})),
        write_raster(
            tmp_path / "f.tif", one, ["rock"], rasterio.Affine(30, 0, x - 15, 0, -30, y + 15)
        ),
    ]
    window = CubeOptions(window="2-7,3-9")
    part = unmix(home / "cube.tif", endmembers=home / "given.csv", cube_options=window)
    for file in files:
        for each, value in ((result, result.abundances[2, 4]), (part, part.abundances[1, 2])):
            score = evaluate(each, fractions=file).fractions["Rock"]
            assert (score.count, score.bias) == (1, pytest.approx(value[0] - 0.25)), file
    with pytest.warns(InputWarning, match="1 of its 80 places are on pixels without data"):
        scores = evaluate(result, fractions=write(tmp_path / "g.csv", ["rock", "id"], *in_order))
    assert scores.fractions["Rock"].bias == pytest.approx(result.abundances[2, 4, 0] - 0.25)


def test_a_polygon_is_compared_with_the_mean_of_its_pixels(result, tmp_path):
    pairs = (box(1, 2, 4, 4), {"water": 0.5}), (box(2, 2, 3, 3), {"water": 0.1})
    mapped = evaluate(result, fractions=write_shapes(tmp_path / "p.json", *pairs)).validation.mapped
    maps = result.abundances
    assert mapped == pytest.approx(np.array([maps[2:4, 1:4].mean(axis=(0, 1)), maps[2, 2]]))


def test_polygons_of_classes_give_the_fractions_of_the_pixels_that_they_cover(result, tmp_path):
    pairs = (box(0, 0, 1.25, 1.5), {"cover": "ROCK"}), (box(1.25, 0, 3, 1.5), {"cover": "water"})
    checked = evaluate(result, fractions=write_shapes(tmp_path / "p.json", *pairs)).validation
    assert checked.measured[:, [0, 2]].tolist() == [[1, 0], [0.25, 0.75], [0, 1]]
    largest = result.abundances[0, :3].argmax(axis=1)
    matrix = metrics.confusion_matrix([0, 2, 2], largest, labels=[0, 1, 2])
    assert checked.confusion.counts == matrix[[0, 2]].tolist()


def test_a_finer_raster_of_classes_is_counted_by_area(result, tmp_path):
    classes = np.random.default_rng(3).integers(1, 4, (12, 16, 1))
    classes[:2, :2] = 0
    place = rasterio.Affine(10, 0, 365030, 0, -10, 5808940)
    file = write_raster(tmp_path / "c.tif", classes, place=place)
    with pytest.warns(InputWarning, match="in order: 1 as Rock"):
        checked = evaluate(result, fractions=file).validation
    shares = (classes[:, :15] == [1, 2, 3]).reshape(4, 3, 5, 3, 3).mean(axis=(1, 3))
    assert checked.measured == pytest.approx(shares.reshape(-1, 3)[1:], abs=1e-6)
    assert checked.mapped == pytest.approx(result.abundances[2:6, 1:6].reshape(-1, 3)[1:])


def test_a_result_agrees_with_its_own_maps_and_classes(result):
    scores = evaluate(result, fractions=result.folder / "abundances.tif").fractions
    assert [(each.count, round(each.rmse, 6)) for each in scores.values()] == [(79, 0)] * 3
    scores = evaluate(result, fractions=result.folder / "classes.tif")
    assert scores.validation.confusion.accuracy == 1


def test_the_command_reports_what_it_could_not_use(result, tmp_path):
    rows = [1, 1, 40, 1], [2, 2, 60, 1], [9, 1, 10, 1], [8, 10, 10, 1]
    table = write(tmp_path / "t.csv", ["row", "column", "rock", "<b>watr"], *rows)
    words = ["evaluate", str(result.folder), "--fractions", str(table), "--json"]
    outcome = CliRunner().invoke(main, words)
    scores = json.loads(outcome.stdout)
    assert scores["fractions"]["Rock"]["count"] == 2
    assert (scores["places_unused"], scores["d_w"]) == ({"outside": 1, "no_data": 1}, None)
    page = (result.folder / "evaluation.html").read_text("utf-8")
    for text in ("watr", "read as percent", "line 4", "line 5"):
        assert text in " ".join(outcome.stderr.split())
        assert text in page
    assert "cube.tif" in page
    assert "<b>watr" not in page


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([["row", "column", "sand"], [1, 1, 0.5]], "none of its columns"),
        ([["row", "column", "rock"], [0, 1, 0.5]], "count from 1"),
        ([["row", "column", "rock"], [1, 1, -9999]], "neither a fraction"),
        ([["row", "column", "rock", "ROCK"], [1, 1, 0.5, 0.5]], "both name"),
        ([["x", "y", "rock"], [13.1, 52.4, 0.5]], "outside the maps"),
        ([["rock"], [0.5], [0.5]], "cannot be paired in order"),
    ],
)
def test_a_bad_table_is_refused(result, tmp_path, rows, cause):
    with pytest.raises(InputError, match=f"t.csv.*{cause}"):
        evaluate(result, fractions=write(tmp_path / "t.csv", *rows))


def test_a_batch_needs_to_know_the_cube_of_a_row(home, tmp_path):
    other = write_raster(tmp_path / "other.tif", TRUE[::-1] @ SPECTRA)
    batch = unmix([home / "cube.tif", other], endmembers=home / "given.csv")
    table = write(tmp_path / "t.csv", ["row", "column", "rock"], [1, 1, TRUE[7, 0, 0]])
    with pytest.raises(InputError, match="column `cube`"):
        evaluate(batch, fractions=table)
    assert evaluate(batch, fractions=table, cube="other").fractions["Rock"].mae < 0.02
    write(table, ["cube", "rock"], ["other", TRUE[..., 0].mean()])
    assert evaluate(batch, fractions=table).fractions["Rock"].mae < 0.01


@pytest.mark.parametrize("mark", [",", "\t"])
def test_a_title_a_total_and_labels_with_spaces_change_no_score(result, tmp_path, mark):
    header = ["plot", "row", "column", "rock"]
    rows = [[f"plot {k}", k, 2, 0.5 + k / 20] for k in range(1, 6)]
    plain = evaluate(result, fractions=write(tmp_path / "plain.csv", header, *rows)).fractions
    table = write(tmp_path / "t.csv", ["Survey of June"], header, *rows, ["Total", "", "", 3.25])
    table.write_text(table.read_text().replace(",", mark))
    assert evaluate(result, fractions=table).fractions == plain
