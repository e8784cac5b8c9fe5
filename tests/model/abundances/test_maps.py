"""Doubts about results that fit most pixels as well as their noise allows."""

import numpy as np
import pytest

from cssnmf_cli import unmix
from cssnmf_cli.errors import ResultWarning
from cssnmf_cli.model.abundances.maps import misfit_floor


def test_a_cube_of_noise_is_not_passed_in_silence():
    with pytest.warns(ResultWarning, match=r"relative error is \d\d %.*very noisy"):
        result = unmix(np.random.default_rng(0).random((20, 30, 40)), rank=1)
    assert result.relative_error > 0.4


@pytest.mark.parametrize("bands", [100, 3000])
def test_the_floor_is_twice_the_noise_however_many_bands_there_are(bands):
    rng = np.random.default_rng(0)
    pixels = rng.random((1500, 3)) @ rng.random((3, bands)) + rng.normal(0, 0.2, (1500, bands))
    assert misfit_floor(pixels.astype(np.float32), 3) == pytest.approx(0.4, rel=0.1)
