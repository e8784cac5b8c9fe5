"""Pixels' areas, against closed forms and against an equal-area projection."""

import numpy as np
import pytest
from affine import Affine
from rasterio.crs import CRS
from rasterio.warp import transform

from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.io.cube.ground_area import area_of_grid

EARTH_M2 = 510_065_621.724e6  # of the WGS 84 ellipsoid


def areas(crs, grid, rows=300, columns=200):
    found = area_of_grid(CRS.from_user_input(crs).to_wkt(), Affine(*grid), rows, columns)
    return found and found.of(Window(0, 0, rows, columns)).reshape(rows, columns)


def by_equal_area(crs, grid, row, column):
    columns, rows = column + np.array([0, 1, 1, 0]), row + np.array([0, 0, 1, 1])
    corners = np.reshape(grid, (2, 3)) @ [columns, rows, np.ones(4)]
    x, y = np.array(transform(crs, "+proj=cea +datum=WGS84", *corners))
    x, y = x - x[0], y - y[0]
    return abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2


@pytest.mark.parametrize(
    ("crs", "grid", "expected"),
    [
        ("EPSG:32632", (30, 0, 600_000, 0, -30, 5e6), 900),
        ("EPSG:32632+5773", (30, 0, 600_000, 0, -30, 5e6), 900),
        ("EPSG:32632", (3, 4, 600_000, 4, -3, 5e6), 25),
        ("EPSG:2263", (10, 0, 1e6, 0, -10, 2e5), (10 * 1200 / 3937) ** 2),
        ('LOCAL_CS["bench",UNIT["millimetre",0.001]]', (2, 0, 0, 0, -2, 0), 4e-6),
    ],
)
def test_a_grid_that_is_true_to_scale_keeps_its_own_area(crs, grid, expected):
    np.testing.assert_allclose(areas(crs, grid), expected)


@pytest.mark.parametrize(
    ("crs", "grid"),
    [
        ("EPSG:4326", (0.01, 0, 10, 0, -0.01, 61)),
        ("EPSG:4326", (3e-6, 4e-6, -70, 4e-6, -3e-6, -45)),
        ("EPSG:3857", (1000, 0, 1e6, 0, -1000, 8.4e6)),
        ("EPSG:3857", (10, 0, 0, 0, -10, 0)),
        ("EPSG:3413", (500, 0, 1e5, 0, -500, -2e5)),
        ("EPSG:4807", (0.01, 0, 1, 0, -0.01, 52)),  # in grads
    ],
)
def test_any_other_grid_gets_the_grounds(crs, grid):
    found = areas(crs, grid)
    for place in (0, 0), (151, 77), (299, 199):
        assert found[place] == pytest.approx(by_equal_area(crs, grid, *place), rel=2e-4)


def test_a_global_grid_adds_up_to_its_planet():
    grid = (0.5, 0, -180, 0, -0.5, 90)
    assert areas("EPSG:4326", grid, 360, 720).sum() == pytest.approx(EARTH_M2, rel=1e-4)
    mars = areas("+proj=longlat +R=3396190", grid, 360, 720).sum()
    assert mars == pytest.approx(4 * np.pi * 3396190**2, rel=1e-4)


def test_a_grid_across_the_date_line_is_as_any_other():
    here, there = (areas("EPSG:3857", (100, 0, x, 0, -100, 5e6)) for x in (0, 20_030_000))
    np.testing.assert_allclose(there, here, rtol=1e-6)


def test_a_grid_that_reaches_off_the_globe_is_right_on_it(capfd):
    crs, grid = "+proj=ortho +datum=WGS84", (4e4, 0, 0, 0, -4e4, 1e6)
    found = areas(crs, grid, 50, 200)
    assert np.isfinite(found).all()
    assert found[25, 100] == pytest.approx(by_equal_area(crs, grid, 25, 100), rel=1e-3)
    assert not capfd.readouterr().err


def test_a_window_has_the_areas_of_its_place():
    ground = area_of_grid(CRS.from_epsg(4326).to_wkt(), Affine(0.1, 0.1, 0, 0.1, -0.1, 9), 300, 200)
    whole, window = ground.of(Window(0, 0, 300, 200)).reshape(300, 200), Window(7, 190, 5, 10)
    np.testing.assert_array_equal(ground.of(window), whole[window.slices].ravel())


@pytest.mark.parametrize(
    ("crs", "grid"),
    [
        ('LOCAL_CS["Arbitrary",UNIT["metre",1]]', (1, 0, 0, 0, -1, 0)),
        ("EPSG:4326", (30, 0, 600_000, 0, -30, 5e6)),  # metres, labelled as degrees
        ("EPSG:32632", (0, 0, 600_000, 0, 0, 5e6)),
    ],
)
def test_a_grid_that_is_nowhere_has_no_area(crs, grid):
    assert areas(crs, grid) is None
