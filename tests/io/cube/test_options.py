"""Options that are given from Python, and their way into run.json and back."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.cube.open import open_cube
from cssnmf_cli.io.cube.options import CubeOptions, as_settings, from_settings, with_absolute_paths
from tests.io.cube_files import WAVELENGTHS, left_out, opened, scene

CUBE = scene()
BRIGHT = CUBE[..., 0] > 100


def test_masks_may_be_arrays():
    assert_array_equal(left_out(opened(CUBE, mask=BRIGHT)), ~BRIGHT)
    cube = opened(CUBE, exclude_mask=3.0 * BRIGHT, window="2-5,3-9")
    assert_array_equal(left_out(cube), BRIGHT[1:5, 2:9])
    assert_array_equal(left_out(opened(CUBE[0], mask=BRIGHT[0]))[:, 0], ~BRIGHT[0])
    with pytest.raises(InputError, match=r"the mask: .* has 11 x 7 pixels"):
        opened(CUBE, mask=BRIGHT.T)


def test_an_array_is_no_argument_and_no_setting():
    options = CubeOptions(nodata=0, mask=BRIGHT)
    assert options.has_arrays
    assert not CubeOptions(mask="a.tif").has_arrays
    assert {options, with_absolute_paths(options)} == {options}
    assert options not in (CubeOptions(nodata=0), CubeOptions(nodata=0, mask=~BRIGHT))
    assert options.arguments() == ["--nodata", "0.0"]
    with pytest.raises(InputError, match="its mask was an array"):
        from_settings(as_settings(options))


def test_given_wavelengths_serve_exclude_nm_and_are_checked():
    cube = open_cube(CUBE, CubeOptions(exclude_nm=((400, 460),)), wavelengths_nm=list(WAVELENGTHS))
    assert_array_equal(cube.wavelengths_nm, WAVELENGTHS[2:])
    for wrong in WAVELENGTHS[1:], -WAVELENGTHS, WAVELENGTHS * np.nan, "red":
        with pytest.raises(InputError, match="wavelengths_nm"):
            open_cube(CUBE, wavelengths_nm=wrong)


def test_options_come_back_from_json():
    options = CubeOptions(
        shape=(3, 4),
        exclude_nm=((1.5, 2.0),),
        keep="spikes, fill",
        window=np.array([[1, 2], [3, 4]]),
        white=Path("w.hdr"),
        absorbance=True,
    )
    stored = json.loads(json.dumps(as_settings(options) | {"rank": 3}, default=str))
    assert from_settings(stored) == options
    assert from_settings({"bands": [1, 2], "mask": None}) == CubeOptions(bands=(1, 2))
