"""Ctrl-C, a kill or a full disk leaves no half result, and the old one as it was."""

import resource
import signal
import subprocess
import sys

import pytest

from cssnmf_cli.commands.main import _unwinding_on_termination
from cssnmf_cli.io.base.workspace import signals_deferred
from tests.pipeline import scenes
from tests.pipeline.scenes import QUICK_FLAGS, contents, cssnmf


@pytest.fixture
def arguments(tmp_path):
    """Those of a run that has already made `out`."""
    cube = scenes.write_scene(tmp_path / "scene.img")
    words = ["unmix", cube, "-o", tmp_path / "out", *QUICK_FLAGS, "--no-report"]
    cssnmf(*words)
    return words


def start(*words, **options):
    command = [sys.executable, "-m", "cssnmf_cli", *map(str, words)]
    return subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **options)


@pytest.mark.parametrize(
    ("number", "status"),
    [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGHUP, 129), (signal.SIGKILL, -9)],
)
def test_a_signal(tmp_path, arguments, number, status):
    def heed_ctrl_c():  # a shell starts its background jobs deaf to it
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        signal.signal(signal.SIGHUP, signal.SIG_DFL)

    before = contents(tmp_path)
    endless = ["--overwrite", "-v", "--iterations", 10**9]
    with start(*arguments, *endless, preexec_fn=heed_ctrl_c) as process:
        try:
            assert any(line.startswith("Solving") for line in process.stderr)
            process.send_signal(number)
            assert process.wait(60) == status
            assert "Traceback" not in process.stderr.read()
        finally:
            process.kill()
    assert contents(tmp_path, without=["lock"] * (number == signal.SIGKILL)) == before
    cssnmf(*arguments, "--overwrite")
    assert contents(tmp_path).keys() == before.keys()


def test_a_full_disk(tmp_path, arguments):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))

    before = contents(tmp_path)
    with start(*arguments, "--overwrite", "-q", preexec_fn=limit_files) as process:
        message = process.communicate()[1]
    assert process.returncode == 1
    assert "cannot be written" in message
    assert len(message.splitlines()) == 1
    assert contents(tmp_path) == before


def test_overwrite_removes_stale_files_of_ours_and_none_of_the_users(tmp_path, arguments):
    out = tmp_path / "out"
    (out / "notes.txt").write_text("mine")
    cssnmf("evaluate", out, "--truth", scenes.write_spectra(tmp_path / "truth.csv"))
    assert "--overwrite" in scenes.refusal(*arguments)
    cssnmf(*arguments, "--overwrite", "--abundances", "fcls")
    assert contents(out).keys() == {"notes.txt", *scenes.record(out)["files"]}
    assert not (out / "brightness.tif").exists()


def test_under_nohup_a_hangup_is_ignored():
    previous = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        with _unwinding_on_termination(), signals_deferred():
            signal.raise_signal(signal.SIGHUP)
        assert signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
    finally:
        signal.signal(signal.SIGHUP, previous)
