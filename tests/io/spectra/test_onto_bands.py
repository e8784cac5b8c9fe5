import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cssnmf_cli.errors import InputError, InputWarning
from cssnmf_cli.io.spectra.onto_bands import match_to_bands
from cssnmf_cli.io.spectra.read import read_spectra
from cssnmf_cli.io.spectra.spectra import Spectra
from cssnmf_cli.model.bands import Bands, SpectralAxis

CENTRES = np.arange(450.0, 950, 20)
KEEP = np.arange(25) % 5 != 1
ALL = Bands(np.arange(25) + 1, SpectralAxis(CENTRES, "nm", np.full(25, 22.0)), 25)
SOME = ALL.select(KEEP)


def curves(centres):
    return np.array([np.sin(centres / 90) + 2, centres / 1000])


def library(centres):
    return Spectra(curves(centres), ("a", "b"), SpectralAxis(centres))


def numbered(count, numbers=None):
    return Spectra(np.arange(1.0, count + 1)[None], ("a",), band_numbers=numbers)


@pytest.mark.parametrize("centres", [CENTRES, CENTRES[KEEP], CENTRES[::-1], CENTRES + 0.004])
def test_the_same_wavelengths_are_not_resampled(centres):
    found = match_to_bands(library(centres), SOME)
    assert_allclose(found.values, curves(CENTRES[KEEP] + centres[0] % 1), rtol=1e-12)
    assert_array_equal(found.band_numbers, SOME.band_numbers)


def dip(centres, fwhm=10.0, seen_through=0.0):
    """An absorption at 700 nm, as a Gaussian band sees it: the widths add in squares."""
    width = np.hypot(fwhm, seen_through)
    return 1 - 0.5 * fwhm / width * np.exp(-4 * np.log(2) * ((centres - 700) / width) ** 2)


NARROW = Bands(
    np.arange(21) + 1, SpectralAxis(np.arange(649.7, 750, 5), "nm", np.full(21, 10.0)), 21
)


@pytest.mark.parametrize(
    "centres",
    [np.arange(600.0, 800), np.arange(600.0, 800, 3), np.r_[600:697:2.0, 697:800:0.25]],
    ids=["fine", "coarse", "uneven"],
)
def test_resampling_uses_the_whole_gaussian_response(centres):
    for order in centres, centres[::-1], np.roll(centres, 30):
        found = match_to_bands(Spectra(dip(order)[None], ("a",), SpectralAxis(order)), NARROW)
        assert_allclose(found.values[0], dip(NARROW.wavelengths_nm, 10, 10), atol=3e-3)


def test_a_library_is_not_blurred_twice():
    centres = np.arange(600.0, 800)
    spectra = Spectra(
        dip(centres, 10, 7)[None], ("a",), SpectralAxis(centres, "nm", np.full(200, 7.0))
    )
    found = match_to_bands(spectra, NARROW).values[0]
    assert_allclose(found, dip(NARROW.wavelengths_nm, 10, 10), atol=1e-4)


def test_a_coarser_library_is_interpolated():
    spectra = library(np.arange(400.0, 1000, 47))
    expected = [np.interp(CENTRES, spectra.wavelengths_nm, each) for each in spectra.values]
    assert_allclose(match_to_bands(spectra, ALL).values, expected, atol=2e-4)


def test_a_few_missing_values_are_passed_over_and_many_are_named():
    spectra = library(np.arange(400.0, 1000))
    spectra.values[0, ::7] = np.nan
    assert_allclose(match_to_bands(spectra, ALL).values, curves(CENTRES), atol=0.01)
    spectra.values[1, 200:] = np.nan
    with pytest.raises(InputError, match="the fewest in `b`"):
        match_to_bands(spectra, ALL, partial=True)
    with pytest.warns(InputWarning, match="1 of its 2 spectra, such as `b`, are left out"):
        assert match_to_bands(spectra, ALL, partial=True, any_spectra=True).names == ("a",)


def named(*names):
    return Bands(np.arange(len(names)) + 1, None, len(names), names)


@pytest.mark.parametrize(
    ("header", "cube"),
    [
        ("B11,B2,B8A,B8", named("B2", "B8", "B8A", "B11")),
        ("b11,b02,b8a,b08", named("S2_B2", "S2_B8", "S2_B8A", "S2_B11")),
        ("B7,B2,B5,B4", named("SR_B2", "SR_B4", "SR_B5", "SR_B7")),
        ("B4,B1,B3,B2", named("Band 1", "Band 2", "Band 3", "Band 4")),
        ("SWIR 1,Blue,NIR,Red", named("blue", "red", "nir", "swir1")),
        ("PE,FITC,APC,DAPI", named("FITC", "DAPI", "APC", "PE")),
    ],
)
@pytest.mark.parametrize("turned", [False, True])
def test_named_bands_are_matched_by_name(tmp_path, header, cube, turned):
    rows = [["band" if turned else "class", *header.split(",")], [*"a9275"], [*"b3841"]]
    lines = zip(*rows, strict=True) if turned else rows
    (tmp_path / "x.csv").write_text("\n".join(map(",".join, lines)))
    spectra, expected = read_spectra(tmp_path / "x.csv"), np.array([[2, 5, 7, 9], [8, 1, 4, 3]])
    assert spectra.names == ("a", "b")
    assert_array_equal(match_to_bands(spectra, cube).values, expected)
    keep = np.array([True, False, True, True])
    assert_array_equal(match_to_bands(spectra, cube.select(keep)).values, expected[:, keep])


def test_names_that_the_cube_lacks_or_does_not_share():
    spectra = Spectra(np.array([[4.0, 1, 3, 2]]), ("a",), band_names=("B11", "B2", "B8A", "B8"))
    for cube in Bands([1, 2, 3, 4], None, 4), named(*(f"Band {n}" for n in range(1, 5))):
        with pytest.warns(InputWarning, match="in order, B2, B8, B8A, B11"):
            assert_array_equal(match_to_bands(spectra, cube).values, [[1, 2, 3, 4]])
    with pytest.raises(InputError, match=r"1 of the cube's 4 bands \(B12\).*--bands 1-3"):
        match_to_bands(spectra, named("B2", "B8", "B11", "B12"))


def test_a_gap_is_not_bridged(capfd):
    spectra = library(np.r_[400.0:600:3, 700.0:1000:3])
    with pytest.raises(InputError, match=r"for 5 .*with gaps.*the others, with --bands 1-8,14-25"):
        match_to_bands(spectra, ALL)
    with pytest.warns(InputWarning, match="The others are used"):
        found = match_to_bands(spectra, ALL, partial=True)
    assert_allclose(found.values, curves(found.wavelengths_nm), atol=0.06)
    assert found.band_numbers.tolist() == [*range(1, 9), *range(14, 26)]
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("centres", [CENTRES[:9], CENTRES + 1000])
def test_too_little_overlap_is_refused_even_with_as_many_bands(centres):
    with pytest.raises(InputError, match="too many"):
        match_to_bands(library(centres), ALL, partial=True)


def test_without_wavelengths_bands_match_by_number():
    assert_array_equal(match_to_bands(numbered(25), SOME).values[0], SOME.band_numbers)
    for spectra in numbered(20), numbered(20, SOME.band_numbers):
        assert_array_equal(match_to_bands(spectra, SOME).values, spectra.values)


@pytest.mark.parametrize("spectra", [numbered(24), numbered(30), numbered(22, np.arange(1, 23))])
def test_another_sensors_bands_are_refused(spectra):
    with pytest.raises(InputError, match="no wavelengths to match by"):
        match_to_bands(spectra, SOME, partial=True)
