"""A list of spectra gets its fractions as a table, with its samples' names."""

import numpy as np
import pandas as pd
import pytest

from cssnmf_cli import load_result
from tests.pipeline import scenes
from tests.pipeline.scenes import cssnmf

NAMES = ["=1+1", "a;b", 'say "é", twice', *(f"leaf {n}" for n in range(3, 252))]
MATERIALS = ["rise", "fall", "hump"]


def unmixed(cube, out, *more):
    spectra = scenes.write_spectra(out.with_name("spectra.csv"))
    cssnmf("unmix", cube, "-o", out, "--endmembers", spectra, "--no-report", *more)
    return pd.read_csv(out / "fractions.csv")


@pytest.fixture
def table(tmp_path):
    pixels = scenes.mixture().reshape(252, -1)
    pixels[5] = -9999
    frame = pd.DataFrame(pixels, pd.Index(NAMES, name="name"), scenes.WAVELENGTHS)
    frame.to_csv(tmp_path / "leaves.csv")
    return tmp_path / "leaves.csv"


def test_the_table_has_the_maps_values_and_the_names_stay_text(table, tmp_path):
    found, result = unmixed(table, tmp_path / "out"), load_result(tmp_path / "out")
    assert list(found) == ["sample", *MATERIALS, *(f"{name}_sd" for name in MATERIALS)]
    assert list(found["sample"]) == ["'=1+1", *NAMES[1:]]
    assert result.cubes[0].sample_names == tuple(NAMES)
    values = found.iloc[:, 1:].to_numpy("f4")
    np.testing.assert_array_equal(values, np.c_[result.abundances, result.uncertainty])
    assert np.isnan(values[5]).all()
    np.testing.assert_allclose(values[6:, :3], scenes.fractions().reshape(-1, 3)[6:], atol=0.03)


def test_apply_and_edit_keep_the_names_even_without_the_table(table, tmp_path):
    before = unmixed(table, tmp_path / "out")
    cssnmf("apply", tmp_path / "out", table, "-o", tmp_path / "part", "--window", "11-20,1-1")
    assert load_result(tmp_path / "part").cubes[0].sample_names == tuple(NAMES[10:20])
    table.unlink()
    cssnmf("edit", tmp_path / "out", "-o", tmp_path / "new", "--merge", "2,3", "--no-report")
    after = pd.read_csv(tmp_path / "new/fractions.csv")
    assert list(after["sample"]) == list(before["sample"])
    np.testing.assert_allclose(after.iloc[:, 2], before["fall"] + before["hump"], atol=1e-6)


def test_spectra_without_names_are_numbered(tmp_path):
    np.save(tmp_path / "list.npy", scenes.mixture().reshape(252, -1))
    found = unmixed(tmp_path / "list.npy", tmp_path / "out", "--abundances", "nnls")
    assert list(found) == ["sample", *MATERIALS]
    assert list(found["sample"]) == list(range(1, 253))
