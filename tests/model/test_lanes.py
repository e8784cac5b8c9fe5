import numba
import numpy as np

from cssnmf_cli.model import lanes
from cssnmf_cli.model.lanes import LANES, added, in_any, in_lanes, load, single, store, take


def formula(where, root, square, floor, larger, smaller):
    def of(a, b):
        chosen = ((a < b) & ~(a <= -1)) | (a == b) | (b > 1)
        mixed = where(chosen, root(abs(a)), -b / (1 + square(a))) - floor(3 * b)
        return mixed * chosen + larger(a, 0.5) * smaller(a, b)

    return of


def test_each_lane_gets_what_numpy_gives():
    of = numba.njit(formula(lanes.where, lanes.root, lanes.square, lanes.floor, max, min))

    @numba.njit
    def run(first, second, out):
        a, b = in_lanes(first), in_lanes(second)
        for row in range(len(a)):
            store(out, row, 1, of(a[row], b[row]))

    a, b = np.random.default_rng(0).normal(size=(2, 50, LANES))
    b[0] = a[0]
    out = np.zeros((50, LANES + 2))
    run(a, b, out)
    expected = formula(np.where, np.sqrt, np.square, np.floor, np.maximum, np.minimum)(a, b)
    np.testing.assert_allclose(out[:, 1:-1], expected, atol=1e-14)
    assert not out[:, [0, -1]].any()


def test_single_precision_tables_and_sums():
    @numba.njit
    def run(values, table, out):
        a = load(values, 1, 3)
        store(out, 0, 0, take(table, a))
        store(out, 1, 0, single(lanes.spread(0.1)) * a)
        return added(a), in_any(a > 18), in_any(a > 19)

    values = np.float32([np.zeros(12), np.arange(12) + 8.5])
    table, out = np.arange(20, dtype=np.float32) ** 2, np.zeros((2, LANES))
    assert run(values, table, out) == (values[1, 3:11].sum(), True, False)
    np.testing.assert_array_equal(out[0], np.arange(11, 19) ** 2)
    np.testing.assert_array_equal(out[1], np.float32(0.1) * values[1, 3:11])
