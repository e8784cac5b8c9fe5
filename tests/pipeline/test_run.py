"""What the pipeline does with a method's answer, which is given here so that it is known."""

import numba
import numpy as np
import pytest
import threadpoolctl

from cssnmf_cli import ResultWarning, unmix
from cssnmf_cli.keywords import in_keywords
from cssnmf_cli.model.endmembers.extraction import Extraction, RankChoice
from cssnmf_cli.pipeline import fit
from cssnmf_cli.pipeline.endmembers import finding
from cssnmf_cli.pipeline.journal import compile_notice
from cssnmf_cli.pipeline.request import UnmixSettings
from tests.io.cube_files import as_matrix
from tests.pipeline import scenes


def classify(M):
    """Labels against the order of abundance, so that they have to be changed."""
    distances = np.linalg.norm(M.T[:, None] - scenes.spectra()[[1, 2, 0]], axis=2)
    return np.where(distances.min(axis=1) < 0.05, distances.argmin(axis=1) + 1, 0)


def pure_sets(M):
    return [np.flatnonzero(classify(M) == label) for label in (1, 2, 3)]


@pytest.fixture
def answer(monkeypatch):
    """Make the method return the means of `sets_of(M)`. Gives a list of each M that it saw."""

    def use(sets_of=pure_sets, **more):
        seen = []

        def extract(M, settings, **context):
            assert {pool["num_threads"] for pool in threadpoolctl.threadpool_info()} == {1}
            seen.append(M)
            sets = sets_of(M)
            return Extraction(np.stack([M[:, each].mean(axis=1) for each in sets], 1), sets, **more)

        monkeypatch.setattr(finding, "extract", extract)
        return seen

    return use


@pytest.mark.parametrize("tile_pixels", [None, 17])
def test_pure_sets_are_redrawn_over_a_scene_larger_than_the_sample(answer, tile_pixels):
    answer(classify=classify)
    cube = scenes.mixture()
    cube[3, 3] = np.nan
    with pytest.warns(UserWarning, match="left out 1 of"):
        result = unmix(cube, recipe="paper", sample=60, tile_pixels=tile_pixels)
    pixels = cube.reshape(-1, scenes.BANDS).astype(float)
    labels = np.array([0, 2, 3, 1])[classify(pixels.T)]
    np.testing.assert_array_equal(result.cubes[0].read("pure_pixels").ravel(), labels)
    sets = [pixels[labels == label] for label in (1, 2, 3)]
    np.testing.assert_allclose(result.endmembers, [each.mean(axis=0) for each in sets], rtol=1e-6)
    np.testing.assert_allclose(result.spread, [each.std(axis=0) for each in sets], rtol=1e-6)
    assert result.pure_pixel_counts == tuple(map(len, sets))


@pytest.mark.filterwarnings("ignore:.*they may be mixed")
@pytest.mark.parametrize("kind", ["scaled", "hard"])
def test_the_maps_are_reordered_where_the_sample_misjudged_the_order(answer, monkeypatch, kind):
    answer()
    right = unmix(scenes.mixture(), abundances=kind)
    assert list(right.shares) == sorted(right.shares, reverse=True)
    monkeypatch.setattr(fit, "falling_order", lambda sums: np.argsort(-sums)[[1, 2, 0]])
    mended = unmix(scenes.mixture(), abundances=kind)
    assert mended.shares == pytest.approx(right.shares)
    assert mended.pure_pixel_counts == right.pure_pixel_counts
    np.testing.assert_array_equal(mended.spread, right.spread)
    np.testing.assert_array_equal(mended.endmembers, right.endmembers)
    assert mended.record["files"] == right.record["files"]
    assert mended.cubes[0].open().band_names == right.names
    for name in (name.removesuffix(".tif") for name in right.cubes[0].record["maps"]):
        np.testing.assert_allclose(mended.cubes[0].read(name), right.cubes[0].read(name), atol=1e-6)


def split_the_first(M):
    first, *others = pure_sets(M)
    return [first[::2], first[1::2], *others]


@pytest.mark.parametrize(
    ("sets_of", "more", "doubt"),
    [
        (split_the_first, {}, "are nearly equal"),
        (lambda M: [pure_sets(M)[0][:2], *pure_sets(M)[1:]], {}, "endmember_2 rests on only 2"),
        (lambda M: pure_sets(M)[::2], {}, r"\d\d % of the pixels are badly fitted"),
        (pure_sets, {"rank_choice": RankChoice(3, 4, "unclear", [], [], (3, 4))}, "3 to 4 are"),
    ],
)
def test_doubts_are_warned_of_and_recorded(answer, sets_of, more, doubt):
    answer(sets_of, **more)
    with pytest.warns(ResultWarning, match=doubt) as caught:
        result = unmix(scenes.mixture())
    assert [in_keywords(each) for each in result.warnings] == [str(caught[0].message)]


def test_heavy_noise_is_not_taken_for_a_bad_fit():
    noise = np.random.default_rng(0).normal(0, 0.06, (30, 40, scenes.BANDS))
    cube = np.abs(scenes.mixture(30, 40) + noise)
    result = unmix(cube, endmembers=scenes.spectra())
    assert result.relative_error > 0.1
    assert not result.warnings


@pytest.mark.parametrize(
    ("options", "count"),
    [({}, 20_000), ({"recipe": "paper"}, 1_200), ({"method": "spa"}, 22_500)],
)
def test_the_size_of_the_sample(answer, options, count):
    seen = answer()
    unmix(scenes.mixture(150, 150), **options)
    rare = 0 if options else 10  # the default adds the few pixels least like its sample
    assert count <= seen[0].shape[1] <= count + rare


@pytest.mark.parametrize(("preset", "stride"), [("samson", 1), ("urban", 9)])
def test_a_preset_solves_on_the_papers_pixels_and_maps_all(answer, preset, stride):
    seen, cube = answer(), scenes.mixture(30, 40)
    assert np.isfinite(unmix(cube, preset=preset).abundances).all()
    np.testing.assert_array_equal(seen[0], as_matrix(cube)[:, ::stride])


def test_a_preset_yields_to_given_options_and_serves_the_baselines():
    ours = UnmixSettings.from_options(preset="jasper", mu=5, rank=3).method
    assert (ours.mu, ours.rank, ours.iterations, ours.threshold) == (5, 3, 400, 1.15)
    assert (ours.recipe, ours.scaling, ours.neighbours) == ("paper", "max", None)
    sspa = UnmixSettings.from_options(preset="jasper", method="sspa").method
    assert (sspa.rank, sspa.neighbours, sspa.aggregate, sspa.mu) == (4, 910, "median", None)


def test_compiling_is_announced_once():
    steps, kernel = [], numba.njit(lambda value: value + 1)
    with compile_notice(steps.append):
        assert (kernel(1), kernel(1.5)) == (2, 2.5)
    with compile_notice(steps.append):
        kernel(2)
    assert [step.task.split()[0] for step in steps] == ["Compiling"]
