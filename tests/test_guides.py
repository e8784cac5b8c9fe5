"""Each guide's commands, on files whose truth is known, give that truth and no warning."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat
from spectral import envi

from cssnmf_cli import load_result
from cssnmf_cli.model.preprocessing.transforms import Albedo
from tests.io.cube_files import open_gdal, write_raster
from tests.pipeline.scenes import cssnmf
from tests.test_docs import GUIDES, calls, spans


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def follow(name):
    page = GUIDES / f"{name}.md"
    for arguments in calls(page, "cssnmf", "sh"):
        assert "Warning" not in cssnmf(*arguments).stderr
    named = [span for span in spans(page) if re.fullmatch(r"\w+/[\w./]*", span)]
    assert [path for path in named if not Path(path).exists()] == []


def truth_of(stem, rows, columns):
    """The wavelengths, the spectra (bands, materials) and the maps of a simulated scene."""
    truth = loadmat(f"{stem}.truth.mat", squeeze_me=True)
    return truth["wavelength_nm"], truth["M"], truth["A"].T.reshape(rows, columns, -1, order="F")


def write_library(path, nm, spectra, names):
    pd.DataFrame(spectra, pd.Index(nm, name="wavelength_nm"), names).to_csv(path)


def test_land_cover():
    follow("land-cover")
    grass, forest, _, water, *_ = 100 * truth_of("scene", 120, 160)[2].sum(axis=(0, 1))
    areas = {each.material: each.area_m2 for each in load_result("final").areas}
    assert [areas["vegetation"], areas["water"]] == pytest.approx([grass + forest, water], rel=0.01)


def test_minerals():
    cssnmf("simulate", "made.npy", "--rows", 60, "--columns", 80, "-r", 3, "--seed", 1)
    nm, spectra, maps = truth_of("made", 60, 80)
    gains, strip = np.random.default_rng(0).uniform(2000, 3500, (80, 100)), np.ones((10, 80, 100))
    for name, reflectance in ("scan", np.load("made.npy")), ("white", strip), ("dark", 0 * strip):
        counts = (200 + gains * reflectance).round().astype("uint16")
        envi.save_image(f"{name}.hdr", counts, metadata={"wavelength": nm.tolist()})
    write_library("minerals.csv", nm, spectra[:, 1:], ["Kaolinite", "Calcite"])
    write_library("calcite.csv", nm, spectra[:, 2:], ["Calcite"])
    follow("minerals")
    for result in map(load_result, ("core", "calcite")):
        assert result.rank == 3
        found = result.abundances[..., result.names.index("Calcite")]
        assert np.abs(found - maps[..., 2]).mean() < 0.005
    assert load_result("named").names[0] == "Host rock"


def test_dates_and_tiles():
    cssnmf("simulate", "made.tif", "--rows", 60, "--columns", 40)
    with open_gdal("made.tif") as scene:
        cube = scene.read().transpose(1, 2, 0)
    parts = {"june": cube[:30], "july": cube[30:], "august": cube, "september": cube[40:]}
    for name, part in parts.items():
        write_raster(Path(f"{name}.tif"), part)
    follow("dates-and-tiles")
    fitted = np.vstack([each.read("abundances") for each in load_result("summer").cubes])
    august, september = (each.read("abundances") for each in load_result("later").cubes)
    np.testing.assert_allclose(august, fitted, atol=1e-5)
    np.testing.assert_allclose(september, fitted[40:], atol=1e-5)


def test_raman():
    rng, shift = np.random.default_rng(0), np.linspace(200, 1800, 300)
    centres = np.array([[450, 1000], [700, 1350], [1150, 1600]])[..., None]
    peaks = (1 / (1 + ((shift - centres) / 12) ** 2)).sum(axis=1)
    shares = rng.dirichlet([0.15] * 3, (30, 40))
    glow = rng.uniform(0, 2, (30, 40, 3)) @ (shift / 1800) ** np.arange(3)[:, None]
    np.save("map.npy", shares @ peaks + glow + rng.normal(0, 0.01, glow.shape))
    follow("raman")
    result = load_result("raman")
    order = (peaks @ result.endmembers.T).argmax(axis=1)
    assert result.rank == 3
    assert np.abs(result.abundances[..., order] - shares).mean() < 0.02


def test_powders():
    rng, nm, names = (
        np.random.default_rng(0),
        np.arange(400, 2400, 10),
        ["clay", "sulfate", "basalt"],
    )
    dips = np.exp(-(((nm - np.array([[2200], [1750], [1000]])) / 120) ** 2))
    pure = np.array([[0.6], [0.8], [0.2]]) * (1 - 0.4 * dips)
    weights = rng.dirichlet([2] * 3, 30)
    surfaces = weights * [2, 1, 0.5]  # fine grains have more surface for their weight
    albedo = surfaces / surfaces.sum(axis=1, keepdims=True) @ Albedo().forward(pure)
    samples = pd.Index([f"blend {number}" for number in range(1, 31)], name="sample")
    blends = pd.DataFrame(
        Albedo().restore(albedo) + rng.normal(0, 0.001, albedo.shape), samples, nm
    )
    weighed = pd.DataFrame(weights, samples, names)
    write_library("pure.csv", nm, pure.T, names)
    tables = {"blends": blends[:20], "new": blends[20:], "standards": weighed[:6]}
    for name, table in (tables | {"weighed": weighed[20:]}).items():
        table.to_csv(f"{name}.csv")
    follow("powders")
    found = pd.read_csv("new/fractions.csv", index_col="sample")[names]
    pd.testing.assert_frame_equal(found, weighed[20:], atol=0.02)


def test_a_task_of_the_slurm_array_may_be_submitted_again():
    cssnmf("simulate", "a.tif", "--rows", 30, "--columns", 40)
    cssnmf("unmix", "a.tif", "-o", "model", "-r", 4, "--no-report")
    [task] = re.findall(r"^cssnmf (.*)", (GUIDES / "cluster.md").read_text(), re.MULTILINE)
    arguments = re.sub(r'"maps/.*"', "maps/a", task.replace('"$cube"', "a.tif")).split()
    for _ in range(2):
        cssnmf(*arguments)
    np.testing.assert_array_equal(load_result("maps/a").abundances, load_result("model").abundances)
