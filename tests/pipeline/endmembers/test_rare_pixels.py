"""A large scene is read twice, and still gives up its rare material."""

import numpy as np
import pytest

from cssnmf_cli import apply, unmix
from cssnmf_cli.evaluation.metrics import score_endmembers
from cssnmf_cli.model.preprocessing.transforms import Albedo
from cssnmf_cli.passes import rereading, sweep
from cssnmf_cli.pipeline.endmembers import rare_pixels
from tests.model.endmembers.auto.test_default import mix, spectra


@pytest.fixture(autouse=True)
def as_if_large(monkeypatch):
    monkeypatch.setattr(sweep, "_FEW_VALUES", 0)
    monkeypatch.setattr(rereading, "_CACHED_VALUES", 0)


def passes_of(run, *arguments, **options):
    tasks = []
    result = run(*arguments, progress=lambda step: tasks.append(step.task), **options)
    return result, {"Reading", "Looking for rare materials", "Mapping"}.intersection(tasks)


def test_two_passes_find_a_rare_target_whatever_the_tiles():
    W = spectra(4)
    cube = mix(W, [50_000, 30_000, 20_000, 8], mixed=49_992).T.astype("f4").reshape(300, 500, -1)
    result, passes = passes_of(unmix, cube, rank=4)
    assert passes == {"Reading", "Mapping"}
    assert score_endmembers(result.endmembers, W.T).each_sad_degrees.max() < 1
    labels = result.cubes[0].read("pure_pixels").ravel().astype(int)
    np.testing.assert_array_equal(np.flatnonzero(labels == 4), 100_000 + np.arange(8))
    assert tuple(np.bincount(labels)[1:]) == result.pure_pixel_counts
    again = unmix(cube, rank=4, tile_pixels=7001, threads=1)
    np.testing.assert_array_equal(again.abundances, result.abundances)
    assert passes_of(apply, result, cube)[1] == {"Mapping"}


@pytest.mark.parametrize("how", [{"baseline": True}, {"mixing": "intimate"}], ids=str)
@pytest.mark.filterwarnings("ignore::cssnmf_cli.CssnmfWarning")
def test_two_passes_do_with_a_transform_too(how):
    W = spectra(4)
    pixels = mix(W, [50_000, 30_000, 20_000, 8], mixed=49_992).T.astype("f4")
    if "baseline" in how:
        slopes = np.random.default_rng(0).normal(size=(len(pixels), 1))
        pixels += (slopes * np.linspace(0, 0.2, len(W))).astype("f4")
    else:
        pixels = Albedo().restore(0.9 * pixels / pixels.max())
    result, passes = passes_of(unmix, pixels.reshape(300, 500, -1), rank=4, **how)
    assert passes == {"Reading", "Mapping"}
    labels = result.cubes[0].read("pure_pixels").ravel()
    assert (labels[100_000:100_008] == 4).all()
    assert not (labels[:100_000] == 4).any()


def test_a_common_material_that_the_first_glance_missed_hides_no_rare_one(monkeypatch):
    monkeypatch.setattr(rare_pixels, "_MOST_PIXELS", 200)
    monkeypatch.setattr(rare_pixels, "_lines", lambda *_: [rare_pixels.Window(0, 0, 100, 500)])
    W = spectra(4)
    W[:, 3] = 0.7 * W[:, 0] + 0.3 * W[:, 3]
    cube = mix(W, [30_000, 30_000, 39_992, 8], mixed=0).T.astype("f4").reshape(200, 500, -1)
    result, passes = passes_of(unmix, cube, rank=4)
    assert "Looking for rare materials" in passes
    assert score_endmembers(result.endmembers, W.T).each_sad_degrees.max() < 2
