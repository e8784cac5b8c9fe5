"""Tables with a line for each place and band."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

from cssnmf_cli.errors import InputError, InputWarning
from tests.io.cube_files import TRANSFORM, WAVELENGTHS, assert_cube, mixed, opened, read_all

CUBE = mixed().astype(float).round(4)
ROW, COLUMN, BAND = np.indices(CUBE.shape).reshape(3, -1)
LONG = pd.DataFrame(
    {
        "x": 366030 + 30 * COLUMN,
        "y": 5809950 - 30 * ROW,
        "wavelength (nm)": WAVELENGTHS[BAND],
        "value": CUBE.ravel(),
    }
)
X, Y, NM, VALUE = LONG


@pytest.fixture
def read(tmp_path):
    def written(frame, **style):
        frame.to_csv(tmp_path / "x.csv", **{"index": False} | style)
        return opened(tmp_path / "x.csv")

    return written


@pytest.mark.parametrize(
    ("frame", "style"),
    [
        (LONG, {}),
        (LONG, {"index": True}),
        (LONG.sort_values([NM, Y]), {"sep": ";", "decimal": ","}),
        (LONG[[NM, VALUE, Y, X]].sample(frac=1, random_state=0), {"sep": "\t"}),
        (LONG.assign(z=5, sd=CUBE.ravel() / 7), {}),
        (LONG.rename(columns={VALUE: "R"}), {}),
        (LONG.assign(**{NM: [f"{nm} nm" for nm in LONG[NM]]}), {}),
    ],
)
def test_with_a_header(read, frame, style):
    assert_cube(read(frame, **style), CUBE, WAVELENGTHS, TRANSFORM)


@pytest.mark.parametrize("header", [False, list("abcd")])
@pytest.mark.parametrize("frame", [LONG, LONG.sort_values(NM, kind="stable")])
def test_without_a_header_that_tells(read, frame, header):
    with pytest.warns(InputWarning, match="the band in column 3"):
        assert_cube(read(frame, header=header, sep=" "), CUBE, WAVELENGTHS, TRANSFORM)


def test_a_pixel_that_lacks_a_line_or_a_value_is_left_out(read):
    frame, expected = LONG.drop(index=[20, *range(24, 36)]), CUBE.copy()
    frame.loc[0, VALUE] = expected[0, :3] = np.nan
    assert_cube(read(frame), expected, WAVELENGTHS, TRANSFORM)


def test_a_second_scan_never_replaces_the_first(read):
    with pytest.raises(InputError, match="a place has a band twice"):
        read(pd.concat([LONG, LONG[:5]]))


def test_named_samples_and_bands(read):
    names = [f"leaf {76 - n}" for n in range(77)]
    frame = pd.DataFrame({"sample": np.repeat(names, 12), "band": [f"B{n + 1}" for n in BAND]})
    cube = read(frame.assign(reflectance=CUBE.ravel()))
    assert_cube(cube, CUBE.reshape(77, 1, 12))
    assert (cube.source.sample_names, cube.bands.names[9]) == (tuple(names), "B10")


@pytest.mark.filterwarnings("ignore:.*(list of|as x and y)")
@pytest.mark.parametrize("bands", [3, 4, 5])
def test_a_list_of_few_bands_is_not_taken_for_one(read, bands):
    few_levels = (CUBE.reshape(77, 12)[:, ::2][:, :bands] * 5).round() + 1
    for values in few_levels, CUBE.reshape(77, 12)[:, :bands]:
        found = read_all(read(pd.DataFrame(values), header=False))
        np.testing.assert_allclose(found[:, 0], values, rtol=1e-6)


@pytest.mark.parametrize("frame", [LONG, LONG.pivot_table(VALUE, [X, Y], NM).reset_index()])
def test_a_workbook_is_read_as_its_table(tmp_path, frame):
    frame.to_excel(path := tmp_path / "x.xlsx", index=False)
    assert_cube(opened(path), CUBE, WAVELENGTHS, TRANSFORM)
    book = openpyxl.load_workbook(path)
    book.active["ZZ100000"] = "a note"
    book.save(path)
    with pytest.raises(InputError, match="nearly all empty"):
        opened(path)


def test_a_line_without_a_place_is_lost_and_a_damaged_one_is_named(read):
    frame, expected = LONG.astype({X: object}), CUBE.copy()
    frame.loc[0, X], expected[0, 0] = "n/a", np.nan
    assert_cube(read(frame), expected, WAVELENGTHS, TRANSFORM)
    frame.loc[0, X] = "#REF!"
    with pytest.raises(InputError, match="'#REF!' is not a number"):
        read(frame)


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)])
def test_witecs_table_has_its_columns_placed_by_their_names(read, order):
    spectra = {f"Scan 1({x}/{y})": ["cts", *CUBE[y, x]] for y, x in np.ndindex(CUBE.shape[:2])}
    frame = pd.DataFrame({"x-axis": ["nm", *WAVELENGTHS], **spectra, "note": ""})
    assert_cube(read(frame.iloc[:, order], sep="\t"), CUBE, WAVELENGTHS)
