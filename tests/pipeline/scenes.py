"""A small scene that is not square, and ways to run the command and reopen what it wrote."""

import json

import numpy as np
from click.testing import CliRunner

from cssnmf_cli.commands.main import main
from tests.io.cube_files import listed, open_gdal, write_envi

ROWS, COLUMNS, BANDS = 12, 21, 16
WAVELENGTHS = 450.0 + 100 * np.arange(BANDS)
#: A fast way through the convex model, for tests that are about something else.
QUICK = {"rank": 3, "recipe": "paper", "scaling": "none", "iterations": 200, "sample": 150}
QUICK_FLAGS = [word for name, value in QUICK.items() for word in (f"--{name}", value)]


def spectra(bands=BANDS):
    position = np.linspace(0, 1, bands)
    return 0.15 + 0.5 * np.array([position, (1 - position) ** 2, np.sin(np.pi * position) ** 2])


def fractions(rows=ROWS, columns=COLUMNS):
    """The first material is widest, on the left; the second is top right, the third below it."""
    row, column = np.meshgrid(np.linspace(0, 1, rows), np.linspace(0, 1, columns), indexing="ij")
    right, low = np.clip((column - 0.4) / 0.2, 0, 1), np.clip((row - 0.5) / 0.2, 0, 1)
    return np.stack([1 - right, right * (1 - low), right * low], axis=2)


def mixture(rows=ROWS, columns=COLUMNS, bands=BANDS, seed=0):
    noise = np.random.default_rng(seed).normal(0, 0.002, (rows, columns, bands))
    return (fractions(rows, columns) @ spectra(bands) + noise).astype(np.float32)


def write_scene(path, cube=None, **fields):
    cube = mixture() if cube is None else cube
    wavelengths = {"wavelength": listed(WAVELENGTHS[: cube.shape[2]]), "wavelength_units": "nm"}
    return write_envi(path, cube, **(wavelengths | fields))


def write_spectra(path, values=None, names=("rise", "fall", "hump")):
    values = spectra() if values is None else values
    table = np.column_stack([WAVELENGTHS, values.T])
    np.savetxt(path, table, delimiter=",", header=",".join(["wavelength_nm", *names]), comments="")
    return path


def cssnmf(*arguments, status=0):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def refusal(*arguments):
    """The message of a run that must fail: one or two lines, and nothing on standard output."""
    result = cssnmf(*arguments, status=1)
    message = result.stderr[result.stderr.index("Error: ") :]
    assert not result.stdout
    assert len(message.splitlines()) <= 2
    assert "unexpected" not in message
    return message


def read_map(folder, name="abundances"):
    with open_gdal(folder / f"{name}.tif") as dataset:
        values = dataset.read().transpose(1, 2, 0)
    return values if name in ("abundances", "uncertainty") else values[..., 0]


def read_table(path):
    return np.genfromtxt(path, delimiter=",", skip_header=1)[:, 2:].T


def record(folder):
    return json.loads((folder / "run.json").read_text())


def contents(folder, without=()):
    """The bytes of every file below `folder`."""
    files = (path for path in folder.rglob("*") if path.is_file() and path.name not in without)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def data_files(folder):
    """The maps and tables: the files that do not tell how the run was made."""
    return contents(folder, without=("run.json", "report.html"))
