"""A real Dask scheduler and two worker processes, on the loopback interface."""

import json
import socket
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest
from distributed import Client

from cssnmf_cli import InputError, unmix
from cssnmf_cli.io.cube.cube import Cube
from cssnmf_cli.pipeline.endmembers import finding
from cssnmf_cli.scene import dask_runner
from tests.io.cube_files import write_raster
from tests.pipeline import scenes

OPTIONS = {"rank": 3, "threads": 1, "tile_pixels": 60, "report": False}


@pytest.fixture
def dask(tmp_path):
    """The scheduler's address, its process, and those of the workers."""
    with ExitStack() as stack:

        def start(*words):
            local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            command = [sys.executable, "-m", "dask", *words, *local, "--scheduler-file", "at.json"]
            process = subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        scheduler = start("scheduler", "--port", "0")
        workers = [start("worker", "--no-nanny", "--nthreads", "1") for _ in range(2)]
        file = tmp_path / "at.json"
        while not (file.exists() and file.read_text().endswith("}")):
            assert scheduler.poll() is None
            time.sleep(0.1)
        address = json.loads(file.read_text())["address"]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, scheduler, workers


def killing(process):
    def progress(step):
        if step.task == "Mapping" and step.done == 3:
            process.kill()

    return progress


def test_a_cluster_gives_the_local_maps_even_if_a_worker_dies(dask, tmp_path, monkeypatch):
    address, scheduler, workers = dask
    cubes = [
        scenes.write_scene(tmp_path / "a.img", scenes.mixture(24, 30), wavelength=None),
        write_raster(tmp_path / "b.tif", scenes.mixture(seed=1)),
    ]
    monkeypatch.setattr(finding, "UNTUNED_SAMPLE", 300)  # so that every kind of pass is made
    options = OPTIONS | {"sample": 300}
    unmix(cubes, tmp_path / "local", **options)
    monkeypatch.delattr(Cube, "read")  # in this process: only the workers may read

    unmix(cubes, tmp_path / "both", scheduler=address, **options)
    assert scenes.data_files(tmp_path / "both") == scenes.data_files(tmp_path / "local")

    unmix(cubes, tmp_path / "one", scheduler=address, progress=killing(workers[0]), **options)
    assert workers[0].wait(10) == -9
    assert scenes.data_files(tmp_path / "one") == scenes.data_files(tmp_path / "local")

    monkeypatch.setattr(dask_runner, "CONNECT_SECONDS", 2)
    with pytest.raises(dask_runner.CssnmfError, match="connection to the cluster was lost"):
        unmix(cubes, tmp_path / "none", scheduler=address, progress=killing(scheduler), **options)
    assert not (tmp_path / "none").exists()


def test_an_unreachable_scheduler(tmp_path, monkeypatch):
    monkeypatch.setattr(dask_runner, "CONNECT_SECONDS", 0.3)
    cube = scenes.write_scene(tmp_path / "a.img")
    with socket.socket() as closed:  # bound, so that nothing else is there, but not listening
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        message = scenes.refusal("unmix", cube, "-o", tmp_path / "out", "--scheduler", address)
        assert f"no Dask scheduler answers at {address}" in message
        with pytest.raises(InputError, match="not arrays"):
            unmix(scenes.mixture(), scheduler=address)
    assert sorted(scenes.contents(tmp_path)) == ["a.hdr", "a.img"]
