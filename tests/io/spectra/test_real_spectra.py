"""Files from the field, each against another reader of it."""

import json
import warnings
from contextlib import nullcontext

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from spectral.database.relab import read_relab_file

from cssnmf_cli import open_cube
from cssnmf_cli.errors import InputWarning
from cssnmf_cli.io.spectra.onto_bands import match_to_bands
from cssnmf_cli.io.spectra.read import read_spectra


@pytest.fixture
def real(data):
    return lambda pattern: next(data("field/real/spectra").glob(pattern))


def by_specdal(path):
    with warnings.catch_warnings(action="ignore"):
        from specdal.reader import read

        return read(str(path), read_metadata=False)[0]


def assert_one(found, name, centres, values):
    assert found.names == (name,)
    assert_allclose(found.wavelengths_nm, centres)
    assert_allclose(found.values, [values])


def test_spectral_evolution(real):
    theirs = by_specdal(path := real("*.sed"))
    assert_one(read_spectra(path), "darwin", theirs.index, theirs["pct_reflect"])


def test_spectra_vista(real):
    theirs, ours = by_specdal(path := real("*.sig")), read_spectra(path)
    kept = np.r_[:492, 518:765, 772:1024]  # the detectors hand over at 987 and 1902 nm
    assert_one(ours, path.stem, theirs.index[kept], theirs["pct_reflect"].iloc[kept])
    assert (np.diff(ours.wavelengths_nm) > 0).all()


def test_asd(real):
    with warnings.catch_warnings(action="ignore"):
        from specdal.reader import read

        theirs = read(str(path := real("*.asd")))[0]
    target, white = theirs.to_numpy().T
    assert_one(
        read_spectra(path), "ribb00001", theirs.index, target / np.where(white > 0, white, np.nan)
    )


def test_ecostress(real):
    microns, percent = np.loadtxt(path := real("soil.*"), skiprows=21).T
    assert_one(found := read_spectra(path), "Pale brown silty loam", microns * 1e3, percent / 100)
    assert found.classes("class") == ("Alfisol",)


def test_relab(real):
    theirs = read_relab_file(path := real("*.asc"))
    assert len(theirs.x) == 2822
    assert_one(read_spectra(path), "MM-MEM-074-WS", theirs.x, theirs.y)


def test_usgs(real):
    values, microns = (np.loadtxt(real(f"liba_{each}*"), skiprows=1) for each in "MW")
    assert_one(read_spectra(real("liba_M*")), "Material a b0 0", microns * 1e3, values)


def test_specchio(real):
    table = np.loadtxt(path := real("Spectral_Space*"), delimiter=",", skiprows=15)
    assert_one(read_spectra(path), "bog_pine.000", *table.T)


def test_resonon(real):
    for path in (binary := real("*.spec")), real("*.spec.hdr"):
        centres = 394.6 + 2.0528 * np.arange(240)
        assert_one(read_spectra(path), binary.stem, centres, np.fromfile(binary, "<f4"))


def test_ecosis(real):
    with pytest.warns(InputWarning, match="says percent") as caught:
        found = read_spectra(path := real("excel_csv*"))
    table = np.genfromtxt(path, delimiter=",")[:, 34:-1]
    assert (len(caught), found.names[:2]) == (1, ("BAPI_1_Old", "BAPI_1_Young"))
    assert_array_equal([found.wavelengths_nm, *found.values], table)
    assert found.classes("age") == ("Old", "Young") * 3


def test_artmo(real):
    found = read_spectra(path := real("directional_reflectance.txt"))
    assert_array_equal(found.wavelengths_nm, np.arange(400, 2501))
    assert_array_equal(found.values, np.loadtxt(path, delimiter=",")[1:, 7:])
    assert found.attributes["lai"][0] == "5.87070"


def test_enmap_box(real, data):
    with pytest.warns(InputWarning, match="only 4 bands|micrometres"):
        found = read_spectra(path := real("*.geojson"))
    profiles = [each["properties"]["profiles"] for each in json.loads(path.read_text())["features"]]
    assert_array_equal(found.values, np.array([profiles[at]["y"] for at in (0, 3, 4)], float))
    berlin = read_spectra(data("formats/enmapbox_envi/library_berlin.sli"))
    assert berlin.classes("level_3")[:2] == ("roof", "roof")


@pytest.mark.parametrize("name", ["em_wavenumber.csv", "em_rising_first.csv", "library.xlsx"])
def test_other_spellings_of_one_library(data, name):
    bands = open_cube(data("field/made/clean.hdr")).bands
    with pytest.warns(InputWarning, match="by position") if "rising" in name else nullcontext():
        found = match_to_bands(read_spectra(data(f"field/made/{name}")), bands)
    assert_allclose(found.values, read_spectra(data("field/made/library.sli")).values, rtol=1e-6)


def test_one_spectrum_in_percent(data):
    with pytest.warns(InputWarning, match="`Kainite` may be on another scale.*percent"):
        read_spectra(data("field/made/em_one_in_percent.csv"))


def test_named_bands(data):
    path, cube = (data(f"field/reports/named_bands.{suffix}") for suffix in ("csv", "tif"))
    bands = open_cube(cube).bands
    table = np.genfromtxt(path, delimiter=",", names=True)
    found = match_to_bands(read_spectra(path), bands)
    assert_array_equal(found.values.T, [table[name] for name in bands.names])
