"""Axes that are not nanometres: read, matched, written and read back."""

import json
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import constants

from cssnmf_cli import CubeOptions, InputError, InputWarning, apply, open_cube, unmix
from cssnmf_cli.io.base.units import stated_unit
from cssnmf_cli.io.spectra.onto_bands import match_to_bands
from cssnmf_cli.io.spectra.read import read_spectra
from cssnmf_cli.model.bands import SpectralAxis
from cssnmf_cli.report.charts import Abscissa, Series, chart
from tests.pipeline.scenes import cssnmf

AXIS = np.linspace(200, 1800, 41)


def peaks(at):
    return 0.05 + np.exp(-0.5 * ((at - np.array([[600], [1300]])) / 150) ** 2)


SHARES = np.random.default_rng(0).dirichlet([0.3, 0.3], (6, 7))
CUBE = (SHARES @ peaks(AXIS)).astype("<f4")


def envi(folder, more, axis=AXIS, name="x"):
    CUBE.tofile(folder / f"{name}.img")
    head = "ENVI\nsamples = 7\nlines = 6\nbands = 41\ndata type = 4\ninterleave = bip\n"
    listed = ",".join(map(str, axis))
    (folder / f"{name}.hdr").write_text(f"{head}wavelength = {{{listed}}}\n{more}\n", "utf-8")
    return folder / f"{name}.hdr"


def table(folder, label, positions, values):
    rows = np.c_[positions, values.T]
    np.savetxt(folder / "s.csv", rows, delimiter=",", header=f"{label},a,b", comments="")
    return folder / "s.csv"


@pytest.mark.parametrize(
    ("text", "unit"),
    {
        "Nanometres (nm)": "nm",
        "\u00c2\u00b5m": "um",
        "1/CM": "cm-1",
        "rel. 1/cm": "raman",
        "Raman Shift (cm^-1)": "raman",
        "Energy loss (eV)": "eV",
        "m/z": "m/z",
        "mm/s": "mm/s",
        "meV": "meV",
        "degrees 2theta": "degrees 2theta",
        "Unknown": None,
        "<unspecified>": None,
    }.items(),
)
def test_spellings_of_units(text, unit):
    assert stated_unit(text) == unit


def test_only_light_converts_to_wavelengths():
    infrared = SpectralAxis([4000, 1000], "cm-1", [4, 4]).to("um")
    assert_allclose([infrared.values, infrared.widths], [[2.5, 10], [0.0025, 0.04]])
    assert_allclose(SpectralAxis([100], "GHz").to("m").values, constants.nu2lambda(1e11))
    assert_allclose(SpectralAxis([0.5], "keV").to("eV").values, 500)
    assert not any(SpectralAxis([500], unit).to("nm") for unit in ("raman", "eV", "m/z"))


@pytest.mark.parametrize(
    ("header", "quantity", "unit"),
    [
        ("wavelength units = keV", "energy", "keV"),
        ("wavelength units = m/z", "other", "m/z"),
        ("wavelength units = Raman shift (cm-1)", "raman shift", "cm-1"),
        ("z plot titles = {Wavenumbers (cm-1), Absorbance}", "wavenumber", "cm-1"),
    ],
)
def test_an_axis_reaches_every_output(tmp_path, header, quantity, unit):
    def same(axis):
        assert (axis.quantity, axis.unit) == (quantity, unit)
        assert_array_equal(axis.values, AXIS)

    cube = envi(tmp_path, header)
    facts = json.loads(cssnmf("info", cube, "--json").stdout)
    assert (facts["spectral_axis"]["quantity"], facts["spectral_axis"]["unit"]) == (quantity, unit)
    assert (facts["wavelengths_nm"] is None) == (quantity != "wavenumber")
    for name in "small.tif", "small.hdr", "small.mat":
        cssnmf("subsample", cube, tmp_path / name, "--grid", 2)
        same(open_cube(tmp_path / name).bands.axis)
    result = unmix(cube, tmp_path / "out", endmembers=peaks(AXIS), abundances="nnls", report=False)
    same(result.bands.axis)
    for name in "spectra.csv", "endmembers.sli", "endmembers.geojson":
        same((spectra := read_spectra(result.folder / name)).axis)
        assert_allclose(spectra.values, peaks(AXIS), rtol=1e-6)
    labelled = result.to_xarray()["endmembers"]
    again = unmix(cube, endmembers=labelled[:, ::-1], abundances="nnls", report=False)
    assert_allclose(again.endmembers, result.endmembers)


