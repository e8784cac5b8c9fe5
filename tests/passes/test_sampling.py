import numpy as np
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

from cssnmf_cli import open_cube
from cssnmf_cli.io.cube.cube import Cube
from cssnmf_cli.passes import rereading
from cssnmf_cli.passes.runner import _THREAD_VARIABLES, default_threads, local_runner
from cssnmf_cli.passes.sampling import column_major_priority, draw, uniform_priority
from cssnmf_cli.passes.sweep import Scene
from tests.io.cube_files import as_matrix
from tests.pipeline.scenes import mixture


def drawn(arrays, count, priority, tile_pixels=None):
    with local_runner(2) as runner:
        cubes = dict(enumerate(map(open_cube, arrays)))
        return draw(Scene(runner, tile_pixels=tile_pixels, cubes=cubes), "", count, priority)[0]


@given(st.integers(1, 14), st.integers(1, 14), st.integers(0, 60), st.integers(1, 40))
def test_the_lowest_valid_pixels_are_kept_whatever_the_tiles(rows, columns, count, tile_pixels):
    arrays = [mixture(rows, columns, seed=seed) for seed in (0, 1)]
    arrays[0][::2, ::3] = np.nan
    pixels = np.concatenate([array.reshape(rows * columns, -1) for array in arrays])
    pixels = pixels[np.isfinite(pixels[:, 0])]
    sample = drawn(arrays, count, lambda tile: tile.block.pixels[:, 0].round(2), tile_pixels)
    order = np.argsort(pixels[:, 0].round(2), kind="stable")  # with many ties
    np.testing.assert_array_equal(sample.pixels, pixels[order[:count]])
    found = [
        arrays[n][divmod(p, columns)] for n, p in zip(sample.numbers, sample.places, strict=True)
    ]
    np.testing.assert_array_equal(np.reshape(found, sample.pixels.shape), sample.pixels)


def test_the_uniform_sample_is_even_and_follows_the_seed():
    arrays = [mixture(100, 128, 4)] * 2
    first, second = (drawn(arrays, 2560, uniform_priority(seed, (0, 1))) for seed in (0, 1))
    for groups in first.numbers, first.places // 128, first.places % 128:
        assert scipy.stats.chisquare(np.bincount(groups)).pvalue > 1e-3
    one, other = (set(zip(each.numbers, each.places, strict=True)) for each in (first, second))
    assert len(one & other) == pytest.approx(256, rel=0.25)
    assert len(set(first.places)) > 2300  # the cubes do not give the same places


def test_a_stride_follows_matlabs_order():
    sample = drawn([mixture()], 1000, column_major_priority(9), tile_pixels=30)
    np.testing.assert_array_equal(sample.pixels.T, as_matrix(mixture())[:, ::9])


@pytest.mark.parametrize(("limit", "reads"), [(2**25, 1), (100, 2)])
def test_only_a_small_cube_is_kept_between_passes(monkeypatch, limit, reads):
    windows, read = [], Cube.read
    monkeypatch.setattr(Cube, "read", lambda cube, *at: windows.append(at) or read(cube, *at))
    monkeypatch.setattr(rereading, "_CACHED_VALUES", limit)
    with local_runner(1) as runner:
        scene = Scene(runner, cubes={0: open_cube(mixture())})
        for _ in range(2):
            draw(scene, "", 5, uniform_priority(0, (0,)))
    assert len(windows) == reads


def test_the_runner_keeps_order_and_draws_few_tasks_ahead():
    handed = []
    with local_runner(2) as runner:
        outcomes = runner.map(lambda task: -task, (handed.append(k) or k for k in range(50)))
        for index, outcome in enumerate(outcomes):
            assert outcome == -index
            assert len(handed) <= index + 4
    assert len(handed) == 50


@pytest.mark.parametrize(("value", "threads"), [("", 6), ("2", 2), ("3,1", 3), ("64", 6), ("0", 6)])
def test_threads_follow_affinity_and_the_environment(monkeypatch, value, threads):
    monkeypatch.setattr("os.sched_getaffinity", lambda pid: set(range(6)), raising=False)
    for name in _THREAD_VARIABLES:
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("OMP_NUM_THREADS", value)
    assert default_threads() == threads
