"""Doubts about results that fit most pixels as well as their noise allows."""

import numpy as np
import pytest

from cssnmf_cli import unmix
from cssnmf_cli.errors import ResultWarning


def test_a_cube_of_noise_is_not_passed_in_silence():
    with pytest.warns(ResultWarning, match=r"relative error is \d\d %.*very noisy"):
        result = unmix(np.random.default_rng(0).random((20, 30, 40)), rank=1)
    assert result.relative_error > 0.4
