import numpy as np
import pytest

from cssnmf_cli.model.projection import quick_coordinates


@pytest.mark.parametrize("unit", [1e-30, 1, 1e25])
@pytest.mark.parametrize("noise", [0, 1e-4, 0.1])
def test_it_agrees_with_double_precision_in_any_units(unit, noise):
    rng = np.random.default_rng(0)
    V = np.linalg.qr(rng.random((101, 7))).Q
    M = (unit * (V @ rng.random((7, 50)) + noise * rng.normal(size=(101, 50)))).astype(np.float32)
    M[:, 3] = 0
    Y, outside = quick_coordinates(V, M)
    exact = V.T @ M.astype(float)
    np.testing.assert_allclose(Y, exact, atol=1e-5 * unit)
    remainder = np.square(M - V @ exact).sum(axis=0)
    np.testing.assert_allclose(outside, remainder, rtol=0.05, atol=1e-14 * unit**2)
    alone = quick_coordinates(V, M[:, 5:6])
    np.testing.assert_array_equal(alone[0], Y[:, 5:6])
