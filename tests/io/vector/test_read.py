import json
import pickle
import sys
import zipfile

import numpy as np
import pyogrio
import pytest
from affine import Affine
from numpy.testing import assert_array_equal
from rasterio import features, warp
from rasterio.crs import CRS
from scipy import ndimage

from cssnmf_cli.errors import InputError, InputWarning
from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.io.vector.read import read_shapes

UTM, DEGREES = CRS.from_epsg(32611), CRS.from_epsg(4326)
NORTH_UP = Affine(30, 0, 400_000, 0, -30, 3_800_000)
ROWS, COLUMNS = 23, 31
WHOLE = Window(0, 0, ROWS, COLUMNS)


def box(west, south, east, north):
    return [(west, south), (east, south), (east, north), (west, north), (west, south)]


def polygon(*rings):
    return {"type": "Polygon", "coordinates": list(rings)}


def drawn(grid):
    """Shapes at the same pixels of any grid."""

    def at(ring):
        return [grid @ each for each in ring]

    star = [(20.2, 1.3), (33.8, 4.13), (24.4, 6.2), (27.9, 13.6), (18.1, 7.7), (20.2, 1.3)]
    parts = [[at(star)], [at(box(2.2, 17.3, 6.9, 20.8))]]
    return [
        ("field", polygon(at(box(1.2, 2.3, 14.8, 13.1)), at(box(4.1, 5.2, 8.3, 9.9)))),
        ("roof", {"type": "MultiPolygon", "coordinates": parts}),
        ("field", {"type": "MultiPoint", "coordinates": at([(12.9, 20.1), (-3.2, 4.5)])}),
    ]


def by_gdal(grid=NORTH_UP):
    burnt = [(shape, 1 + (name == "roof")) for name, shape in drawn(grid)]
    return features.rasterize(burnt, (ROWS, COLUMNS), transform=grid)


@pytest.fixture
def write(tmp_path):
    def as_geojson(shapes, crs=None, key="name"):
        listed = [{"type": "Feature", "properties": {key: n}, "geometry": g} for n, g in shapes]
        document = {"type": "FeatureCollection", "features": listed}
        if crs:
            document["crs"] = {"type": "name", "properties": {"name": crs}}
        (tmp_path / "x.geojson").write_text(json.dumps(document))
        return tmp_path / "x.geojson"

    return as_geojson


def labels(path, crs=UTM, grid=NORTH_UP):
    return read_shapes(path).on_grid(crs, grid, ROWS, COLUMNS).labels(WHOLE)


@pytest.mark.parametrize("grid", [NORTH_UP, NORTH_UP @ Affine.rotation(25) @ Affine.scale(1, -1)])
@pytest.mark.parametrize(
    ("crs", "name"),
    [
        (UTM, "urn:ogc:def:crs:EPSG::32611"),
        (DEGREES, None),
        (DEGREES, "urn:ogc:def:crs:OGC:1.3:CRS84"),
        (CRS.from_epsg(3857), "EPSG:3857"),
        (CRS.from_epsg(2229), "http://www.opengis.net/def/crs/EPSG/0/2229"),
    ],
)
def test_shapes_in_any_crs_mark_the_pixels_that_gdal_does(write, grid, crs, name):
    shapes = [(each, warp.transform_geom(UTM, crs, shape)) for each, shape in drawn(grid)]
    marked = read_shapes(write(shapes, name)).on_grid(UTM, grid, ROWS, COLUMNS)
    marked, expected = pickle.loads(pickle.dumps(marked)), by_gdal(grid)
    assert (marked.names, marked.absent) == (("field", "roof"), ())
    for window in WHOLE, *WHOLE.split(7, 9):
        assert_array_equal(marked.labels(window), expected[window.slices])
    assert marked.window.slices == ndimage.find_objects(expected.clip(max=1))[0]


@pytest.mark.parametrize(
    ("crs", "grid", "bounds"),
    [
        (UTM, Affine(20_000, 0, 200_000, 0, -3000, 6_700_000), (-175, -40, 60, 60.1)),
        (CRS.from_epsg(32660), Affine(9000, 0, 600_000, 0, -9000, 5e6), (-180, 44, -179.3, 80)),
        (CRS.from_epsg(3413), Affine(9e4, 0, -1.4e6, 0, -9e4, 1e6), (-180, 83, 180, 90)),
        (DEGREES, Affine(1, 0, 230, 0, -1, 50), (-120.2, 30.1, -110.3, 40.2)),
    ],
    ids=["half the world", "across the date line", "about the pole", "longitudes from 0"],
)
def test_long_edges_follow_their_parallels(write, crs, grid, bounds):
    row, column = np.indices((ROWS, COLUMNS)).reshape(2, -1) + 0.5
    x, y = np.array(warp.transform(crs, DEGREES, *(grid @ (column, row))))
    x = (x + 180) % 360 - 180
    expected = (x > bounds[0]) & (y > bounds[1]) & (x < bounds[2]) & (y < bounds[3])
    assert 0 < expected.mean() < 1
    assert_array_equal(labels(write([("a", polygon(box(*bounds)))]), crs, grid).ravel(), expected)


def test_a_projected_field_on_a_cube_of_the_whole_world(write):
    path = write([("a", {"type": "Point", "coordinates": NORTH_UP @ (0, 0)})], "EPSG:32611")
    marked = read_shapes(path).on_grid(DEGREES, Affine(1, 0, -180, 0, -1, 90), 180, 360)
    assert marked.window == Window(90 - 35, 180 - 119, 1, 1)


