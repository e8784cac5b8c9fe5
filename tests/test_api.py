import gc

import numpy as np
import pytest
from rasterio.crs import CRS

import cssnmf_cli
from cssnmf_cli import CubeOptions, InputError, evaluate, open_cube, unmix
from tests.pipeline import scenes
from tests.pipeline.scenes import QUICK


def test_every_public_name_loads():
    assert all(getattr(cssnmf_cli, name).__name__ == name for name in cssnmf_cli.__all__)
    assert not hasattr(cssnmf_cli, "absent")


def test_a_path_a_cube_an_array_and_a_matrix_give_the_same(tmp_path):
    path, array = scenes.write_scene(tmp_path / "a.img"), scenes.mixture()
    first = unmix(str(path), tmp_path / "out", report=False, **QUICK)
    for source in open_cube(path), array:
        np.testing.assert_array_equal(unmix(source, **QUICK).abundances, first.abundances)
    matrix = unmix(array.reshape(-1, scenes.BANDS), **QUICK)
    np.testing.assert_array_equal(matrix.abundances, first.abundances.reshape(-1, 3))
    np.testing.assert_array_equal(array, scenes.mixture())
    assert matrix.command is None
    assert evaluate(first, scenes.write_spectra(tmp_path / "truth.csv")).sad_degrees < 3


def test_temporary_maps_last_as_long_as_they_can_be_asked_for():
    result = unmix(scenes.mixture(), cube_options=CubeOptions(bands=(2, 5, 8, 12)), **QUICK)
    assert result.endmembers.shape == (3, 4)
    folder, maps = result.folder, result.cubes[0]
    del result
    gc.collect()
    assert maps.read("residual").shape == (scenes.ROWS, scenes.COLUMNS)
    del maps
    gc.collect()
    assert not folder.parent.exists()


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"rank": 2.5}, InputError),
        ({"method": "vca"}, InputError),
        ({"bands": np.arange(1, 6)}, InputError),
        ({"ranks": 3}, TypeError),
    ],
)
def test_settings_are_checked_as_on_the_command_line(options, error):
    with pytest.raises(error, match=next(iter(options))):
        unmix(scenes.mixture(), **options)


def test_masks_spectra_and_wavelengths_may_be_arrays():
    hidden = np.zeros((scenes.ROWS, scenes.COLUMNS), bool)
    hidden[:2] = True
    options = CubeOptions(exclude_mask=hidden, exclude_nm=((400, 500),))
    result = unmix(
        scenes.mixture(),
        endmembers=scenes.spectra(),
        wavelengths_nm=scenes.WAVELENGTHS,
        cube_options=options,
    )
    np.testing.assert_array_equal(result.bands.wavelengths_nm, scenes.WAVELENGTHS[1:])
    np.testing.assert_array_equal(np.isnan(result.abundances[..., 0]), hidden)
    np.testing.assert_allclose(result.abundances[2:], scenes.fractions()[2:], atol=0.02)
    assert (result.command, result.settings["exclude_mask"]) == (None, "an array")


def test_a_data_array_keeps_its_axes_wavelengths_and_position(tmp_path):
    import xarray

    rising_y = 4e6 + 30 * (np.arange(scenes.ROWS) + 0.5)
    x = 5e5 + 30 * (np.arange(scenes.COLUMNS) + 0.5)
    crs = xarray.DataArray(0, attrs={"crs_wkt": CRS.from_epsg(32611).to_wkt()})
    cube = xarray.DataArray(
        scenes.mixture()[::-1].transpose(2, 1, 0),
        {"wavelength": scenes.WAVELENGTHS, "x": x, "y": rising_y, "spatial_ref": crs},
        ("wavelength", "x", "y"),
    )
    result = unmix(cube, tmp_path / "out", endmembers=scenes.spectra())
    np.testing.assert_allclose(result.abundances, scenes.fractions(), atol=0.02)
    np.testing.assert_array_equal(result.bands.wavelengths_nm, scenes.WAVELENGTHS)
    maps = result.cubes[0].open()
    assert (maps.crs.to_epsg(), maps.transform[:6]) == (32611, (30, 0, 5e5, 0, -30, 4e6 + 360))
    assert len(result.plot().axes) > 3
    assert "endmember_3" in result._repr_html_()
