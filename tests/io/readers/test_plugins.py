"""Formats from other packages, and --format."""

import importlib
import json
import sys

import numpy as np
import pytest

from cssnmf_cli.errors import InputError, InputWarning
from cssnmf_cli.io.readers import adapted, plugins
from tests.io.cube_files import TRANSFORM, WAVELENGTHS, assert_cube, opened, scene, write_raster
from tests.pipeline import scenes

CUBE = scene()
MODULE = """
import numpy as np
from cssnmf_cli import CubeData, CubeFormat

def read(path, variable):
    if not path.read_bytes().startswith(b"PK"):
        return None
    with np.load(path) as file:
        return CubeData(file["cube"], wavelengths=file["um"], unit="um", pixel_size_m=(2, 3))

TINY = CubeFormat(read, [".Tiny", ".tif"])
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Lay a package out as pip does."""

    def package(name, source):
        (about := tmp_path / f"site/{name}_format-1.0.dist-info").mkdir(parents=True)
        (about / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}-format\nVersion: 1.0")
        (about / "entry_points.txt").write_text(f"[cssnmf.formats]\n{name} = {name}_format:TINY")
        (tmp_path / f"site/{name}_format.py").write_text(source)
        monkeypatch.syspath_prepend(tmp_path / "site")
        sys.modules.pop(f"{name}_format", None)
        importlib.invalidate_caches()
        plugins.installed.cache_clear()

    yield package
    plugins.installed.cache_clear()


def write(path, cube=CUBE, wavelengths=WAVELENGTHS):
    with path.open("wb") as file:
        np.savez(file, cube=cube, um=wavelengths / 1000)
    return path


def test_a_plugin_reads_its_files_also_in_a_process_that_has_only_the_pickle(
    install, tmp_path, monkeypatch
):
    install("tiny", MODULE)
    cube = opened(write(tmp_path / "x.TINY"))
    monkeypatch.setattr(adapted, "_READ", adapted.RecentCache(2))
    assert_cube(cube, CUBE, WAVELENGTHS, [3, 0, 0, 0, -2, 0, 0, 0, 1])
    assert opened(write_raster(tmp_path / "x.tif", CUBE)).source.format == "GeoTIFF"
    with pytest.raises(InputError, match="12 bands, but 5 wavelengths"):
        opened(write(tmp_path / "y.tiny", wavelengths=WAVELENGTHS[:5]))


def test_format_chooses_a_plugin_for_a_run_and_for_its_edits(install, tmp_path):
    install("tiny", MODULE)
    path, out = write(tmp_path / "x.csv", scenes.mixture(), scenes.WAVELENGTHS), tmp_path / "out"
    assert (
        json.loads(scenes.cssnmf("info", path, "--format", "Tiny", "--json").stdout)["rows"] == 12
    )
    flags = ["--endmembers", scenes.write_spectra(tmp_path / "e.csv"), "--no-report"]
    scenes.cssnmf("unmix", path, "-o", out, "--format", "tiny", *flags)
    np.testing.assert_allclose(scenes.read_map(out), scenes.fractions(), atol=0.03)
    scenes.cssnmf("edit", out, "-o", tmp_path / "less", "--drop", 3, "--no-report")
    scenes.cssnmf("apply", out, path, "-o", tmp_path / "again", "--no-report")


@pytest.mark.parametrize(
    ("source", "fault"),
    [
        ("import absent_library", "cannot be loaded .ModuleNotFoundError"),
        ("raise SystemExit(3)", "cannot be loaded .SystemExit"),
        ("TINY = 5", "is not a cssnmf_cli.CubeFormat"),
        (MODULE.replace("return None", "1 / 0"), "failed on .*ZeroDivisionError"),
    ],
)
def test_a_broken_plugin_only_warns_unless_it_is_chosen(install, tmp_path, source, fault):
    install("broken", source)
    path = write_raster(tmp_path / "x.tif", CUBE)
    with pytest.warns(InputWarning, match=f"`broken` .*{fault}"):
        assert_cube(opened(path), CUBE, None, TRANSFORM, 32633)
    with pytest.raises(InputError, match=r"broken.*cannot be"):
        opened(path, format="broken")


def test_format_chooses_one_of_ours_whatever_the_name(tmp_path):
    header = ",".join(["row", "col", *map(str, WAVELENGTHS)])
    table = np.c_[np.indices(CUBE.shape[:2]).reshape(2, -1).T, CUBE.reshape(77, -1)]
    np.savetxt(path := tmp_path / "x.mat", table, "%d", ",", header=header, comments="")
    for name in "table", "CSV":
        assert_cube(opened(path, format=name), CUBE, WAVELENGTHS)
    with pytest.raises(InputError, match=r"not known\. Give one of .*envi, .*geotiff"):
        opened(path, format="what")
    for name in "envi", "geotiff", "hdf5", "numpy", "landsat", "zarr", "renishaw":
        with pytest.raises(InputError, match=r"x\.mat"):
            opened(path, format=name)


@pytest.mark.parametrize(
    ("name", "called"),
    [("x.fsm", "PerkinElmer"), ("x.czi", "Zeiss"), ("x.LIF", "Leica"), ("x.nd2", "Nikon")],
)
def test_a_known_format_that_is_not_read_says_what_to_export(tmp_path, name, called):
    (tmp_path / name).write_bytes(bytes(range(256)))
    with pytest.raises(InputError, match=f"{called}.*Export"):
        opened(tmp_path / name)
