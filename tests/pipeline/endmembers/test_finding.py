"""The default on whole scenes: the public ones, and one far larger than its sample."""

import numpy as np
import pytest

from benchmarks import scoreboard
from benchmarks.scenes import PUBLIC_FILES, USGS
from cssnmf_cli import CssnmfWarning, InputError, unmix
from cssnmf_cli.evaluation.metrics import score_endmembers
from tests.model.untuned.test_default import mix, spectra


@pytest.mark.parametrize(
    ("name", "most"),
    [("jasper", 6), ("samson", 2.5), ("large", 1.3), ("full", 3), ("urban", 7)],
)
def test_the_accuracy_on_public_scenes(data, name, most):
    for file in PUBLIC_FILES[name][:2]:
        data(file)
    assert scoreboard.public_score(scoreboard.by_default, name, 0) <= most


@pytest.mark.parametrize(("name", "rank"), [("jasper", 4), ("samson", 3), ("large", 6)])
def test_the_rank_of_public_scenes(data, name, rank):
    for file in PUBLIC_FILES[name][:2]:
        data(file)
    assert scoreboard.public_rank(scoreboard.by_default, name, 0) == rank


@pytest.mark.parametrize(("rank", "snr"), [(3, 25), (6, 30), (8, 40)])
def test_mixtures_of_minerals(data, rank, snr):
    data(USGS)
    assert scoreboard.mixture_score(scoreboard.by_default, rank, snr, 1, outliers=8) <= 1
    assert scoreboard.mixture_rank_is_exact(scoreboard.by_default, rank, snr, 1)


def test_a_material_that_a_uniform_sample_would_miss_is_found():
    W = spectra(4)
    pixels = mix(W, [100_000, 60_000, 40_000, 8], mixed=99_992).T.astype(np.float32)
    result = unmix(pixels.reshape(500, 600, -1))
    assert result.rank == 4
    assert score_endmembers(result.endmembers, W.T).each_sad_degrees.max() < 1
    rare = np.flatnonzero(result.cubes[0].read("pure_pixels").ravel() == 4)
    np.testing.assert_array_equal(rare, 200_000 + np.arange(8))


def test_the_sample_can_be_chosen():
    pixels = mix(spectra(3), 100).T.reshape(30, 30, -1)
    solved = [unmix(pixels, sample=each).record["choices"]["sample"] for each in (200, "all")]
    assert solved == [200, 900]


def test_very_noisy_bands_are_named():
    pixels = mix(spectra(3), 100).T
    pixels[:, 10:13] += np.random.default_rng(0).normal(0, 0.2, (len(pixels), 3))
    with pytest.warns(CssnmfWarning) as caught:
        unmix(pixels.reshape(30, 30, -1), rank=3)
    assert any("bands 11-13 are over 10 times as noisy" in str(each.message) for each in caught)


def test_an_impossible_rank_names_the_file(tmp_path):
    np.save(tmp_path / "two.npy", mix(spectra(2), 150, noise=0).T.reshape(30, 30, -1))
    with pytest.raises(InputError, match=r"two\.npy: the spectra span only 2"):
        unmix(tmp_path / "two.npy", rank=4)
    with pytest.raises(InputError, match=r"two\.npy: a rank of 2 needs"):
        unmix(tmp_path / "two.npy", rank=2, sample=1)
