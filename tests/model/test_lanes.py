import numba
import numpy as np

from cssnmf_cli.model import lanes
from cssnmf_cli.model.lanes import LANES, STRETCH, added, in_any, in_lanes, single, store, stretch


def formula(where, root, square, larger, smaller):
    def of(a, b):
        chosen = ((a < b) & ~(a <= -1)) | (a == b) | (b > 1)
        mixed = where(chosen, root(abs(a)), -b / (1 + square(a)))
        return mixed * chosen + larger(a, 0.5) * smaller(a, b)

    return of


def test_each_lane_gets_what_numpy_gives():
    of = numba.njit(formula(lanes.where, lanes.root, lanes.square, max, min))

    @numba.njit
    def run(first, second, out):
        a, b = in_lanes(first), in_lanes(second)
        for row in range(len(a)):
            store(out, row, 1, of(a[row], b[row]))

    a, b = np.random.default_rng(0).normal(size=(2, 50, LANES))
    b[0] = a[0]
    out = np.zeros((50, LANES + 2))
    run(a, b, out)
    expected = formula(np.where, np.sqrt, np.square, np.maximum, np.minimum)(a, b)
    np.testing.assert_allclose(out[:, 1:-1], expected, atol=1e-14)
    assert not out[:, [0, -1]].any()


def test_tables_are_interpolated_in_single_precision():
    @numba.njit
    def run(places, table, out):
        a = single(in_lanes(places)[0])
        store(out, 0, 0, lanes.look_up(table, a))
        store(out, 1, 0, single(lanes.spread(0.1)) * a)
        return in_any(a > 18), in_any(a > 19)

    places = np.linspace(0, 18.5, LANES)[None]
    table, out = np.arange(20, dtype=np.float32) ** 2, np.zeros((2, LANES))
    assert run(places, table, out) == (True, False)
    np.testing.assert_allclose(out[0], np.interp(places[0], np.arange(20), table), rtol=1e-6)
    np.testing.assert_array_equal(out[1], np.float32(0.1) * np.float32(places[0]))


def test_stretches_are_multiplied_and_added():
    @numba.njit
    def run(values):
        a, b = stretch(values, 0, 3), stretch(values, 1, 1)
        return added(lanes.multiply_add(a, b, a))

    values = np.arange(40, dtype=np.float32).reshape(2, 20)
    a, b = values[0, 3 : 3 + STRETCH], values[1, 1 : 1 + STRETCH]
    assert run(values) == (a * b + a).sum()
