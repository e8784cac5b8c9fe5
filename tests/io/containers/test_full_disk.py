"""A disk that fills up while GDAL writes: one error of ours, and no line of a library's."""

import os
import subprocess
import sys
from pathlib import Path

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


UNPACK = """
import gzip, resource, shutil, tempfile
from pathlib import Path
from cssnmf_cli.errors import OutputError
from tests.io.cube_files import opened, read_all, scene, write_envi, write_raster

header = write_envi(binary := Path("x.img"), scene(), file_compression=1)
binary.write_bytes(gzip.compress(binary.read_bytes()))
Path("bands").mkdir()
for name in "abc":
    write_raster(Path(f"bands/{name}.tif"), scene(bands=1))
zipped = shutil.make_archive("x", "zip", "bands")
read_all(opened(scene()))
for room in 0, 100:
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, -1))
    for path in header, zipped:
        tempfile.tempdir = None
        try:
            read_all(opened(path))
        except OutputError as error:
            print("Set TMPDIR" in str(error))
"""


def test_a_temporary_folder_with_little_room_or_none_is_named_as_the_cause(tmp_path):
    settings = os.environ | {"PYTHONPATH": str(Path(__file__).parents[3])}
    command = [sys.executable, "-c", UNPACK]
    done = subprocess.run(command, cwd=tmp_path, env=settings, capture_output=True)
    assert (done.stdout.split(), done.stderr) == ([b"True"] * 4, b"")
