"""The list of formats, and the request that every reader gets."""

import itertools
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.io import savemat

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.request import AXIS_NAMES
from cssnmf_cli.io.cube.options import CubeOptions
from cssnmf_cli.io.readers.registry import FORMATS
from tests.io.cube_files import listed, opened, read_all, scene, write_envi, write_mat73

CUBE = scene()


def test_the_registry_loads_no_numerical_library():
    script = "import sys, cssnmf_cli.io.readers.registry; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script]).strip() == b"False"


def test_every_format_has_its_reader_and_is_named_when_none_fits(tmp_path):
    (path := tmp_path / "x.what").write_bytes(bytes(range(256)))
    with pytest.raises(InputError) as refusal:
        opened(path)
    for each in FORMATS:
        assert callable(each.load("cssnmf_cli.io.readers"))
        assert each.name in str(refusal.value)


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_axes_in_any_order(tmp_path, order):
    axes = ",".join(AXIS_NAMES[axis] for axis in order)
    arrays = [(CUBE.transpose(order), None)]
    if order[1] != 2:
        sides = (12, 77) if order[0] == 2 else (77, 12)
        arrays.append((CUBE.transpose(order).reshape(sides), (7, 11)))
    for number, (array, shape) in enumerate(arrays):
        stem = f"{tmp_path}/{number}"
        np.save(f"{stem}c.npy", np.ascontiguousarray(array))
        np.save(f"{stem}f.npy", np.asfortranarray(array))
        savemat(f"{stem}.mat", {"cube": array})
        v73 = write_mat73(tmp_path / f"{number}h.mat", {"cube": array})
        for source in array, f"{stem}c.npy", f"{stem}f.npy", f"{stem}.mat", v73:
            assert_array_equal(read_all(opened(source, axes=axes, shape=shape), 30), CUBE)


def test_axes_that_contradict_the_file_are_refused(tmp_path):
    header = write_envi(tmp_path / "x.img", CUBE, "bil")
    assert_array_equal(read_all(opened(header, axes=("row", "band", "column"))), CUBE)
    with pytest.raises(InputError, match="states its axes as row,band,column; drop --axes"):
        opened(header, axes="band,row,column")
    with pytest.raises(InputError, match="three axes"):
        CubeOptions(axes="band,row,row")
    assert CubeOptions(axes="Bands, rows, columns").arguments() == ["--axes", "band,row,column"]


def test_bands_keep_their_names(tmp_path):
    header = write_envi(tmp_path / "x.img", CUBE, band_names=listed("abcdefghijkl"))
    assert opened(header, bands=(2, 5)).bands.names == ("b", "e")
    assert opened(CUBE).bands.names is None
