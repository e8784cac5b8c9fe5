"""The targets of benchmarks/fractions.py, with one seed."""

import pytest

from benchmarks import fractions
from benchmarks.scenes import USGS, files_of


@pytest.mark.parametrize(("name", "most"), [("large", 0.025), ("full", 0.08)])
def test_targets_of_known_size_are_measured_with_blind_endmembers(data, name, most):
    data(files_of(name)[0])
    errors, sd = fractions.area_errors(name, 0)
    assert errors.mean() < most
    assert (errors < 3 * sd).all()


@pytest.mark.parametrize("name", fractions.PURE_SCENES)
def test_classes_beat_their_means_on_mixed_real_pixels_and_the_intervals_cover(data, name):
    data(files_of(name)[0])
    ratio, covered = fractions.mixture_scores(name, 80, 0)
    assert ratio < 0.75
    assert 0.8 < covered < 0.98


@pytest.mark.parametrize("pure", [None, 20, 0])
def test_dense_mixtures_get_the_fractions_of_scaled(data, pure):
    data(USGS)
    assert fractions.dense_difference(6, 0, pure) < 0.005
