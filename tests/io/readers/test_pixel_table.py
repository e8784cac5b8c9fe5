"""Tables with a pixel or a sample in each row."""

from contextlib import nullcontext

import numpy as np
import pytest
from affine import Affine

from cssnmf_cli.errors import InputError, InputWarning
from cssnmf_cli.io.readers.table import rows as table_rows
from tests.io.cube_files import TRANSFORM, WAVELENGTHS, assert_cube, mixed, opened, scene

CUBE = mixed().astype(float).round(4)
ROW, COLUMN = np.indices(CUBE.shape[:2]).reshape(2, -1)
PIXELS = CUBE.reshape(-1, 12)
MAP = [366030 + 30 * COLUMN, 5809950 - 30 * ROW]


@pytest.fixture
def table(tmp_path):
    def write(header, first_columns, order=slice(None), separator=",", mark=".", encoding="utf-8"):
        rows = np.array([*zip(*first_columns, *PIXELS.T, strict=True)], object)[order].tolist()
        lines = (separator.join(map(str, row)) for row in [header] * bool(header) + rows)
        (tmp_path / "x.csv").write_text("\n".join(lines).replace(".", mark), encoding=encoding)
        return tmp_path / "x.csv"

    return write


@pytest.mark.parametrize("style", [{}, {"separator": ";", "mark": ",", "encoding": "utf-16"}])
def test_rows_in_any_order_with_gaps_read_in_pieces(table, monkeypatch, style):
    monkeypatch.setattr(table_rows, "_PIECE_CHARACTERS", 1500)
    order = np.random.default_rng(0).permutation(np.arange(1, 77))
    expected = CUBE.copy()
    expected[0, 0] = np.nan
    path = table(["X (m)", "Y (m)", *WAVELENGTHS], MAP, order, **style)
    assert_cube(opened(path), expected, WAVELENGTHS, TRANSFORM)


@pytest.mark.parametrize("pattern", ["{}", "{:.6e}", "X{}", "{} nm", "wl_{}"])
def test_pixel_indices_run_down_the_image(table, pattern):
    for names in ["row", "col"], ["y", "x"]:
        path = table([*names, *map(pattern.format, WAVELENGTHS)], [ROW, COLUMN])
        assert_cube(opened(path), CUBE, WAVELENGTHS)


def test_pixel_indices_listed_from_the_highest_y_count_from_the_bottom(table):
    assert_cube(opened(table(["x", "y", *WAVELENGTHS], [COLUMN, 6 - ROW])), CUBE, WAVELENGTHS)


@pytest.mark.parametrize("names", [["POINT_X", "POINT_Y"], ["utm_x", "utm_y"], ["East", "North"]])
def test_other_names_of_positions_and_bands(table, names):
    bands = (f"B{number} ({nm} nm)" for number, nm in enumerate(WAVELENGTHS, 1))
    assert_cube(opened(table([*names, *bands], MAP)), CUBE, WAVELENGTHS, TRANSFORM)


def test_a_few_wavelengths_among_many_other_columns(table):
    path = table(["x", "y", *WAVELENGTHS[:4], *"abcdefgh"], MAP)
    with pytest.warns(InputWarning, match="left out the columns a, b"):
        assert_cube(opened(path), CUBE[..., :4], WAVELENGTHS[:4], TRANSFORM)


def test_degrees_wavenumbers_and_other_columns(table):
    header = ["id", "lat", "lon", "moisture", *(f"{1e7 / nm:.8f} cm-1" for nm in WAVELENGTHS)]
    path = table(header, [np.arange(77), 50 - ROW / 100, 10 + COLUMN / 100, ROW * 0.3])
    with pytest.warns(InputWarning, match="left out the columns id, moisture"):
        assert_cube(opened(path), CUBE, WAVELENGTHS, Affine(0.01, 0, 9.995, 0, -0.01, 50.005), 4326)


@pytest.mark.parametrize("header", [[], ["", "", *WAVELENGTHS]])
def test_positions_without_names(table, header):
    with pytest.warns(InputWarning, match="first two columns are read as x and y"):
        cube = opened(table(header, MAP, separator="\t"))
    assert_cube(cube, CUBE, WAVELENGTHS if header else None, TRANSFORM)


@pytest.mark.parametrize(
    ("header", "labels", "wavelengths"),
    [
        (["name", *WAVELENGTHS], [[f"leaf {n}" for n in range(77)]], WAVELENGTHS),
        (["", *WAVELENGTHS], [np.arange(77)], WAVELENGTHS),
        ([*WAVELENGTHS], [], WAVELENGTHS),
        ([*range(12)], [], None),
        ([f"b{n}" for n in range(12)], [], None),
        ([], [], None),
    ],
)
def test_samples_are_a_list_until_shape_is_given(table, header, labels, wavelengths):
    path = table(header, labels)
    warns = pytest.warns(InputWarning, match="list of 77 spectra of 12 bands")
    with nullcontext() if header[:1] == ["name"] else warns:  # named samples are no image
        assert_cube(opened(path), PIXELS[:, None], wavelengths)
    assert_cube(opened(path, shape=(7, 11)), CUBE, wavelengths)


