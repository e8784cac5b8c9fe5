"""Each kind of dirt is found exactly, whatever its size and values, and can be kept."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cssnmf_cli.io.cube.artefacts.verdicts import NOISY
from tests.io.cube.artefacts.scenes import NOISE, counts, mixed, screened, some, with_spikes
from tests.io.cube_files import listed, write_envi


def assert_left_out(values, dirty, reason, kind):
    found = screened(values)
    assert_array_equal(found.left_out, dirty)
    assert found.account.pixels_left_out[reason] == dirty.sum()
    assert found.account.valid_pixels == (~dirty).sum()
    assert not found.account.bands_left_out
    (said,) = found.said
    assert f"left out {dirty.sum():,} of" in said
    assert f"--keep {kind}." in said
    assert screened(values, keep=(kind, "noisy-bands")).account.valid_pixels == dirty.size


@pytest.mark.parametrize(("bands", "share"), [(5, 0.1), (40, 0.02), (40, 0.8), (300, 0.3)])
@pytest.mark.parametrize("stored", [np.asarray, counts])
def test_a_repeated_spectrum_is_fill(bands, share, stored):
    values = mixed(bands=bands)
    values[dirty := some(values, share)] = np.linspace(0.9, 0.2, bands)
    assert_left_out(stored(values), dirty, "fill_spectrum", "fill")


@pytest.mark.parametrize("fill", [lambda values: values[9, 9], lambda values: values.mean((0, 1))])
def test_a_copy_of_one_pixel_or_of_the_mean_is_fill(fill):
    values = mixed()
    values[dirty := some(values, 0.2)] = fill(values)
    assert_left_out(values, dirty, "fill_spectrum", "fill")


def test_two_fill_spectra_are_both_found():
    values = mixed()
    values[:3], values[:, -1] = values.mean(axis=(0, 1)), np.linspace(0.2, 0.3, 40)
    assert screened(values).account.pixels_left_out["fill_spectrum"] == 3 * 23 + 16


@pytest.mark.parametrize(
    ("dtype", "flag", "bands", "share"),
    [
        ("u2", 65535, np.s_[:12], 0.1),
        ("u2", 65535, 7, 1 / 437),
        ("i2", 32767, np.s_[30:], 0.4),
        ("i2", 20000, np.s_[:3], 0.01),
        ("f4", 12345, 20, 0.05),
        ("f8", 9999, np.s_[5:9], 0.2),
    ],
)
def test_a_high_flag_in_some_bands_costs_its_pixels(dtype, flag, bands, share):
    values = counts(mixed(), dtype)
    values[dirty := some(values, share), bands] = flag
    assert_left_out(values, dirty, "saturated", "saturation")


@pytest.mark.parametrize("flag", [0, -1])
def test_a_low_flag_in_one_detectors_bands_is_fill(flag):
    values = counts(mixed(), "i2")
    values[dirty := some(values, 0.1), 22:] = flag
    assert_left_out(values, dirty, "fill", "fill")


def test_a_flag_is_found_in_exact_data_and_behind_a_gain_for_each_band(tmp_path):
    values = counts(mixed(noise=0))
    values[dirty := some(values, 0.1), :3] = 20000
    gains = listed(np.linspace(1e-4, 3e-4, 40))
    header = write_envi(tmp_path / "x.img", values, data_gain_values=gains)
    assert_array_equal(screened(header).left_out, dirty)


def test_counts_that_pile_up_at_full_scale_are_saturated():
    values = counts(mixed(), scale=6300).clip(max=4095)
    assert_left_out(values, (values == 4095).any(axis=2), "saturated", "saturation")


def test_dirt_too_rare_for_the_probe_is_found():
    values = mixed((150, 200), bands=24)
    values[3, 4:7, :2], values[100, 9, 11] = 2, 40
    found = screened(values)
    assert found.account.pixels_left_out["saturated"] == 3
    assert found.account.pixels_mended == {"spikes": 1}


@pytest.mark.parametrize(("shape", "bands"), [((19, 23), 6), ((19, 23), 40), ((7, 9), 500)])
@pytest.mark.parametrize("noise", ["added", "uniform", "heavy"])
def test_a_band_of_noise_is_left_out(shape, bands, noise):
    clean, rng = mixed(shape, bands), np.random.default_rng(5)
    values = clean.copy()
    values[..., 3] = {
        "added": clean[..., 3] + rng.normal(0, 1, shape),
        "uniform": rng.uniform(0, 65535, shape),
        "heavy": 100 * rng.standard_t(2, shape),
    }[noise]
    found = screened(values)
    assert found.account.bands_left_out == {NOISY: [4]}
    assert_array_equal(found.values, np.delete(clean, 3, axis=2))
    assert len(found.said) == 1
    assert len(screened(values, keep="noisy-bands").cube.bands) == bands


def test_a_run_of_clipped_noise_is_left_out():
    values = mixed()
    values[..., 20:25] = np.random.default_rng(5).normal(0, 1, (19, 23, 5)).clip(0, 1.5)
    assert screened(values).account.bands_left_out == {NOISY: [21, 22, 23, 24, 25]}


def test_a_noisy_band_that_may_be_a_peak_is_kept_and_named():
    values = mixed()
    values[..., 9] += np.random.default_rng(5).exponential(0.5, (19, 23))
    found = screened(values, keep="spikes")
    assert len(found.cube.bands) == 40
    assert "band 10 is over 10 times as noisy as the rest, but may hold signal" in found.said[0]


def test_losing_bands_needs_no_second_pass():
    values = mixed()
    values[..., 3], values[..., 30] = np.random.default_rng(5).normal(0, 2, (19, 23)), -0.01
    found, without = screened(values), screened(np.delete(values, [3, 30], axis=2))
    assert (found.passes, found.account.negative_values) == (1, 0)
    assert_array_equal(found.sample, without.sample)


@pytest.mark.parametrize(("bands", "share"), [(10, 0.3), (45, 0.05), (45, 0.9), (400, 0.3)])
@pytest.mark.parametrize("sign", [np.asarray, np.abs, lambda noise: noise.clip(0)])
def test_background_that_is_only_noise_is_left_out(bands, share, sign):
    values = mixed(bands=bands)
    empty = some(values, share)
    values[empty] = sign(np.random.default_rng(5).normal(0, NOISE, (empty.sum(), bands)))
    assert_left_out(values, empty, "background", "background")


def test_dark_water_beside_empty_background_is_kept():
    values, rng = mixed(), np.random.default_rng(5)
    values[:10] = np.abs(rng.normal(0, NOISE, (10, 23, 40)))
    values[5:10] += np.linspace(0.04, 0, 40)
    assert_array_equal(screened(values).left_out.mean(axis=1), np.arange(19) < 5)


@pytest.mark.parametrize(
    ("bands", "share", "width"), [(12, 0.05, 1), (45, 0.003, 1), (45, 0.2, 1), (1000, 0.1, 2)]
)
def test_cosmic_rays_are_mended(bands, share, width):
    clean = mixed(bands=bands)
    values, hit = with_spikes(clean, share, width)
    found = screened(values)
    assert found.account.pixels_mended == {"spikes": hit.sum()}
    assert_allclose(found.values, clean, atol=6 * NOISE)
    assert_array_equal(found.values[values == clean], clean[values == clean])
    (said,) = found.said
    assert "--keep spikes" in said
    assert_array_equal(screened(values, keep="spikes,noisy-bands").values, values)


def everything():
    values, _ = with_spikes(mixed((90, 110), bands=30), 0.01)
    rng = np.random.default_rng(5)
    values[:20] = rng.normal(0, NOISE, (20, 110, 30))
    values[..., 7] = rng.normal(0, 3, (90, 110))
    values[40:44, 50:60, 20:23] = 100
    values[-2:] = np.linspace(0.9, 0.2, 30)
    return values


def test_all_kinds_together_whatever_the_tiles_threads_and_sample():
    found = screened(everything())
    counted = {why: count for why, count in found.account.pixels_left_out.items() if count}
    assert counted == {"saturated": 40, "fill_spectrum": 220, "background": 2200}
    assert found.account.bands_left_out == {NOISY: [8]}
    assert np.nanmax(found.values) < 1
    other = screened(everything(), threads=2, tile_pixels=333, count=0)
    assert (other.account, other.said) == (found.account, found.said)
    assert_array_equal(other.values, found.values)


def test_keep_all_takes_every_value():
    values = everything()
    values[0, 0], values[1, 1, 2], values[..., 4] = 0, -9999, 0
    found = screened(values, keep="all")
    assert_array_equal(found.values, values)
    assert not found.said


@pytest.mark.parametrize("light", [1, 0.7])
@pytest.mark.parametrize("offset", [300, 1000])
def test_a_cube_with_an_offset_is_named_in_a_batch(tmp_path, light, offset):
    plain = write_envi(tmp_path / "plain.img", counts(mixed(bands=10)))
    raised = write_envi(tmp_path / "raised.img", counts(light * mixed(bands=10, seed=7)) + offset)
    (said,) = screened(raised, plain).said
    assert said.startswith(f"{raised}: every band seems to have an offset of about")
    assert float(said.split("about ")[1].split()[0].replace(",", "")) == pytest.approx(offset, 0.1)
