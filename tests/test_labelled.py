"""xarray and pandas, in and out, and arguments as people write them."""

import gc

import numpy as np
import pandas as pd
import pytest
import rioxarray  # noqa: F401  (it adds `.rio`)
import xarray as xr
from affine import Affine

from cssnmf_cli import CubeOptions, InputError, unmix
from cssnmf_cli.keywords import in_keywords
from tests.io.cube_files import write_raster
from tests.pipeline import scenes

NAMES = ["rise", "fall", "hump"]
AXIS = {"wavelength": ("wavelength", scenes.WAVELENGTHS, {"units": "nm"})}
CUBE = xr.DataArray(scenes.mixture(), AXIS, ("y", "x", "wavelength"))
SPECTRA = xr.DataArray(scenes.spectra(), AXIS | {"material": NAMES}, ("material", "wavelength"))


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_a_dataset_is_lazy_placed_and_outlives_its_result(tmp_path):
    place = {"crs": "EPSG:32611", "transform": Affine(30, 0, 5e5, 0, -30, 4e6)}
    result = unmix(write_raster(tmp_path / "a.tif", scenes.mixture(), **place), rank=3)
    dataset, maps, sd = result.to_xarray(), result.abundances, result.uncertainty
    del result
    gc.collect()
    assert dataset.abundances.chunks
    np.testing.assert_array_equal(dataset.abundances.transpose("y", "x", "material"), maps)
    np.testing.assert_array_equal(dataset.uncertainty[1, ::-2, [5, 2]], sd[::-2, [5, 2], 1])
    np.testing.assert_array_equal(dataset.classes, maps.argmax(axis=2) + 1)
    assert (dataset.rio.crs, dataset.abundances.rio.transform()) == tuple(place.values())
    assert (dataset.x[0], dataset.y[0]) == (500_015, 3_999_985)


def test_a_time_dimension_is_a_batch():
    dates = pd.to_datetime(["2024-06-01", "2024-07-01"])
    series = xr.concat([CUBE, CUBE[:, ::-1]], pd.Index(dates, name="time"))
    dataset = unmix(series, endmembers=SPECTRA).to_xarray()
    assert dataset.cube.values.tolist() == ["2024-06-01", "2024-07-01"]
    first, second = dataset.abundances.values
    np.testing.assert_allclose(first, second[..., ::-1], atol=1e-6)
    np.testing.assert_array_equal(dataset.wavelength, scenes.WAVELENGTHS)


@pytest.mark.parametrize(
    "given",
    [
        SPECTRA[:, ::-1],
        SPECTRA.T,
        SPECTRA.assign_coords(wavelength=("wavelength", scenes.WAVELENGTHS / 1e3, {"units": "um"})),
        SPECTRA.to_pandas().iloc[:, ::-1],
        SPECTRA.T.to_pandas().iloc[::-1],
        SPECTRA.T.to_pandas().reset_index(),
    ],
)
def test_labelled_spectra_keep_their_names_and_are_matched_by_wavelength(given):
    result = unmix(CUBE, endmembers=given)
    assert list(result.names) == NAMES
    np.testing.assert_allclose(result.abundances, scenes.fractions(), atol=0.03)


def test_a_library_and_known_spectra_may_be_labelled():
    assert list(unmix(CUBE, rank=3, library=SPECTRA.to_pandas()).names) == NAMES
    assert "hump" in unmix(CUBE, rank=3, known=SPECTRA[2, ::-1].expand_dims("material")).names


def test_classes_may_be_a_list():
    spectra = np.repeat(scenes.spectra(), 2, axis=0) * np.tile([0.98, 1.02], 3)[:, None]
    assert list(unmix(CUBE, endmembers=spectra, classes=np.repeat(NAMES, 2)).names) == NAMES
    with pytest.raises(InputError, match="classes has 3 labels"):
        unmix(CUBE, endmembers=spectra, classes=NAMES)


def test_options_are_taken_as_people_write_them():
    for bands in np.arange(1, 6), "1-5", range(1, 6), [5, 4, 3, 2, 1.0]:
        assert CubeOptions(bands=bands).bands == (1, 2, 3, 4, 5)
    for spans in (290, 300), "290-300", np.array([[290, 300]]):
        assert CubeOptions(exclude_nm=spans).exclude_nm == ((290, 300),)
    assert unmix(CUBE, rank=np.int64(3), refine=np.False_).settings["refine"] is False


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("bands", [1.5]),
        ("bands", np.ones(4, bool)),
        ("bands", "x"),
        ("exclude_nm", (1, 2, 3)),
        ("shape", 5),
        ("nodata", "none"),
        ("absorbance", "no"),
        ("variable", 3),
        ("mask", 3),
    ],
)
def test_a_bad_option_is_refused_by_its_name(name, value):
    with pytest.raises(InputError, match=name):
        CubeOptions(**{name: value})


@pytest.mark.parametrize(
    ("name", "value"),
    [("refine", "no"), ("report", "no"), ("cube_options", {}), ("method", np.ones(2))],
)
def test_a_bad_argument_is_refused_by_its_name(name, value):
    with pytest.raises(InputError, match=name):
        unmix(CUBE, **{name: value})


@pytest.mark.parametrize(
    ("message", "wanted"),
    [
        ("Try --rank 5.", "Try rank=5."),
        ("Ignore it with --baseline.", "Ignore it with baseline=True."),
        (
            "near --scale 2.58e-05 --offset -0.181.",
            "near CubeOptions(scale=2.58e-05, offset=-0.181).",
        ),
        ("give --keep fill,spikes.", "give CubeOptions(keep='fill,spikes')."),
        ("with --regions or --mixing intimate", "with regions=... or mixing='intimate'"),
        ("them: cssnmf edit /tmp/a -o /tmp/b --merge 1,3", "them: edit(result, merge=[(1, 3)])"),
        ("/data/a--rank.tif: left out", "/data/a--rank.tif: left out"),
    ],
)
def test_a_warning_in_python_names_the_keyword(message, wanted):
    assert in_keywords(message) == wanted


def test_a_warning_in_python_names_no_temporary_folder():
    twins = np.vstack([scenes.spectra(), 1.01 * scenes.spectra()[0] + 0.003])
    with pytest.warns(UserWarning, match=r"edit\(result, merge=\[\(1, 4\)\]\)$"):
        result = unmix(scenes.mixture(), endmembers=twins)
    assert str(result.folder) not in result.warnings[0] + result._repr_html_()
