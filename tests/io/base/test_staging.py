import errno
import itertools
import os
import shutil
import signal
from pathlib import Path

import pytest

from cssnmf_cli.errors import OutputError
from cssnmf_cli.io.base.staging import staged_file, staged_folder
from tests.pipeline.scenes import contents


def owned(folder):
    index = folder / "index"
    return [*map(Path, index.read_text().split()), Path("index")] if index.exists() else []


def publish(target, files, then=lambda: None, **options):
    with staged_folder(target, owned=owned, **options) as stage:
        for name, text in (files | {"index": " ".join(files)}).items():
            (stage / name).parent.mkdir(exist_ok=True)
            (stage / name).write_text(text)
        then()


def write(target, names, **options):
    with staged_file(target, **options) as path:
        for name in names:
            path.with_name(name).write_text("new")


def fail(error):
    def then():
        raise error

    return then


def test_a_folder_appears_only_at_the_end(tmp_path):
    target, seen = tmp_path / "deep/out", []
    publish(target, {"a": "1"}, lambda: seen.append(target.exists()))
    assert seen == [False]
    assert contents(tmp_path) == {"deep/out/a": b"1", "deep/out/index": b"a"}


def test_a_failure_leaves_nothing_not_even_new_parents(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        publish(tmp_path / "deep/er/out", {"a": "1"}, fail(KeyboardInterrupt()))
    assert not list(tmp_path.iterdir())


def test_an_empty_folder_is_filled_in_place_even_if_it_is_the_current_one(tmp_path, monkeypatch):
    (tmp_path / "out").mkdir()
    monkeypatch.chdir(tmp_path / "out")
    publish(Path(), {"a": "1"})
    assert Path("a").read_text() == "1"
    assert sorted(contents(tmp_path)) == ["out/a", "out/index"]


def test_overwrite_replaces_our_files_and_keeps_the_users(tmp_path):
    out = tmp_path / "out"
    publish(out, {"a": "1", "gone/b": "1", "stays/c": "1"})
    (out / "notes").write_text("mine")
    (out / "stays/notes").write_text("mine")
    with pytest.raises(OutputError, match="--overwrite"):
        publish(out, {"a": "2"})
    publish(out, {"a": "2"}, overwrite=True)
    assert contents(out) == {"a": b"2", "index": b"a", "notes": b"mine", "stays/notes": b"mine"}
    assert not (out / "gone").exists()


@pytest.mark.parametrize(
    ("files", "then", "message"),
    [
        ({"a": "2"}, fail(OSError(errno.ENOSPC, "No space left")), "cannot be written .No space"),
        ({"a": "2", "notes": "2"}, lambda: None, "notes was not written by cssnmf"),
    ],
)
def test_the_old_result_outlives_a_failed_overwrite(tmp_path, files, then, message):
    publish(tmp_path / "out", {"a": "1"})
    (tmp_path / "out/notes").write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(OutputError, match=message):
        publish(tmp_path / "out", files, then, overwrite=True)
    assert contents(tmp_path) == before


def test_a_swap_that_fails_halfway_is_undone(tmp_path):
    publish(tmp_path / "out", {"a": "1"})
    (tmp_path / "out/z").write_text("a file where a folder must go")
    before = contents(tmp_path)
    with pytest.raises(FileExistsError):
        publish(tmp_path / "out", {"a": "2", "z/b": "2"}, overwrite=True)
    assert contents(tmp_path) == before


def test_ctrl_c_waits_for_the_swap(tmp_path, monkeypatch, request):
    publish(tmp_path / "out", {"a": "1", "b": "1"})
    replace = Path.replace

    def interrupted(source, destination):
        signal.raise_signal(signal.SIGINT)
        return replace(source, destination)

    monkeypatch.setattr(Path, "replace", interrupted)
    # A script starts its background jobs deaf to Ctrl-C.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, previous))
    with pytest.raises(KeyboardInterrupt):
        publish(tmp_path / "out", {"a": "2", "b": "2"}, overwrite=True)
    assert contents(tmp_path) == {"out/a": b"2", "out/b": b"2", "out/index": b"a b"}


@pytest.mark.parametrize(
    ("target", "message"),
    [("theirs", "no result"), ("theirs/file", "not a folder"), ("theirs/file/out", "be written")],
)
def test_a_bad_destination_is_refused_before_the_work(tmp_path, target, message):
    (tmp_path / "theirs").mkdir()
    (tmp_path / "theirs/file").write_text("mine")
    with pytest.raises(OutputError, match=message):
        publish(tmp_path / target, {}, fail(AssertionError("the work began")), overwrite=True)
    assert contents(tmp_path) == {"theirs/file": b"mine"}


def test_an_input_is_recognised_under_another_name(tmp_path):
    publish(tmp_path / "out", {"a": "1"})
    (tmp_path / "link").symlink_to(tmp_path / "out/a")
    with pytest.raises(OutputError, match="is an input"):
        publish(tmp_path / "out", {"a": "2"}, overwrite=True, inputs=[tmp_path / "link"])


def test_two_runs_cannot_share_a_destination(tmp_path):
    def second():
        with pytest.raises(OutputError, match="another run"):
            publish(tmp_path / "out", {"b": "2"})

    publish(tmp_path / "out", {"a": "1"}, second)
    assert contents(tmp_path) == {"out/a": b"1", "out/index": b"a"}


def test_leftovers_of_a_killed_run_are_cleared(tmp_path):
    (tmp_path / ".out.partial/new").mkdir(parents=True)
    (tmp_path / ".out.partial/new/stale").write_text("half")
    publish(tmp_path / "out", {"a": "1"}, resume=True, checkpoint="absent")
    assert sorted(contents(tmp_path)) == ["out/a", "out/index"]


def test_a_file_comes_with_its_sidecars_and_none_is_replaced_unasked(tmp_path):
    (tmp_path / "x.hdr").write_text("old")
    with pytest.raises(OutputError, match=r"x\.hdr exists.*--overwrite"):
        write(tmp_path / "x.img", ["x.img", "x.hdr"])
    with pytest.raises(OutputError, match="is an input"):
        write(tmp_path / "x.img", ["x.img", "x.hdr"], overwrite=True, inputs=[tmp_path / "x.hdr"])
    assert contents(tmp_path) == {"x.hdr": b"old"}
    write(tmp_path / "x.img", ["x.img", "x.hdr"], overwrite=True)
    assert contents(tmp_path) == {"x.hdr": b"new", "x.img": b"new"}


def test_a_users_file_in_the_way_of_an_expected_one_is_refused_before_the_work(tmp_path):
    out = tmp_path / "out"
    publish(out, {"a": "1"})
    (out / "notes").write_text("mine")
    expected = [Path("a"), Path("notes")]
    with pytest.raises(OutputError, match="notes was not written by cssnmf"):
        staged_folder(out, owned=owned, overwrite=True, expected=expected).__enter__()


def killed(action, step):
    """Run `action` in a child that dies before its rename or removal number `step`, if any."""
    if child := os.fork():
        return os.waitpid(child, 0)[1] != 0
    steps = itertools.count()

    def fatal(call):
        return lambda *given, **more: os._exit(9) if next(steps) == step else call(*given, **more)

    try:
        for name in "replace", "unlink", "rmdir":
            setattr(os, name, fatal(getattr(os, name)))
        action()
    finally:
        os._exit(0)


OLD, NEW = {"a/m": "1", "b/m": "1", "gone": "1"}, {"a/m": "2", "b/m": "2", "c/m": "2"}
forks = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")


@forks
def test_after_a_kill_at_any_step_the_next_run_finds_one_whole_result(tmp_path):
    wholes = [
        {name: text.encode() for name, text in (each | {"index": " ".join(each)}).items()}
        for each in (OLD, NEW)
    ]
    seen = []
    for step in itertools.count():
        publish(out := tmp_path / f"{step}/out", OLD)
        (out / "a/notes").write_text("mine")
        if not killed(lambda out=out: publish(out, NEW, overwrite=True), step):
            break
        with pytest.raises(OutputError, match="holds a result"):
            publish(out, {})
        seen.append(wholes.index(contents(out, without=["notes"])))
        publish(out, {"z": "3"}, overwrite=True)
        assert contents(out.parent) == {"out/a/notes": b"mine", "out/index": b"z", "out/z": b"3"}
    assert seen == sorted(seen)
    assert seen.count(1) > len(OLD) + len(NEW)


@forks
def test_half_a_result_that_the_user_deleted_does_not_come_back(tmp_path):
    publish(out := tmp_path / "out", OLD)
    assert killed(lambda: publish(out, NEW, overwrite=True), 7)
    assert not (out / "index").exists()
    shutil.rmtree(out)
    publish(out, {"z": "3"})
    assert contents(tmp_path) == {"out/index": b"z", "out/z": b"3"}


@forks
def test_a_kill_between_a_file_and_its_header_is_mended_too(tmp_path):
    for name in (names := ["x.img", "x.hdr"]):
        (tmp_path / name).write_text("old")
    assert killed(lambda: write(tmp_path / "x.img", names, overwrite=True), 4)
    assert not (tmp_path / "x.img").exists()
    with pytest.raises(OutputError, match="exists"):
        write(tmp_path / "x.img", names)
    assert contents(tmp_path) == {"x.hdr": b"new", "x.img": b"new"}