def test_scattered_points_are_a_list(table):
    path = table(["x", "y", *WAVELENGTHS], np.random.default_rng(0).random((2, 77)))
    with pytest.warns(InputWarning, match="not lie on an even grid|list of 77"):
        assert_cube(opened(path), PIXELS[:, None], WAVELENGTHS)


@pytest.mark.parametrize(
    "header",
    [[], ["Wavelength (nm)", *"abcdefghijkl"], ["X-Axis", *(f"scan {n}" for n in range(12))]],
)
def test_a_band_in_each_row_is_refused(table, header):
    with pytest.raises(InputError, match="--endmembers"):
        opened(table(header, [400 + 10 * np.arange(77)]))


def test_a_first_pixel_that_lacks_its_x_is_no_header(tmp_path):
    rising = np.sort(PIXELS)
    rows = [
        ["x", "y", *(f"R{nm}" for nm in WAVELENGTHS)],
        *np.c_[MAP[0], ROW / 99, rising].tolist(),
    ]
    rows[1][0] = "n/a"
    (path := tmp_path / "x.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
    with pytest.warns(InputWarning, match="not lie on an even grid|list of 77"):
        assert_cube(opened(path), rising[:, None], WAVELENGTHS)


def test_a_faulty_row_is_named(table):
    path = table(["x", "y", *WAVELENGTHS], MAP)
    path.write_text(path.read_text()[:-20])
    with pytest.raises(InputError, match="line 78"):
        opened(path)


@pytest.mark.parametrize("separator", [",", ", ", "\t"])
@pytest.mark.parametrize("corner", ["name", "plot"])
def test_a_header_among_counts_that_rise_like_it(tmp_path, separator, corner):
    counts = np.sort(scene(dtype="i4") * 4 + 200) + np.arange(12)
    rows = [[corner, *WAVELENGTHS]] + [
        [f"leaf {n}", *row] for n, row in enumerate(counts.reshape(-1, 12))
    ]
    (path := tmp_path / "x.csv").write_text("\n".join(separator.join(map(str, r)) for r in rows))
    assert_cube(opened(path, shape=(7, 11)), counts, WAVELENGTHS)


def test_rows_that_end_in_a_separator_under_a_header_that_does_not(table):
    path = table(["x", "y", *WAVELENGTHS], MAP)
    header, *rows = path.read_text().split("\n")
    path.write_text("\n".join([header, *(f"{row}," for row in rows)]))
    assert_cube(opened(path), CUBE, WAVELENGTHS, TRANSFORM)


@pytest.mark.parametrize("gap", ["", "NA"])
@pytest.mark.parametrize("pattern", ["{}", "R{}"])
@pytest.mark.parametrize("lacking", [slice(None), slice(1, None), slice(3, 5)])
def test_a_first_pixel_with_empty_cells_is_left_out(table, gap, pattern, lacking):
    path = table(["x", "y", *map(pattern.format, WAVELENGTHS)], MAP)
    header, first, *rest = path.read_text().split("\n")
    cells = np.array(first.split(","), object)
    cells[2:][lacking] = gap
    path.write_text("\n".join([header, ",".join(cells), *rest]))
    expected = CUBE.copy()
    expected[0, 0] = np.nan
    assert_cube(opened(path), expected, WAVELENGTHS, TRANSFORM)


LEAVES = [f"leaf {n}" for n in range(77)]


@pytest.mark.filterwarnings("ignore:.*list of 77")
@pytest.mark.parametrize(
    ("header", "columns", "names"),
    [
        (["site", "Sample ID"], [["a"] * 40 + ["b"] * 37, LEAVES], LEAVES),
        (["date", "what"], [[f"{1900 + n}-01-01" for n in range(77)], LEAVES], LEAVES),
        (["sample"], [[f"{n:03}" for n in range(77)]], [f"{n:03}" for n in range(77)]),
        ([""], [LEAVES], LEAVES),
        ([""], [range(77)], []),
        (None, [LEAVES], LEAVES),
    ],
)
def test_the_column_that_names_the_samples(table, header, columns, names):
    cube = opened(table(header and [*header, *WAVELENGTHS], columns))
    assert cube.source.sample_names == tuple(names)
    assert_cube(cube, PIXELS[:, None], header and WAVELENGTHS)


def test_a_first_sample_without_values_keeps_its_place(table):
    path = table(["name", *(f"R{nm}" for nm in WAVELENGTHS)], [LEAVES])
    header, _, *rest = path.read_text().split("\n")
    path.write_text("\n".join([header, "leaf 0" + ",NA" * 12, *rest]))
    assert opened(path).source.sample_names == tuple(LEAVES)
