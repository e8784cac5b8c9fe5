"""A disk that fills up while GDAL writes: one error of ours, and no line of a library's."""

import subprocess
import sys

import pytest

from tests.io.cube.test_write import FULL_DISK

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file sizes")

SIMULATE = """
import resource
from pathlib import Path
from cssnmf_cli.errors import OutputError
from cssnmf_cli.io.containers.geotiff import declare_scale
from cssnmf_cli.simulation.files import write_simulation
from cssnmf_cli.simulation.generate import Simulation

scene = Simulation(rows=20, columns=20, bands=30, rank=2, snr=30, seed=0)
for room in 0, 100, 1000:
    path = write_simulation(scene, Path(f"{room}.tif"))[0]
    resource.setrlimit(resource.RLIMIT_FSIZE, (path.stat().st_size + room, -1))
    try:
        declare_scale(path, 0.5)
    except OutputError:
        print("refused")
    resource.setrlimit(resource.RLIMIT_FSIZE, (-1, -1))
"""


@pytest.mark.parametrize(
    ("program", "attempts"), [(FULL_DISK, 9), (SIMULATE, 3)], ids=["pixels", "scale"]
)
def test_libtiff_prints_nothing(tmp_path, program, attempts):
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True)
    assert (done.stdout.split(), done.stderr) == ([b"refused"] * attempts, b"")


ENVI = """
import resource
from pathlib import Path
from cssnmf_cli.errors import OutputError
from cssnmf_cli.simulation.files import write_simulation
from cssnmf_cli.simulation.generate import Simulation

scene = Simulation(rows=20, columns=20, bands=30, rank=2, snr=30, seed=0)
for room in 100, 400:
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, -1))
    try:
        write_simulation(scene, Path(f"{room}.img"))
    except OutputError as error:
        print("pixel" not in str(error))
"""


def test_an_envi_position_needs_no_room_of_its_own(tmp_path):
    done = subprocess.run([sys.executable, "-c", ENVI], cwd=tmp_path, capture_output=True)
    assert (done.stdout.split(), done.stderr) == ([b"True"] * 2, b"")
