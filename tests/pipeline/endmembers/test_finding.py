"""The default on whole scenes: its sample, and what it says of them."""

import numpy as np
import pytest

from cssnmf_cli import CssnmfWarning, CubeOptions, InputError, unmix
from cssnmf_cli.evaluation.metrics import score_endmembers
from tests.model.endmembers.auto.test_default import mix, spectra, varied
from tests.pipeline.scenes import cssnmf, record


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


@pytest.mark.filterwarnings("ignore::cssnmf_cli.errors.CssnmfWarning")
def test_a_lone_pixel_can_be_an_endmember_if_outliers_are_kept():
    W = spectra(4)
    pixels = mix(W, [100, 100, 100, 1], mixed=599).T.reshape(30, 30, -1)
    dropped = unmix(pixels, rank=4)
    kept = unmix(pixels, rank=4, cube_options=CubeOptions(keep=("outliers",)))
    assert (dropped.choices["outliers"], kept.choices["outliers"]) == (1, 0)
    worst = [
        score_endmembers(each.endmembers, W.T).each_sad_degrees.max() for each in (kept, dropped)
    ]
    assert worst[0] < 2 < worst[1]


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


def test_the_plausible_ranks_are_printed_and_in_the_report(tmp_path):
    W = spectra(4)
    W[:, 3] = 0.9 * W[:, 2] + 0.1 * W[:, 3]  # a second kind of the third material
    np.save(tmp_path / "nested.npy", varied(mix(W, 300), 0.06).T.reshape(40, 45, -1))
    printed = cssnmf("unmix", tmp_path / "nested.npy", "-o", tmp_path / "out").stdout
    lowest, highest = record(tmp_path / "out")["rank_choice"]["plausible"]
    assert lowest <= 3 < 4 <= highest
    for text in (printed, (tmp_path / "out" / "report.html").read_text(encoding="utf-8")):
        assert f"{lowest} to {highest} are plausible" in text
