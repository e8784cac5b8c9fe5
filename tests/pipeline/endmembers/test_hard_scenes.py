"""Whole runs on scenes with no pure pixel, or with few counts."""

import numpy as np
import pytest
from scipy.io import loadmat

import cssnmf_cli
from cssnmf_cli.evaluation.metrics import score_endmembers
from tests.model.endmembers.auto.test_corners import capped
from tests.model.endmembers.auto.test_default import spectra
from tests.pipeline.scenes import cssnmf, record

pytestmark = pytest.mark.filterwarnings("ignore::cssnmf_cli.errors.CssnmfWarning")
W = spectra(3)


def worst(result):
    return score_endmembers(result.endmembers, W.T).each_sad_degrees.max()


def test_extrapolated_endmembers_are_marked_everywhere(tmp_path):
    cube, out = tmp_path / "mixed.npy", tmp_path / "out"
    np.save(cube, capped(W).T.reshape(20, 25, -1))
    printed = cssnmf("unmix", cube, "-o", out).stdout
    entries = record(out)["endmembers"]
    assert [(each["extrapolated"], each["pure_pixels"]) for each in entries] == [(True, 0)] * 3
    assert all(0 < each["uncertainty_degrees"] < 1 for each in entries)
    assert printed.count("is extrapolated") == 3
    assert (out / "report.html").read_text(encoding="utf-8").count("<b>Extrapolated</b>") == 3

    cssnmf("apply", out, cube, "-o", tmp_path / "applied", "--no-report")
    cssnmf("edit", out, "-o", tmp_path / "edited", "--merge", "1,2")
    for folder in ("applied", "edited"):
        assert all(each["extrapolated"] for each in record(tmp_path / folder)["endmembers"])


def test_they_are_in_the_cubes_units_and_never_turns_them_off():
    pixels = 100 * capped(W).T
    found = cssnmf_cli.unmix(pixels, rank=3).endmembers
    np.testing.assert_allclose(found[np.argsort(found.argmax(axis=1))], 100 * W.T, atol=1.5)
    kept = cssnmf_cli.unmix(pixels, rank=3, extrapolate="never").record
    assert not any(each["extrapolated"] for each in kept["endmembers"])
    assert "no_pure_pixels" in [each["code"] for each in kept["diagnostics"]]


def test_a_vague_extrapolation_is_a_warning():
    result = cssnmf_cli.unmix(capped(W, 20).T, rank=3, extrapolate="always")
    assert "extrapolated" in [each["code"] for each in result.record["diagnostics"]]


def test_the_others_are_extrapolated_around_a_known_spectrum():
    result = cssnmf_cli.unmix(capped(W).T, rank=3, known=W.T[:1])
    assert sum(each["extrapolated"] for each in result.record["endmembers"]) == 2
    assert worst(result) < 1


def few_counts():
    """Three stripes, at about 150 photons a pixel."""
    cube = np.broadcast_to(W.T.repeat(16, axis=0), (40, 48, len(W)))
    return np.random.default_rng(0).poisson(7 * cube).astype(np.float32)


def test_few_counts_are_averaged_with_their_valid_neighbours_whatever_the_tiles():
    cube = few_counts()
    cube[10:14, 10:14] = np.nan
    result = cssnmf_cli.unmix(cube, rank=3)
    assert result.choices["neighbourhood"] == 3
    assert worst(result) < 2.5
    tiled = cssnmf_cli.unmix(cube, rank=3, tile_pixels=200)
    np.testing.assert_array_equal(tiled.endmembers, result.endmembers)


def test_unrelated_neighbours_are_not_averaged():
    cube = np.random.default_rng(0).permutation(few_counts().reshape(-1, len(W)))
    assert "neighbourhood" not in cssnmf_cli.unmix(cube.reshape(40, 48, -1), rank=3).choices


def test_columns_of_different_dyes_are_not_averaged(data):
    cube = loadmat(data("scenes/flow_beads.mat"))["Y"][..., 1::3]
    assert "neighbourhood" not in cssnmf_cli.unmix(cube, rank=11, abundances="scaled").choices