def test_a_kind_is_matched_only_with_its_own(tmp_path):
    bands = open_cube(envi(tmp_path, "wavelength units = eV")).bands
    fine = np.linspace(100, 2000, 300)
    spectra = read_spectra(table(tmp_path, "Energy (keV)", fine / 1000, peaks(fine)))
    assert_allclose(match_to_bands(spectra, bands).values, peaks(AXIS), atol=0.01)
    for label in "Wavelength (nm)", "Raman shift (cm-1)", "m/z":
        with pytest.raises(InputError, match=r"are energies \(200 to 1800 eV.*--spectral-unit"):
            match_to_bands(read_spectra(table(tmp_path, label, fine, peaks(fine))), bands)
    raman = CubeOptions(spectral_unit="raman")
    cubes = [open_cube(tmp_path / "x.hdr"), open_cube(tmp_path / "x.hdr", raman)]
    result = unmix(cubes[0], endmembers=peaks(AXIS), abundances="nnls", report=False)
    with pytest.raises(InputError, match="Raman shifts"):
        apply(result, cubes[1], report=False)


def test_a_guess_is_said_and_can_be_corrected(tmp_path):
    with pytest.warns(InputWarning, match="read as nm.*--spectral-unit"):
        open_cube(path := envi(tmp_path, "", AXIS))
    assert open_cube(path, CubeOptions(spectral_unit="raman")).wavelengths_nm is None
    shifted = open_cube(envi(tmp_path, "", AXIS - 300), CubeOptions(spectral_unit="cm-1"))
    assert shifted.bands.axis.quantity == "raman shift"


@pytest.mark.parametrize(
    "text",
    [
        "\n".join(map(str, AXIS)),
        " ".join(map(str, AXIS)),
        "band;shift\r\n"
        + "".join(f"{n};{v:.1f}\r\n".replace(".", ",") for n, v in enumerate(AXIS)),
        "fwhm,note,Energy\n" + "".join(f"2,x,{each}\n" for each in AXIS),
    ],
    ids=["column", "row", "numbered", "labelled"],
)
def test_wavelengths_from_a_list(tmp_path, text):
    (tmp_path / "w.txt").write_text(text)
    options = CubeOptions(wavelengths=tmp_path / "w.txt", spectral_unit="eV")
    assert_array_equal(open_cube(CUBE, options).bands.axis.values, AXIS)
    with pytest.raises(InputError, match="41 positions, and the array has 40 bands"):
        open_cube(CUBE[..., 1:], options)


def test_apply_inherits_a_given_axis(tmp_path):
    np.save(cube := tmp_path / "x.npy", CUBE)
    spectra = table(tmp_path, "Raman shift (cm-1)", AXIS[::-1], peaks(AXIS[::-1]))
    axis = ["--wavelengths", "200:1800", "--spectral-unit", "raman", "--axes", "row,column,band"]
    cssnmf("unmix", cube, "-o", tmp_path / "a", *axis, "--endmembers", spectra, "--no-report")
    applied = apply(tmp_path / "a", cube, report=False)
    assert applied.bands.axis.label == "Raman shift (cm-1)"
    assert_allclose(applied.abundances, SHARES, atol=0.01)


def test_wavenumbers_are_drawn_falling(tmp_path):
    for unit, is_falling in ("cm-1", True), ("raman", False):
        bands = open_cube(CUBE, CubeOptions(wavelengths=AXIS, spectral_unit=unit)).bands
        drawn = chart(Abscissa.of_bands(bands, 1), [Series(peaks(AXIS)[0])])
        assert (drawn.across[0][0] > drawn.across[-1][0]) == is_falling


@pytest.mark.parametrize(
    ("name", "quantity"),
    [("ftir_unitless/ir.hdr", "wavenumber"), ("raman_other_axis/map.csv", "raman shift")],
)
def test_references_on_another_axis(data, name, quantity):
    cube = data(f"field/instruments/{name}")
    with warnings.catch_warnings(action="ignore"):
        result = unmix(cube, endmembers=cube.with_name("references.csv"), report=False)
        named = unmix(cube, rank=3, library=cube.with_name("references.csv"), report=False)
    assert result.bands.axis.quantity == named.bands.axis.quantity == quantity
    assert sorted(named.names) == sorted(result.names)
    truth = np.load(cube.with_name("truth.npz"))["a"].reshape(result.abundances.shape)
    assert np.sqrt(np.mean((result.abundances - truth) ** 2)) < 0.06
