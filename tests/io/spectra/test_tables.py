"""Units, attributes and workbooks: what a table holds beside its values."""

import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cssnmf_cli.errors import InputError, InputWarning
from cssnmf_cli.io.spectra.read import read_spectra
from cssnmf_cli.io.spectra.readers.envi import write_envi_library
from cssnmf_cli.io.spectra.spectra import Spectra
from cssnmf_cli.io.spectra.table.own_csv import write_csv
from cssnmf_cli.model.bands import SpectralAxis

CENTRES = np.arange(400.0, 1000, 20)
VALUES = np.array([0.4 + 0.2 * np.sin(CENTRES / period) for period in (50, 80, 130)]).round(3)
NAMES, KINDS = ("oak", "oak", "tile"), ("tree", "tree", "roof")


@pytest.fixture
def read(tmp_path):
    def from_rows(*rows):
        (tmp_path / "x.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
        return read_spectra(tmp_path / "x.csv")

    return from_rows


def bands(values=VALUES, centres=CENTRES):
    return np.c_[centres, values.T].tolist()


def assert_same(found):
    assert found.names == NAMES
    assert_allclose(found.values, VALUES)
    assert_allclose(found.wavelengths_nm, CENTRES)


@pytest.mark.parametrize(
    "label",
    [
        "Wavenumber (cm-1)",
        "wavenumbers",
        "Wave number [1/cm]",
        "cm\u207b\u00b9",
        "WAVENUMBER_CM^-1",
    ],
)
def test_wavenumbers(read, label):
    rows = [[label, *NAMES], *bands(centres=1e7 / CENTRES)]
    assert_same(read(*rows))
    assert_same(read(*zip(*rows, strict=True)))


def test_percent_is_turned_into_fractions(read):
    assert_same(read(["wl", *NAMES], ["nm", "%", "%", "%"], *bands(VALUES * 100)))
    found = read(["wl", "a", "b (%)", "Clay 30 %"], *bands(VALUES * [[1], [100], [1]]))
    assert_allclose(found.values, VALUES)
    rows = [[name, "Percent", *each] for name, each in zip(NAMES, VALUES * 100, strict=True)]
    assert_same(read(["name", "Measurement Units", *CENTRES], *rows))
    with pytest.warns(InputWarning, match="says percent, but"):
        assert_same(read(["wl", *NAMES], ["nm", "%", "%", "%"], *bands()))


def test_our_own_table_is_never_rescaled(tmp_path):
    write_csv(
        tmp_path / "x.csv", Spectra(VALUES * 100, ("a (%)", "SD", "%"), SpectralAxis(CENTRES))
    )
    assert_array_equal(read_spectra(tmp_path / "x.csv").values, VALUES * 100)


@pytest.mark.parametrize(
    ("factors", "told"),
    [
        ((1, 100, 1), "`b` may be on another scale.*percent"),
        ((100, 100, 1), "`c` may be on another scale.*percent"),
        ((1e4, 1, 1), "`a` may be on another scale"),
        ((1e4, 100, 1e4), "`b` may be on another scale"),
    ],
)
def test_a_spectrum_on_another_scale_is_named(read, factors, told):
    with pytest.warns(InputWarning, match=told):
        read(["wl", *"abc"], *bands(VALUES * np.c_[list(factors)]))


@pytest.mark.parametrize("factors", [(1.6, 0.01, 1), (1e4, 300, 5e3), (1e4, 1e-6, 1e4)])
def test_dark_water_and_shade_are_on_no_other_scale(read, factors):
    values = VALUES * np.c_[list(factors)]
    assert_allclose(read(["wl", *"abc"], *bands(values)).values, values)


@pytest.mark.parametrize("scale", [1, 100, 10_000])
@pytest.mark.parametrize("order", [[0, 1, 2], [0, 2, 1]])
def test_a_first_spectrum_that_rises_is_no_axis(read, scale, order):
    soil = 0.3 + 0.55 * np.linspace(0, 1, 30) ** 0.7
    values = (np.vstack([soil, VALUES[1:]])[order] * scale).round(4)
    found = read(*values.T)
    assert found.wavelengths_nm is None
    assert_array_equal(found.values, values)


def test_unlabelled_micrometres_are_still_found_and_said(read):
    with pytest.warns(InputWarning, match="steps evenly|micrometres"):
        assert_allclose(read(*bands(centres=CENTRES / 1000)).wavelengths_nm, CENTRES)


def test_a_column_of_deviations_is_no_material(read):
    with pytest.warns(InputWarning, match="'SD' is left out"):
        assert read(["wl", "a", "SD"], *bands(VALUES[:2])).names == ("a",)


LAYOUTS = {
    "rows": lambda: zip(
        ["Site Name", *"xxx"],
        ["Cover_Type", *KINDS],
        ["height", 12, 9, 4],
        ["sample name", *NAMES],
        *bands(),
        strict=True,
    ),
    "columns": lambda: [["wavelength", *NAMES], ["Cover_Type", *KINDS], *bands()],
    "SPECCHIO": lambda: [
        ["Altitude", 1266.1, 1266.4, 1270],
        ["File Comments", "", "", ""],
        ["File Name", *NAMES],
        ["Cover_Type", *KINDS],
        ["FOV", 25, 25, 25],
        *bands(),
    ],
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_other_columns_give_classes(read, layout):
    assert_same(found := read(*LAYOUTS[layout]()))
    assert (found.classes("name"), found.classes("cover type")) == (NAMES, KINDS)
    with pytest.raises(InputError, match=r"no column `kind`\. It has: name, .*Cover_Type"):
        found.classes("kind")


def test_a_spectrum_without_a_class_is_named(read):
    found = read(["wavelength", *NAMES], ["kind", "tree", "tree", ""], *bands())
    with pytest.raises(InputError, match="`tile` has no `kind`"):
        found.classes("kind")


@pytest.mark.parametrize(
    ("names", "table"),
    [
        (NAMES, "spectra names,kind\noak,tree\noak,tree\ntile,roof\n"),
        (("a, b", "c", "d"), "Name;kind\r\nd;roof\r\na- b;tree\r\nc;tree\r\n"),
        (NAMES, "kind\ntree\ntree\nroof\n"),
    ],
)
def test_the_table_beside_an_envi_library(tmp_path, names, table):
    write_envi_library(tmp_path / "x.sli", spectra := Spectra(VALUES, names, SpectralAxis(CENTRES)))
    (tmp_path / "x.csv").write_text(table)
    found = read_spectra(tmp_path / "x.hdr")
    assert (found.classes("kind"), len(found.files)) == (KINDS, 3)
    write_csv(tmp_path / "x.csv", spectra)
    assert not read_spectra(tmp_path / "x.sli").attributes
    (tmp_path / "x.csv").write_text("name,kind\nelm,tree\nash,tree\nslate,roof\n")
    with pytest.warns(InputWarning, match="names are not those of the library"):
        assert not read_spectra(tmp_path / "x.sli").attributes


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_workbook_is_read_as_its_table(tmp_path, layout):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the campaign"])
    sheet = book.create_sheet("data")
    for row in [["Field spectra"], [], *LAYOUTS[layout]()]:
        sheet.append([None, *row])
    book.save(tmp_path / "x.xlsx")
    write_envi_library(tmp_path / "x.sli", Spectra(VALUES[:1], ("other",)))
    assert_same(found := read_spectra(tmp_path / "x.xlsx"))
    assert found.classes("Cover_Type") == KINDS
    book.active.append([2024])
    book.save(tmp_path / "x.xlsx")
    with pytest.warns(InputWarning, match="only its largest sheet, `data`"):
        assert_same(read_spectra(tmp_path / "x.xlsx"))


@pytest.mark.parametrize("name", ["xlwt.xls", "odfpy.ods"])
def test_other_workbooks_as_those_libraries_write_them(name):
    found = read_spectra(Path(__file__).with_name("workbooks") / name)
    assert found.names == ("soil", "gr\u00e4s")
    assert_array_equal(found.wavelengths_nm, [400, 410.5, 420])
    assert_array_equal(found.values, [[0.11, 0.125, 0.12], [0.03, np.nan, 0.04]])


def test_a_formula_that_failed_is_no_value(tmp_path):
    book = openpyxl.Workbook()
    for row in ["wl", "a"], [400, 1.535], [500, "#DIV/0!"], [600, 644]:
        book.active.append(row)
    book.save(tmp_path / "x.xlsx")
    with warnings.catch_warnings(action="error"):
        assert_array_equal(read_spectra(tmp_path / "x.xlsx").values, [[1.535, np.nan, 644]])


@pytest.mark.parametrize("label", ["Wavenumber..cm.1.", "Wellenzahl (cm-1)", "wn"])
def test_wavenumbers_under_other_labels(read, label):
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        assert_same(read([label, *NAMES], *bands(centres=1e7 / CENTRES)))


def test_a_row_that_gives_the_unit_of_the_wavelengths(read):
    about = [["Wavelength Units", *["Micrometers"] * 3], ["FOV", 8, 8, 8], ["sample name", *NAMES]]
    assert_same(read(*about, *bands(centres=CENTRES / 1000)))


def test_metadata_above_a_header_does_not_name_the_spectra(read):
    assert_same(read(["Site name", *"xxx"], ["FOV", 8, 8, 8], ["wl", *NAMES], *bands()))
    assert_same(read(["File name", *NAMES], ["wl", *["Reflectance"] * 3], *bands()))


def test_a_damaged_first_cell_does_not_make_a_header(read):
    first, *rest = VALUES.T.tolist()
    assert_array_equal(read(["", *first[1:]], *rest).values[:, 0], [np.nan, *first[1:]])
    with pytest.raises(InputError, match="line 1: '#DIV/0!' is not a number"):
        read(["#DIV/0!", *first[1:]], *rest)


@pytest.mark.parametrize("count", [1, 7, 40])
def test_parameters_below_zeros_are_no_bands(read, count):
    found = read(["Simulated"], [*[0.0] * count, *CENTRES], *np.c_[np.full((3, count), 5), VALUES])
    assert_array_equal([found.wavelengths_nm, *found.values], [CENTRES, *VALUES])
    assert found.names[0] == "spectrum 1"


def test_a_mistyped_wavelength_and_a_total_are_said(read):
    rows = [["x", name, *each] for name, each in zip(NAMES, VALUES, strict=True)]
    with pytest.warns(InputWarning, match="'four hundred' is left out"):
        read(["site", "name", "four hundred", *CENTRES[1:]], *rows)
    with pytest.warns(InputWarning, match="'Total' is left out"):
        assert_same(read(["site", "name", *CENTRES], *rows, ["Total", "", *VALUES.sum(axis=0)]))


@pytest.mark.parametrize("corner", ["name", "Class", "sample_id"])
def test_a_few_uneven_micrometres_are_no_spectrum(read, corner):
    with pytest.warns(InputWarning, match="micrometres"):
        found = read([corner, 0.48, 0.56, 0.86, 2.2], ["a", *VALUES[0, :4]], ["b", *VALUES[1, :4]])
    assert (found.names, found.wavelengths_nm.tolist()) == (("a", "b"), [480, 560, 860, 2200])


def test_spectra_may_be_named_by_numbers(read):
    assert read(["", 1, 2], [400, 0.9, 1.4], [500, 0.8, 1.3], [600, 0.8, 1.2]).names == ("1", "2")


def test_bare_numbers_that_may_be_wavenumbers_are_said(read):
    with pytest.warns(InputWarning, match="no unit; they are read as wavenumbers"):
        read(*bands(centres=4000 - 100 * np.arange(30)))


def test_water_in_counts_is_not_taken_for_percent(read):
    water = np.r_[205, 120, 30, 26, 9, np.zeros(25)]
    assert read(["wl", *"abc"], *bands(np.vstack([water, VALUES[1:] * 1e4]))).names == tuple("abc")
