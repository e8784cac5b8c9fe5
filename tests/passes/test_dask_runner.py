"""A real Dask scheduler and two worker processes, on the loopback interface."""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
from distributed import Client

from cssnmf_cli import CubeOptions, InputError, ResultWarning, unmix
from cssnmf_cli.io.cube.cube import Cube
from cssnmf_cli.passes import dask_runner
from cssnmf_cli.pipeline.endmembers import finding
from tests.io.cube_files import write_raster
from tests.pipeline import scenes
from tests.pipeline.endmembers.test_known import box, write_regions

OPTIONS = {"rank": 3, "threads": 1, "tile_pixels": 60, "report": False}
WORKER = ("worker", "--no-nanny", "--nthreads", "1")


@pytest.fixture
def start(tmp_path):
    """Starts a process of the cluster, which lasts until the test ends."""
    with ExitStack() as stack:

        def start(*words, **options):
            local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            command = [sys.executable, "-m", "dask", *words, *local, "--scheduler-file", "at.json"]
            process = subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL, **options)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        yield start


@pytest.fixture
def empty_cluster(start, tmp_path):
    """The scheduler's address and its process."""
    scheduler, file = start("scheduler", "--port", "0"), tmp_path / "at.json"
    while not (file.exists() and file.read_text().endswith("}")):
        assert scheduler.poll() is None
        time.sleep(0.1)
    return json.loads(file.read_text())["address"], scheduler


@pytest.fixture
def dask(start, empty_cluster):
    """The scheduler's address, its process, and those of the workers."""
    workers = [start(*WORKER) for _ in range(2)]
    with Client(empty_cluster[0], set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)
    return *empty_cluster, workers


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
    monkeypatch.setattr(finding, "AUTOMATIC_SAMPLE", 300)  # so that every kind of pass is made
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


def test_what_the_user_knows_reaches_the_workers(dask, tmp_path, monkeypatch):
    cube = scenes.write_scene(tmp_path / "a.img", scenes.mixture(24, 30))
    regions = write_regions(tmp_path / "r.geojson", lawn=box(2, 6, 22, 28))
    clip = write_regions(tmp_path / "c.geojson", field=box(1, 23, 3, 30))
    monkeypatch.setattr(finding, "AUTOMATIC_SAMPLE", 300)
    options = {"known": scenes.spectra()[:1], "regions": regions, "sample": 300}
    options |= {"cube_options": CubeOptions(clip=clip), "rank": 3, "threads": 1, "report": False}
    local = unmix(cube, tmp_path / "local", **options)
    monkeypatch.delattr(Cube, "read")
    unmix(cube, tmp_path / "far", scheduler=dask[0], **options)
    assert {"known_1", "lawn"} < set(local.names)
    assert scenes.data_files(tmp_path / "far") == scenes.data_files(tmp_path / "local")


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


@pytest.mark.parametrize("package", ['__version__ = "0.0.1"', "raise ImportError"])
def test_a_worker_without_our_version_is_refused_whenever_it_joins(
    start, empty_cluster, tmp_path, package
):
    (tmp_path / "site/cssnmf_cli").mkdir(parents=True)
    (tmp_path / "site/cssnmf_cli/__init__.py").write_text(package)
    cube, workers = scenes.write_scene(tmp_path / "a.img"), []

    def join_late(step):
        if step.task.startswith("Waiting for a worker") and not workers:
            workers.append(start(*WORKER, env=os.environ | {"PYTHONPATH": str(tmp_path / "site")}))

    for _ in "late", "already there":
        with pytest.raises(dask_runner.CssnmfError, match=r"worker tcp://127\S+ lacks cssnmf"):
            unmix(cube, tmp_path / "out", scheduler=empty_cluster[0], progress=join_late, **OPTIONS)
    assert not (tmp_path / "out").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="needs a path that differs between processes")
def test_a_cube_that_the_workers_do_not_share(start, empty_cluster, tmp_path, monkeypatch):
    start(*WORKER)
    (tmp_path / "client").mkdir()
    monkeypatch.chdir(tmp_path / "client")
    own_disk = Path("/proc/self/cwd")  # for the worker, tmp_path
    options = OPTIONS | {"scheduler": empty_cluster[0]}
    write_raster(own_disk / "a.tif", scenes.mixture())
    scenes.write_scene(own_disk / "b.img", wavelength=None)
    for name in "a.tif", "b.img":
        with pytest.raises(InputError, match=r"Dask worker on \S+ cannot see it. Put the cube"):
            unmix(own_disk / name, **options)

    write_raster(tmp_path / "a.tif", scenes.mixture(30, 30))
    with pytest.raises(InputError, match="sees another file there"):
        unmix(own_disk / "a.tif", **options)

    shared = write_raster(tmp_path / "shared.tif", scenes.mixture())
    with pytest.warns(ResultWarning, match="cannot see it.*gets no maps"):
        result = unmix([own_disk / "b.img", shared], tmp_path / "out", **options)
    assert [bool(maps.error) for maps in result.cubes] == [True, False]
