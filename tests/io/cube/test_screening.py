import functools
import json
import operator
from dataclasses import asdict

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.cube.artefacts.summary import summarise
from cssnmf_cli.io.cube.artefacts.verdicts import CONSTANT, EMPTY
from cssnmf_cli.io.cube.screening import Examination, Screening, examine
from tests.io.cube_files import left_out, opened, read_all, scene

CUBE = scene()


def screened(values, **options):
    verdict = Screening(opened(values, **options), redo=True)
    while verdict.redo:
        cube, examination = verdict.cube, Examination(verdict.cube)
        for window in cube.windows():
            examination.add(examine(cube, window, cube.read(window)))
        verdict = examination.conclude()
    return verdict, " ".join(map(str, verdict.warnings))


def untidy():
    values = CUBE.copy()
    values[:, 0] = -9999
    values[..., 2], values[..., 7] = 0, np.nan
    values[4, 4, :2], values[5, 5, 5] = -9999, -2
    return values


@pytest.mark.parametrize("bands", [6, 12])
def test_clean_cube_needs_one_pass_and_no_word(bands):
    cube = opened(CUBE[..., :bands])
    examination, (window,) = Examination(cube), cube.windows()
    examination.add(examine(cube, window, cube.read(window)))
    verdict = examination.conclude()
    assert (verdict.cube, verdict.redo, verdict.warnings) == (cube, False, ())
    assert verdict.account.valid_pixels == 77


@pytest.mark.parametrize("fill", [0, -9999, 65535])
def test_undeclared_border_is_left_out(fill):
    values = np.pad(CUBE, ((3, 3), (4, 4), (0, 0)), constant_values=fill)
    verdict, said = screened(values)
    assert "left out 170 of 247 pixels: 170 with an undeclared fill" in said
    assert_array_equal(read_all(verdict.cube)[3:-3, 4:-4], CUBE)


@pytest.mark.parametrize(
    ("value", "reason"),
    [
        (0, CONSTANT),
        (-0.01, CONSTANT),
        (-9999, CONSTANT),
        (np.nan, EMPTY),
        (-1, EMPTY),
        (3e38, EMPTY),
    ],
)
def test_dead_bands_are_dropped_and_the_pixels_kept(value, reason):
    values = CUBE.copy()
    values[..., 3:5] = value
    verdict, said = screened(values, nodata=-1)
    assert said == f"the array: left out bands 4-5: {reason}."
    assert_array_equal(read_all(verdict.cube), np.delete(CUBE, [3, 4], axis=2))


def test_a_dead_band_does_not_make_a_wide_border_look_like_data():
    values = np.pad(CUBE, ((9, 9), (0, 0), (0, 0)), constant_values=np.nan)
    values[..., 0] = 0
    assert_array_equal(read_all(screened(values)[0].cube)[9:-9], CUBE[..., 1:])


def test_a_gap_in_a_few_pixels_costs_those_pixels_and_names_the_band():
    values = CUBE.copy()
    values[0, :3, 5] = np.nan
    verdict, said = screened(values)
    assert len(verdict.cube.bands) == 12
    assert "3 of them lack values only in bands 6" in said


def test_small_negatives_are_kept_and_counted():
    values = CUBE.copy()
    values[0, :3, 0] = -1, -2, -9
    verdict, said = screened(values)
    assert "3 negative values" in said
    assert_array_equal(read_all(verdict.cube), values)


def test_the_share_of_negatives_is_in_plain_digits():
    assert "(100 % of all" in screened(-CUBE)[1]


def test_signed_data_is_not_taken_for_fill():
    values = np.random.default_rng(0).normal(size=(9, 8, 12))
    assert not left_out(screened(values)[0].cube).any()


@pytest.mark.parametrize("units", [1, 1e-9, 1e4])
def test_verdict_does_not_depend_on_the_units(units):
    verdict, _ = screened(untidy() * units)
    assert json.loads(json.dumps(vars(verdict.account))) == {
        "valid_pixels": 69,
        "pixels_left_out": {"mask": 0, "nodata": 0, "not_finite": 0, "fill": 8},
        "bands_left_out": {CONSTANT: [3], EMPTY: [8]},
        "negative_values": 1,
        "pixels_mended": {},
    }


@pytest.mark.parametrize("max_pixels", [1, 8, 30])
def test_summaries_add_up_in_any_order(max_pixels):
    cube = opened(untidy(), bands=(1, 2, 3, 4, 5, 6))
    parts = [summarise(cube.read(window)) for window in cube.windows(max_pixels)]
    total = functools.reduce(operator.add, np.random.default_rng(0).permutation(parts))
    np.testing.assert_equal(asdict(total), asdict(summarise(cube.read(cube.windows()[0]))))


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (np.ones((4, 5, 12)), "constant"),
        (np.ones((4, 5, 3)), "constant"),
        (np.ones((4, 5, 1)) * CUBE[0, 0], "constant"),
        (CUBE * np.nan, "no pixel is valid.*77 NaN"),
        (CUBE[..., :1], "only one band"),
    ],
)
def test_cube_with_nothing_to_unmix_is_refused(values, cause):
    with pytest.raises(InputError, match=cause):
        screened(values)
