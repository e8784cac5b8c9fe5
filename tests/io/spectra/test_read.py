import csv
import math
import warnings
from dataclasses import replace

import h5py
import numpy as np
import pytest
import spectral
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from cssnmf_cli.errors import InputError, InputWarning
from cssnmf_cli.evaluation.reference import read_truth
from cssnmf_cli.io.base.text import one_line
from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.io.spectra.read import read_spectra
from cssnmf_cli.io.spectra.readers.envi import write_envi_library
from cssnmf_cli.io.spectra.spectra import Spectra
from cssnmf_cli.io.spectra.table.own_csv import write_csv
from cssnmf_cli.model.bands import SpectralAxis
from tests.io.cube_files import as_matrix, open_gdal, scene, write_mat73, write_raster

VALUES = np.array([[0.125, 0.5, -0.002, 1234.5], [0.25, 0.1, 0.4, 0.3]])
CENTRES = np.array([400.5, 500.25, 600.5, 1400.75])
SPECTRA = Spectra(
    VALUES,
    ("dry soil", "grass"),
    SpectralAxis(CENTRES, "nm", np.full(4, 9.0)),
    np.array([1, 2, 4, 7]),
)
COLUMNS = (
    "Wavelength (nm),dry soil,grass\n400.5,0.125,0.25\n500.25,0.5,0.1\n"
    "600.5,-0.002,0.4\n1400.75,1234.5,0.3\n"
)
ROWS = (
    "Class,400.5,500.25,600.5,1400.75\ndry soil,0.125,0.5,-0.002,1234.5\ngrass,0.25,0.1,0.4,0.3\n"
)


def european(text):
    return text.replace(",", ";").replace(".", ",")


def each_line(pattern):
    return lambda text: "".join(pattern.format(line) + "\n" for line in text.splitlines())


SAVED_AGAIN = {
    "clean": str.encode,
    "byte-order mark": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "unicode text": lambda text: text.replace(",", "\t").encode("utf-16"),
    "old Mac": lambda text: text.replace("\n", "\r"),
    "semicolons": lambda text: text.replace(",", ";"),
    "decimal commas": european,
    "thousands": lambda text: european(text).replace("1234", "1.234").replace("1400", "1 400"),
    "quoted commas": lambda text: each_line('"{}"')(european(text)).replace(";", '","'),
    "sep line": lambda text: "sep=;\n" + european(text),
    "title": lambda text: "Field spectra, June 2024\n\n" + text + "\nEnd of data\n",
    "padded title": lambda text: (
        "Field spectra" + "," * text.split("\n")[0].count(",") + "\n" + text
    ),
    "empty rows": lambda text: text.replace("\n", "\n,,\n\n"),
    "empty columns": each_line(",{},,"),
    "spaces": lambda text: text.replace(",", " , ").replace("-", "\u2212"),
}


