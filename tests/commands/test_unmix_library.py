"""Naming endmembers by `--library`, and names that would do harm if they were not kept as text."""

import csv

import numpy as np
import pytest
import spectral

from cssnmf_cli import InputWarning, load_result
from cssnmf_cli.io.spectra.read import read_spectra
from tests.io.cube_files import open_gdal
from tests.pipeline import scenes
from tests.pipeline.scenes import QUICK_FLAGS, cssnmf
from tests.report.page import read_page

AWKWARD = (
    '"><script>alert(1)</script> {{ 7*7 }}',
    "=SUM(A1:A9), wet; -dry",
    "} bands = 1 { <img src=x onerror=y> & é草",
)


def unmixed(folder, spectra, names, cube="scene.img"):
    """What was printed, and the result."""
    with (folder / "library.csv").open("w", encoding="utf-8", newline="") as file:
        rows = np.column_stack([scenes.WAVELENGTHS, spectra.T]).tolist()
        csv.writer(file).writerows([["wavelength_nm", *names], *rows])
    arguments = [*QUICK_FLAGS, "--library", folder / "library.csv", "-o", folder / "out"]
    printed = cssnmf("unmix", scenes.write_scene(folder / cube), *arguments).stdout
    return printed, load_result(folder / "out")


def test_all_six_materials_of_a_real_scene_get_their_names(data, tmp_path):
    library = data("dlr_hysu/DLR_HySU_HS_library_ASCII.txt")
    cube = data("dlr_hysu/Large.tif")
    cssnmf("unmix", cube, "-o", tmp_path / "out", "-r", 6, "--library", library, "--no-report")
    with pytest.warns(InputWarning):
        result, known = load_result(tmp_path / "out"), read_spectra(library)
    assert sorted(result.names) == sorted(known.names)
    for name, ours in zip(result.names, result.endmembers, strict=True):
        theirs = known.values[known.names.index(name), result.bands.band_numbers - 1]
        cosine = ours @ theirs / np.linalg.norm(ours) / np.linalg.norm(theirs)
        assert np.degrees(np.arccos(cosine)) < 3


def test_a_poor_match_stays_unnamed_and_the_runners_up_are_shown(tmp_path):
    rise, fall, hump = scenes.spectra()
    spectra = 100 * np.array([fall, rise + 0.05, rise, hump + 0.5])
    printed, result = unmixed(tmp_path, spectra, ["fall", "paler", "rise", "flatter"])
    assert result.names == ("rise", "fall", "endmember_3")
    first, _, last = result.library_matches
    assert first["angle_degrees"] < 1 < first["runners_up"][0]["angle_degrees"]
    assert (last["name"], last["accepted"]) == ("flatter", False)
    assert "no clear match: flatter" in printed
    cards = read_page(result.folder / "report.html").all("match")
    assert "paler" in cards[0].text
    assert "No clear match" in cards[2].text


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    folder = tmp_path_factory.mktemp("names")
    _, result = unmixed(folder, scenes.spectra(), AWKWARD, cube="a&amp;'b.img")
    cssnmf("evaluate", result.folder, "--truth", folder / "library.csv")
    assert result.names == AWKWARD
    return result


@pytest.mark.parametrize("name", ["report.html", "evaluation.html"])
def test_names_stay_text_in_a_page(awkward, name):
    page = read_page(awkward.folder / name)
    titles = tuple(card.all("bdi")[0].text for card in page.all("card"))
    assert titles == AWKWARD * (2 if name == "report.html" else 1)  # and its match in the library
    assert name != "report.html" or page.all("h1")[0].text.endswith("a&amp;'b.hdr")


@pytest.mark.parametrize("name", ["endmembers.csv", "endmember_spread.csv"])
def test_names_stay_text_in_a_spreadsheet(awkward, name):
    with (awkward.folder / name).open(encoding="utf-8-sig", newline="") as file:
        assert next(csv.reader(file))[2:] == [AWKWARD[0], "'" + AWKWARD[1], AWKWARD[2]]
    assert tuple(read_spectra(awkward.folder / name).names) == AWKWARD


def test_names_stay_text_in_an_envi_header(awkward):
    library = spectral.envi.open(awkward.folder / "endmembers.hdr")
    np.testing.assert_allclose(library.spectra, awkward.endmembers, rtol=1e-6)
    assert library.names == [name.translate(str.maketrans(",{}", ";()")) for name in AWKWARD]


def test_names_stay_text_in_band_descriptions(awkward):
    with open_gdal(awkward.folder / "abundances.tif") as dataset:
        assert dataset.descriptions == AWKWARD
