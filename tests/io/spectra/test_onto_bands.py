import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from spectral import BandResampler

from cssnmf_cli.errors import InputError, InputWarning
from cssnmf_cli.io.base.bands import Bands
from cssnmf_cli.io.spectra.onto_bands import match_to_bands
from cssnmf_cli.io.spectra.spectra import Spectra

CENTRES = np.arange(450.0, 950, 20)
KEEP = np.arange(25) % 5 != 1
ALL = Bands(np.arange(25) + 1, CENTRES, np.full(25, 22.0), 25)
SOME = ALL.select(KEEP)


def curves(centres):
    return np.array([np.sin(centres / 90) + 2, centres / 1000])


def library(centres):
    return Spectra(curves(centres), ("a", "b"), centres)


def numbered(count, numbers=None):
    return Spectra(np.arange(1.0, count + 1)[None], ("a",), band_numbers=numbers)


@pytest.mark.parametrize("centres", [CENTRES, CENTRES[KEEP], CENTRES[::-1], CENTRES + 0.004])
def test_the_same_wavelengths_are_not_resampled(centres):
    found = match_to_bands(library(centres), SOME)
    assert_allclose(found.values, curves(CENTRES[KEEP] + centres[0] % 1), rtol=1e-12)
    assert_array_equal(found.band_numbers, SOME.band_numbers)


@pytest.mark.parametrize("step", [1, 7])
def test_other_wavelengths_are_resampled_as_spectral_python_does(step):
    centres = np.arange(400.0, 1000, step)
    resampler = BandResampler(centres, SOME.wavelengths_nm, None, SOME.fwhm_nm)
    expected = [resampler(curve) for curve in curves(centres)]
    for order in centres, centres[::-1], np.roll(centres, 30):
        assert_allclose(match_to_bands(library(order), SOME).values, expected)
    assert_allclose(expected, curves(SOME.wavelengths_nm), atol=0.01)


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