@pytest.fixture
def read(tmp_path):
    def from_text(text):
        (tmp_path / "x.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_spectra(tmp_path / "x.csv")

    return from_text


def assert_same(found, names=SPECTRA.names):
    assert found.names == names
    assert_allclose(found.values, VALUES, rtol=1e-7)
    assert_allclose(found.wavelengths_nm, CENTRES)


@pytest.mark.parametrize("save", SAVED_AGAIN)
@pytest.mark.parametrize("layout", ["columns", "rows", "ours"])
def test_tables_as_spreadsheets_save_them(read, tmp_path, layout, save):
    write_csv(tmp_path / "ours.csv", SPECTRA)
    tables = {"columns": COLUMNS, "rows": ROWS, "ours": (tmp_path / "ours.csv").read_text()}
    assert_same(read(SAVED_AGAIN[save](tables[layout])))


@pytest.mark.parametrize(
    "text",
    [
        COLUMNS.replace("Wavelength (nm)", ""),
        COLUMNS.replace("Wavelength (nm)", "band"),
        COLUMNS.replace("grass\n", "grass\nnm,-,-\n"),
        "".join(",".join(np.roll(line.split(","), -1)) + "\n" for line in COLUMNS.splitlines()),
        '# wl "dry soil" grass\n' + COLUMNS.split("\n", 1)[1].replace(",", "   "),
        "name,400.5 nm,500.25 nm,600.5 nm,1400.75 nm\n" + ROWS.split("\n", 1)[1],
        "wavelength_um,0.4005,0.50025,0.6005,1.40075\n" + ROWS.split("\n", 1)[1],
        ROWS.replace("Class,", ""),
        ROWS.replace("Class", "kind,name").replace("dry", "a,dry").replace("grass", "b,grass"),
    ],
)
def test_other_layouts(read, text):
    assert_same(read(text))


def test_tables_without_names_or_wavelengths(read):
    assert_same(read(COLUMNS.split("\n", 1)[1]), ("spectrum 1", "spectrum 2"))
    for text in (
        "a,b\n0.125,0.25\n0.5,0.1\n-0.002,0.4\n1234.5,0.3\n",
        ",a,b\n0,0.125,0.25\n1,0.5,0.1\n2,-0.002,0.4\n3,1234.5,0.3\n",
        "a,0.125,0.5,-0.002,1234.5\nb,0.25,0.1,0.4,0.3\n",
        "id,B1,B2,B3,B4\na,0.125,0.5,-0.002,1234.5\nb,0.25,0.1,0.4,0.3\n",
        "id,blue,green,red,nir\na,0.125,0.5,-0.002,1234.5\nb,0.25,0.1,0.4,0.3\n",
    ):
        found = read(text)
        assert (found.names, found.wavelengths_nm) == (("a", "b"), None)
        assert_array_equal(found.values, VALUES)


def test_guesses_are_said(read):
    with pytest.warns(InputWarning, match="not UTF-8"):
        assert_same(
            read(COLUMNS.replace("grass", "pr\u00e9").encode("cp1252")), ("dry soil", "pr\u00e9")
        )
    with pytest.warns(InputWarning, match="`Wellenlaenge` steps evenly"):
        assert_same(read(COLUMNS.replace("Wavelength (nm)", "Wellenlaenge")))
    with pytest.warns(InputWarning, match="'ok' is left out"):
        assert_same(read(each_line("{},ok")(COLUMNS)))
    with pytest.warns(InputWarning, match="'Total' is left out"):
        assert_same(read(ROWS + "Total,0.375,0.6,0.398,1234.8\n"))


def test_missing_values_are_nan(read):
    found = read("wl,a,b\n400,,0.1\n500,-1.23e34,NaN\n600,0.5,-9999\n")
    assert_array_equal(found.values, [[np.nan, np.nan, 0.5], [0.1, np.nan, np.nan]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (COLUMNS.replace("0.125", "#DIV/0!"), "line 2: '#DIV/0!' is not a number"),
        (ROWS.replace("0.25,", "high,").replace("500high", "500.25"), "line 3: 'high'"),
        (COLUMNS.replace("400.5", ""), "line 2: its wavelength is missing"),
        (COLUMNS[:-5], "line 5: it has 2 cells"),
        (COLUMNS.replace(".", ","), "Check the separators"),
        ("wl;a\n400;644\n500;1.535\n", "'1.535' the mark may be"),
        ('wl,a\n400,644\n500,"1,535"\n', "'1,535' the mark may be"),
        ("wl,a,wl,b\n400,1,410,2\n500,3,510,4\n", "two columns of wavelength"),
        ("band,a\n1,0.5\n1,0.6\n", "only once"),
        ("wl,a,b\n400,1,\n500,2,\n", "`b` has no values"),
        ("name,kind\ntile,roof\n", "no spectra"),
        (b"PK\x03\x04...", "Save the sheet as CSV"),
    ],
)
def test_doubtful_tables_are_refused_by_cause(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


JUNK = st.sampled_from([*',;\t\n"#.- e', "", "nan", "1e999", "band", "wl", "x", "\n1\n", "1 nm"])
PLOT = "ENVI ASCII Plot File\nColumn 1: X\nColumn 2: a~~1\n 400 0.1\n 500 0.2\n"


@given(
    text=st.sampled_from([COLUMNS, ROWS, european(ROWS), PLOT, "1,2\n3,4\n"]),
    edits=st.lists(st.tuples(st.floats(0, 1), st.integers(0, 30), JUNK), min_size=1, max_size=4),
)
@settings(max_examples=500)
def test_damaged_table_is_read_or_refused_in_a_line(tmp_path_factory, text, edits):
    for place, length, junk in edits:
        at = math.floor(place * len(text))
        text = text[:at] + junk + text[at + length :]
    (path := tmp_path_factory.getbasetemp() / "damaged.csv").write_text(text)
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        try:
            found = read_spectra(path)
            outcome = found.source if len(found.names) == len(found.values) else "mismatch"
        except InputError as error:
            outcome = str(error)
    assert "damaged.csv" in outcome
    assert "\n" not in outcome


HOSTILE = ["=SUM(A1)", "+1", "-x", "@a", "'q", "a;=b", 'a,"b"', "band", "fwhm", "nm", "400", "{x}"]
NAMES = st.sampled_from(HOSTILE) | st.text(min_size=1).map(one_line).filter(
    lambda n: n and "\ufeff" not in n
)


@given(names=st.tuples(NAMES, NAMES), with_wavelengths=st.booleans())
@settings(max_examples=150)
def test_our_files_keep_any_name_as_text(tmp_path_factory, names, with_wavelengths):
    folder = tmp_path_factory.getbasetemp()
    spectra = replace(SPECTRA, names=names, axis=SPECTRA.axis if with_wavelengths else None)
    write_csv(folder / "ours.csv", spectra)
    write_envi_library(folder / "ours.sli", spectra)
    table, library = read_spectra(folder / "ours.csv"), read_spectra(folder / "ours.sli")
    assert table.names == names
    for found in table, library:
        assert_allclose(found.values, VALUES, rtol=1e-7)
        assert_array_equal(found.band_numbers, SPECTRA.band_numbers)
        assert_array_equal(found.wavelengths_nm, spectra.wavelengths_nm)
    header = next(csv.reader((folder / "ours.csv").read_text("utf-8").split("\n")))
    assert header[:2] == ["band", "wavelength_nm"]
    assert not any(cell.startswith(tuple("=+-@")) for cell in header)


def test_spectral_python_reads_our_library(tmp_path):
    write_envi_library(tmp_path / "x.sli", replace(SPECTRA, names=("a, {b}\nbands = 3", "; c")))
    theirs = spectral.envi.open(tmp_path / "x.hdr")
    assert theirs.names == ["a; (b) bands = 3", "c"]
    assert_array_equal(theirs.spectra, VALUES.astype("f4"))
    assert (theirs.bands.centers, theirs.bands.bandwidths) == ([*CENTRES], [9] * 4)


MAPS, WINDOW = scene(bands=2), Window(1, 2, 5, 6)


@pytest.mark.parametrize("save", [savemat, write_mat73])
@pytest.mark.parametrize(
    "variables",
    [
        {"M": VALUES.T, "A": as_matrix(MAPS)},
        {"E": VALUES, "A": as_matrix(MAPS).T},
        {"M": VALUES.T, "A": MAPS},
        {"M": VALUES.T, "A": MAPS.transpose(2, 0, 1)},
    ],
)
def test_truth_in_a_mat(tmp_path, save, variables):
    save(tmp_path / "x.mat", variables | {"nRow": 7, "nCol": 11})
    truth = read_truth(tmp_path / "x.mat")
    assert_array_equal(truth.spectra.values, VALUES)
    assert_array_equal(
        truth.open_abundances(7, 11).read(WINDOW), MAPS[WINDOW.slices].reshape(-1, 2)
    )
    with pytest.raises(InputError, match="are of 7 x 11 pixels"):
        truth.open_abundances(11, 7)


def test_names_in_a_v73_cell_array(tmp_path):
    with h5py.File(path := write_mat73(tmp_path / "x.mat", {"M": VALUES.T}), "r+") as file:
        cells = file.create_dataset("cood", (1, 2), h5py.ref_dtype)
        for at, name in enumerate(SPECTRA.names):
            text = file.create_dataset(f"#refs#/{at}", data=np.array([[*map(ord, name)]], "u2").T)
            text.attrs["MATLAB_class"], cells[0, at] = np.bytes_("char"), text.ref
    truth = read_truth(path)
    assert (truth.spectra.names, truth.open_abundances(7, 11)) == (SPECTRA.names, None)


def test_truth_as_a_table_and_a_raster_whose_bands_are_named(tmp_path):
    write_csv(tmp_path / "x.csv", SPECTRA)
    with open_gdal(raster := write_raster(tmp_path / "x.tif", MAPS[..., ::-1]), "r+") as dataset:
        dataset.descriptions = SPECTRA.names[::-1]
    truth = read_truth(tmp_path / "x.csv", raster)
    assert_array_equal(
        truth.open_abundances(7, 11).read(WINDOW), MAPS[WINDOW.slices].reshape(-1, 2)
    )
    with pytest.raises(InputError, match="2 maps of 7 x 11 pixels, but 2 of 8 x 11"):
        truth.open_abundances(8, 11)