@pytest.mark.parametrize("grid", [Affine.identity(), Affine.scale(1, -1)], ids=["rows", "QGIS"])
def test_pixel_coordinates_for_a_cube_with_no_crs(write, grid):
    assert_array_equal(labels(write(drawn(grid)), None, None), by_gdal())
    assert_array_equal(labels(write(drawn(grid)), None, NORTH_UP), by_gdal())
    with pytest.warns(InputWarning, match="read as pixels, not as EPSG:4326"):
        assert_array_equal(labels(write(drawn(grid), "EPSG:4326"), None, None), by_gdal())


def test_a_grid_with_no_crs_and_shapes_with_none(write):
    path = write(drawn(NORTH_UP))
    assert_array_equal(labels(path, None), by_gdal())
    with pytest.warns(InputWarning, match="taken to be in the cube's, EPSG:32611"):
        assert_array_equal(labels(path), by_gdal())


def test_degrees_are_not_taken_for_pixels(write):
    path = write([("a", {"type": "MultiPoint", "coordinates": [(13.02, 9.38), (13.04, 9.39)]})])
    with pytest.raises(InputError, match="longitude and latitude, but the cube has no CRS"):
        labels(path, None, None)


def test_the_smaller_shape_has_an_overlap_and_neighbours_share_no_pixel(write):
    shapes = [
        ("pond", polygon(box(2, 2, 4, 4))),
        ("west", polygon(box(0.5, 0.5, 6.5, 8.5))),
        ("east", polygon(box(6.5, 0.5, 9.5, 8.5))),
        ("far", polygon(box(60, 0, 70, 8))),
    ]
    marked = read_shapes(write(shapes)).on_grid(None, None, ROWS, COLUMNS)
    expected = np.zeros((ROWS, COLUMNS))
    expected[:8, :6], expected[:8, 6:9], expected[2:4, 2:4] = 2, 3, 1
    assert_array_equal(marked.labels(WHOLE), expected)
    assert marked.absent == ("far",)


def test_names(write):
    shape = polygon(box(0, 0, 4, 4))
    path = write([(7, shape), (None, None), (None, shape)], key="NAME")
    assert read_shapes(path).names == ("7", "feature 3")
    with pytest.raises(InputError, match=r"feature 1 has no `name` \(it has class\)"):
        read_shapes(write([("a", shape)], key="class"), named=True)


def test_a_miss_gives_both_extents(write):
    with pytest.raises(InputError) as caught:
        labels(write([("a", polygon(box(13, 52, 13.5, 52.25)))]))
    assert "x 13 to 13.5, y 52 to 52.25 in EPSG:4326" in str(caught.value)
    assert "x 400000 to 400930, y 3799310 to 3800000 in EPSG:32611, or x -118" in str(caught.value)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"type": "Polygon", "coordinates": [[[0, 0], [1', "not valid GeoJSON"),
        ('{"rows": 3}', "JSON, but not GeoJSON"),
        ('{"type": "FeatureCollection", "features": []}', "no polygon or point"),
        ('{"type": "LineString", "coordinates": [[0, 0], [1, 1]]}', "is a line"),
        ('{"type": "Polygon", "coordinates": [[0, 0], [1, 1]]}', "damaged"),
        ('{"type": "Point", "coordinates": [NaN, 0]}', "damaged"),
        ('{"type": "Point", "coordinates": [0, 0], "crs": "EPSG:1"}', "is not known"),
        ("x,y\n1,2\n", "known format"),
        ("SQLite format 3\0 and no more", "cannot be read"),
    ],
)
def test_bad_files_are_refused_by_cause(tmp_path, capfd, text, cause):
    (tmp_path / "x.geojson").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_shapes(tmp_path / "x.geojson")
    assert capfd.readouterr().err == ""


def convert(source, target, **options):
    about, _, geometry, fields = pyogrio.raw.read(source)
    kind = {"geometry_type": "MultiPolygon", "promote_to_multi": True}
    pyogrio.raw.write(
        target, geometry, fields, about["fields"], crs=about["crs"], **kind, **options
    )
    return target


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".zip"])
def test_geopackages_and_shapefiles(write, tmp_path, monkeypatch, suffix):
    shapes = [(name, warp.transform_geom(UTM, "EPSG:3857", g)) for name, g in drawn(NORTH_UP)[:2]]
    source = write(shapes, "EPSG:3857")
    path = convert(source, tmp_path / f"y{suffix}".replace("zip", "shp"))
    if suffix == ".zip":
        with zipfile.ZipFile(path := tmp_path / "z.zip", "w") as archive:
            for part in tmp_path.glob("y.*"):
                archive.write(part, part.name)
    assert_array_equal(labels(path), labels(source))
    assert read_shapes(path).names == ("field", "roof")
    assert set(read_shapes(path).files) == set(tmp_path.glob(f"{path.stem}.*"))
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    with pytest.raises(InputError, match="pip install pyogrio"):
        read_shapes(path)


def test_several_layers_are_all_used_and_named(write, tmp_path):
    for name, shape in drawn(NORTH_UP)[:2]:
        path = convert(write([(name, shape)], "EPSG:32611"), tmp_path / "y.gpkg", layer=name)
    with pytest.warns(InputWarning, match="all its layers are used: field, roof"):
        assert read_shapes(path).names == ("field", "roof")
