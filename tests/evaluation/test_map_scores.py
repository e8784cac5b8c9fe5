import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import convolve2d

from cssnmf_cli.evaluation.map_scores import MapPiece, score_maps


def plain_ssim(one, other):
    """Wang and others' formula, with MATLAB's window and border."""
    bell = np.exp(-(np.arange(-5, 6) ** 2) / (2 * 1.5**2))
    window = np.outer(bell, bell) / bell.sum() ** 2

    def mean(image):
        return convolve2d(np.pad(image, 5, mode="edge"), window, mode="valid")

    a, b = mean(one), mean(other)
    spread, joint = mean(one**2) + mean(other**2) - a**2 - b**2, mean(one * other) - a * b
    return np.mean((2 * a * b + 1e-4) * (2 * joint + 9e-4) / (a**2 + b**2 + 1e-4) / (spread + 9e-4))


def maps(rows, columns, count=3):
    rng = np.random.default_rng(0)
    reference = rng.random((rows, columns, count))
    return 0.7 * reference + 0.2 * rng.random(reference.shape), reference


def scored(ours, reference, side=400, seen=None):
    def read(window):
        if seen is not None:
            seen.append(window.size)
        return MapPiece(ours[window.slices], ours[window.slices], reference[window.slices])

    return score_maps(read, *ours.shape[:2], side=side)


@given(st.integers(1, 40), st.integers(1, 40), st.integers(1, 4), st.sampled_from([5, 16, 400]))
def test_any_shape_in_any_windows_gives_the_scores_of_the_whole(rows, columns, count, side):
    ours, reference = maps(rows, columns, count)
    scores = scored(ours, reference, side)
    assert scores.pixels == rows * columns
    assert scores.ssim == pytest.approx(
        plain_ssim(ours.T.reshape(count, -1), reference.T.reshape(count, -1))
    )
    each = [plain_ssim(a / a.max(), b / b.max()) for a, b in zip(ours.T, reference.T, strict=True)]
    assert scores.each_ssim == pytest.approx(each)
    assert scores.ssim_per_map == pytest.approx(np.mean(each))
    assert scores.each_rmse == pytest.approx(np.sqrt(np.mean((ours - reference) ** 2, (0, 1))))
    assert scores.rmse == pytest.approx(np.sqrt(np.mean((ours - reference) ** 2)))


@pytest.mark.parametrize("side", [8, 400])
def test_pixels_left_out_score_as_if_cropped_away(side):
    ours, reference = maps(50, 45)
    expected = scored(ours[25:, 4:30], reference[25:, 4:30])
    ours[:25], ours[:, :4], reference[:, 30:, 1] = np.nan, np.nan, np.nan
    reference[:25] = 99
    scores = scored(ours, reference, side)
    for name in "pixels", "ssim", "each_ssim", "each_rmse":
        assert getattr(scores, name) == pytest.approx(getattr(expected, name))


def test_no_pixel_gives_no_score():
    assert scored(np.full((3, 4, 2), np.nan), np.ones((3, 4, 2))) is None


def test_maps_that_are_zero_on_both_sides_agree():
    assert scored(np.zeros((3, 4, 2)), np.zeros((3, 4, 2))).ssim_per_map == 1


@pytest.mark.parametrize("shape", [(200, 200), (40_000, 1), (2, 5000)])
def test_no_window_grows_with_the_image(shape):
    seen = []
    scored(*maps(*shape, 1), side=50, seen=seen)
    assert max(seen) <= (50 + 26) ** 2
