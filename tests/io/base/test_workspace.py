"""The hidden folder goes without a fight with the file system, or with the next run."""

import errno
import os
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest

from cssnmf_cli.errors import OutputError
from cssnmf_cli.io.base.workspace import locked_workspace

fcntl = pytest.importorskip("fcntl")


def claim(tmp_path):
    return locked_workspace(tmp_path / "out", tmp_path)


@pytest.mark.parametrize("refused", [["unlink"], ["unlink", "replace"]], ids=["NFS", "Windows"])
def test_it_is_removed_where_an_open_file_cannot_be(tmp_path, monkeypatch, refused):
    def refusing(call):
        def guarded(path, *more, **options):
            held = (Path(file.path) for file in psutil.Process().open_files())
            if Path(path).name in {file.name for file in held if file.is_relative_to(tmp_path)}:
                raise OSError(errno.EBUSY, "in use")
            return call(path, *more, **options)

        return guarded

    for name in refused:
        monkeypatch.setattr(os, name, refusing(getattr(os, name)))
    with claim(tmp_path) as workspace:
        (workspace / "new/file").touch()
        (workspace / "checkpoint").touch()
    assert not list(tmp_path.iterdir())


def assert_held(tmp_path, workspace):
    assert (workspace / "new").is_dir()
    with pytest.raises(OutputError, match="another run"), claim(tmp_path):
        pass


@pytest.mark.parametrize("step", ["unlink", "rmdir"])
def test_a_run_that_begins_as_another_clears_up_keeps_its_folder_and_lock(
    tmp_path, monkeypatch, step
):
    call, claimed = getattr(Path, step), []

    def interrupted(path, **options):
        monkeypatch.undo()
        claimed.append(second.enter_context(claim(tmp_path)))
        call(path, **options)

    with ExitStack() as second:
        with claim(tmp_path):
            monkeypatch.setattr(Path, step, interrupted)
        assert_held(tmp_path, *claimed)
    assert not list(tmp_path.iterdir())


def test_a_lock_on_a_file_that_was_just_removed_does_not_count(tmp_path, monkeypatch):
    def late(*arguments):
        monkeypatch.undo()
        first.close()
        fcntl.flock(*arguments)

    with ExitStack() as first:
        first.enter_context(claim(tmp_path))
        monkeypatch.setattr(fcntl, "flock", late)
        with claim(tmp_path) as workspace:
            assert_held(tmp_path, workspace)


def test_two_runs_that_begin_at_once_on_an_old_result_meet_at_one_lock(tmp_path, monkeypatch):
    (out := tmp_path / "out").mkdir()

    def overtaken(source, destination):
        monkeypatch.undo()
        first.enter_context(locked_workspace(out, out))
        source.mkdir()  # as if each had made its own
        source.rename(destination)

    with ExitStack() as first:
        monkeypatch.setattr(Path, "rename", overtaken)
        with pytest.raises(OutputError, match="another run"), locked_workspace(out, out):
            pass
    assert list(tmp_path.rglob("*")) == [out]


def test_it_lies_inside_a_result_that_is_a_mount_point(tmp_path, monkeypatch):
    (out := tmp_path / "out").mkdir()

    def across_devices(*_):
        raise OSError(errno.EXDEV, "Invalid cross-device link")

    monkeypatch.setattr(Path, "rename", across_devices)
    with locked_workspace(out, out) as workspace:
        assert workspace.parent == out
    assert list(tmp_path.rglob("*")) == [out]
