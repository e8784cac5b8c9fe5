import numpy as np
import pytest
import spectral
from scipy.io import loadmat

from cssnmf_cli import evaluate, load_result
from cssnmf_cli.simulation import files
from cssnmf_cli.simulation.generate import Simulation
from tests.io.cube_files import open_gdal, opened, read_all
from tests.pipeline.scenes import contents, cssnmf, refusal

SMALL = ["--rows", 31, "--columns", 45, "--bands", 30, "-r", 3]


def test_the_scene_is_its_truth_times_a_brightness_plus_noise_of_the_asked_level(tmp_path):
    cssnmf("simulate", tmp_path / "s.tif", *SMALL, "--snr", 25)
    cssnmf("simulate", tmp_path / "clean.npy", *SMALL, "--snr", "inf")
    truth, clean = loadmat(tmp_path / "s.truth.mat"), np.load(tmp_path / "clean.npy")
    assert (truth["nRow"].item(), truth["nCol"].item(), len(truth["cood"])) == (31, 45, 3)
    np.testing.assert_allclose(truth["A"].sum(axis=0), 1, atol=1e-6)
    brightness = clean / (truth["M"] @ truth["A"]).T.reshape(31, 45, 30, order="F")
    assert np.ptp(brightness, axis=2).max() < 1e-5
    assert 0.1 < np.ptp(brightness) < 0.4
    with open_gdal(tmp_path / "s.tif") as dataset:
        noise = dataset.read().transpose(1, 2, 0) - clean
        assert dataset.crs.is_projected
    assert 20 * np.log10(np.linalg.norm(clean) / np.linalg.norm(noise)) == pytest.approx(
        25, abs=0.1
    )


@pytest.mark.parametrize(
    "shape", [(120, 160, 4), (30, 20, 10), (1, 500, 3), (300, 2, 5), (9, 9, 3)]
)
@pytest.mark.parametrize("seed", range(3))
def test_every_material_has_pure_pixels_and_some_pixels_are_mixed(shape, seed):
    rows, columns, rank = shape
    simulation = Simulation(rows, columns, rank=rank, seed=seed)
    abundances = simulation.abundances(np.arange(rows * columns))
    assert (abundances.max(axis=0) == 1).all()
    assert (abundances.max(axis=1) < 0.8).mean() > 0.05
    assert simulation.endmembers.min() > 0


@pytest.mark.parametrize("name", ["s.hdr", "s.bil", "s.bip", "s.mat", "s.tif"])
def test_neither_the_format_nor_the_windows_change_the_scene(tmp_path, monkeypatch, name):
    cssnmf("simulate", tmp_path / "whole.npy", *SMALL)
    monkeypatch.setattr(files, "_WINDOW_VALUES", 3000)
    cssnmf("simulate", tmp_path / name, *SMALL)
    np.testing.assert_array_equal(
        read_all(opened(tmp_path / name)), np.load(tmp_path / "whole.npy")
    )
    assert (tmp_path / "s.truth.mat").read_bytes() == (tmp_path / "whole.truth.mat").read_bytes()


def test_int16_carries_its_scale_factor(tmp_path):
    cssnmf("simulate", tmp_path / "f.npy", *SMALL)
    cssnmf("simulate", tmp_path / "e.bil", *SMALL, "--dtype", "int16")
    cssnmf("simulate", tmp_path / "g.tif", *SMALL, "--dtype", "int16")
    header = spectral.envi.read_envi_header(tmp_path / "e.hdr")
    assert (header["interleave"], header["data type"]) == ("bil", "2")
    for name in "e.hdr", "g.tif":
        values = read_all(opened(tmp_path / name))
        np.testing.assert_allclose(values, np.load(tmp_path / "f.npy"), atol=6e-5)
    assert "no scale factor" in refusal("simulate", tmp_path / "n.npy", "--dtype", "int16")


def test_an_existing_scene_or_truth_is_kept_unless_overwritten(tmp_path):
    cssnmf("simulate", tmp_path / "s.tif", *SMALL)
    before = contents(tmp_path)
    assert "s.truth.mat exists" in refusal("simulate", tmp_path / "s.hdr", *SMALL)
    cssnmf("simulate", tmp_path / "s.tif", *SMALL, "--overwrite")
    assert contents(tmp_path) == before
    cssnmf("simulate", tmp_path / "s.tif", *SMALL, "--overwrite", "--seed", 1)
    assert all(contents(tmp_path)[name] != before[name] for name in before)


@pytest.mark.parametrize("wrong", [["--bands", 3], ["--snr", "nan"], ["--rows", 0], ["--seed", -1]])
def test_an_impossible_scene_is_wrong_usage(tmp_path, wrong):
    cssnmf("simulate", tmp_path / "s.tif", *wrong, status=2)
    assert not contents(tmp_path)


def test_a_landscape_is_named_by_its_library_and_agrees_with_its_plots(tmp_path):
    scene, out = tmp_path / "s.tif", tmp_path / "out"
    cssnmf("simulate", scene, "--scene", "landscape", "--rows", 60, "--columns", 80)
    cssnmf(
        "unmix", scene, "-o", out, "-r", 6, "--library", tmp_path / "s.library.csv", "--no-report"
    )
    names = {"water", "soil", "forest", "grass", "concrete", "roof tiles"}
    assert set(load_result(out).names) == names
    scores = evaluate(
        out, tmp_path / "s.truth.mat", fractions=tmp_path / "s.plots.csv", convention="truth"
    )
    assert scores.abundance_rmse < 0.03
    assert max(scores.fractions[name].mae for name in names) < 0.02
