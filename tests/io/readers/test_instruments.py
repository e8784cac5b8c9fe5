"""Instruments' arrays, in files written by RosettaSciIO, h5py and tifffile."""

import h5py
import numpy as np
import pytest
import tifffile
from rsciio import ripple

from cssnmf_cli import InputError, InputWarning, load_result
from tests.io.cube_files import WAVELENGTHS, assert_cube, opened, read_all, scene
from tests.pipeline import scenes

CUBE = scene()
STAGE = [3e-6, 0, 0, 0, -2e-6, 0, 0, 0, 1]
AXES = [
    {"name": "y", "navigate": True, "offset": 0.0, "scale": 2.0, "units": "\u00b5m"},
    {"name": "x", "navigate": True, "offset": 0.0, "scale": 3000.0, "units": "nm"},
    {"name": "Wavelength", "navigate": False, "offset": 400.5, "scale": 50.0, "units": "nm"},
]


def write_hyperspy(path, **signals):
    with h5py.File(path, "w") as file:
        for title, (values, axes) in signals.items():
            file.create_dataset(f"Experiments/{title}/data", data=values, chunks=True)
            for at, axis in enumerate(axes):
                file.create_group(f"Experiments/{title}/axis-{at}").attrs.update(axis)
    return path


def assert_on_stage(cube, values=CUBE, wavelengths=WAVELENGTHS):
    assert_cube(cube, values, wavelengths, STAGE)
    np.testing.assert_allclose(cube.transform[:], STAGE)


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 0, 2), (2, 0, 1), (2, 1, 0)])
def test_hyperspy_in_any_order_with_an_axis_of_one_step(tmp_path, order):
    axes = [{"name": "time", "navigate": True}, *(AXES[at] for at in order)]
    assert_on_stage(
        opened(write_hyperspy(tmp_path / "x.hspy", a=(CUBE.transpose(order)[None], axes)))
    )


def test_of_several_signals_the_largest_map_is_read_with_a_warning(tmp_path):
    image = (CUBE[..., 0], [axis | {"navigate": False} for axis in AXES[:2]])
    path = write_hyperspy(tmp_path / "x.h5", a=(CUBE[:3], AXES), b=(CUBE, AXES), c=image)
    with pytest.warns(InputWarning, match="number 2 is read, of 1: a .3 x 11 x 12"):
        assert_on_stage(opened(path))
    for variable in "1", "a", "Experiments/a/data":
        assert_on_stage(opened(path, variable=variable), CUBE[:3])
    with pytest.raises(InputError, match=r"no map or series of spectra, only c .7 x 11"):
        opened(write_hyperspy(path, c=image))


def test_ripple_through_rosettasciio(tmp_path):
    units = [AXES[0], AXES[1] | {"scale": 3.0, "units": "\u00b5m"}, AXES[2] | {"units": "eV"}]
    axes = [
        a | {"size": side, "index_in_array": at}
        for at, (a, side) in enumerate(zip(units, CUBE.shape, strict=True))
    ]
    metadata = {"General": {"title": "a"}, "Signal": {"signal_type": ""}}
    ripple.file_writer(str(tmp_path / "x.rpl"), {"data": CUBE, "axes": axes, "metadata": metadata})
    assert_on_stage(cube := opened(tmp_path / "x.rpl"), wavelengths=None)
    assert cube.source.layout.axis.span == "400.5 to 950.5 eV"
    assert cube.files == (tmp_path / "x.rpl", tmp_path / "x.raw")


def test_imagejs_pixel_size(tmp_path):
    stated = {"metadata": {"axes": "CYX", "unit": "\\u00B5m"}, "resolution": (1 / 3, 1 / 2)}
    tifffile.imwrite(tmp_path / "x.tif", CUBE.transpose(2, 0, 1), imagej=True, **stated)
    assert_on_stage(opened(tmp_path / "x.tif"), wavelengths=None)


def test_ome_images_of_other_sizes_are_counted_too(tmp_path):
    with tifffile.TiffWriter(path := tmp_path / "x.ome.tif") as file:
        file.write(CUBE.transpose(2, 0, 1)[:5, :6], metadata={"axes": "CYX"})
        size = {"PhysicalSizeX": 3000, "PhysicalSizeXUnit": "nm", "PhysicalSizeY": 2}
        file.write(CUBE.transpose(2, 0, 1), metadata={"axes": "CYX", **size})
    with pytest.warns(InputWarning, match="2 images"):
        np.testing.assert_array_equal(read_all(opened(path)), CUBE[:6, :, :5])
    assert_on_stage(opened(path, variable="2"), wavelengths=None)


def test_a_microscopes_areas_are_told_in_a_unit_that_fits(tmp_path):
    path, out = write_hyperspy(tmp_path / "x.hspy", a=(scenes.mixture(), AXES)), tmp_path / "out"
    told = scenes.cssnmf("unmix", path, "-o", out, *scenes.QUICK_FLAGS).stdout
    assert "square micrometres" in told
    assert "Area (\u00b5m\u00b2)" in (out / "report.html").read_text(encoding="utf-8")
    assert sum(each.area_m2 for each in load_result(out).areas) * 1e12 == pytest.approx(252 * 6)
