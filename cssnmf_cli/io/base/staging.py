"""Output that appears whole or not at all, and never at the cost of another file.

Everything is first written to a hidden workspace, `.NAME.partial`, and then renamed into place.
A workspace that a killed run left behind is cleared, or resumed, by the next run.
"""

import errno
import os
import shutil
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import takewhile
from pathlib import Path

from cssnmf_cli.errors import OutputError

_WRITE_ERRORS = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS}


@contextmanager
def staged_file(
    target: Path,
    *,
    overwrite: bool = False,
    inputs: Iterable[Path] = (),
    sidecars: Iterable[Path] = (),
) -> Iterator[Path]:
    """Yield a path to write to; it becomes `target` if the block ends well.

    Whatever else is written beside the yielded path goes beside `target`. Name those files in
    `sidecars` to have them checked before the work, not only after it.
    """
    target, inputs = Path(target), list(inputs)

    def check(paths: Iterable[Path]) -> None:
        for path in paths:
            _refuse_inputs([path], inputs)
            if path.is_dir():
                raise OutputError(f"{path} is a folder: give the name of a file")
            if os.path.lexists(path) and not overwrite:
                raise OutputError(f"{path} exists: choose another name, or add --overwrite")

    check([target, *sidecars])
    with _workspace(target, target.parent) as workspace:
        yield workspace / "new" / target.name
        names = sorted(_files_in(workspace / "new"), key=lambda name: name == Path(target.name))
        check(target.parent / name for name in names)
        _swap(workspace, target.parent, names, names)


@contextmanager
def staged_folder(
    target: Path,
    *,
    owned: Callable[[Path], list[Path]],
    overwrite: bool = False,
    inputs: Iterable[Path] = (),
    resume: bool = False,
    checkpoint: str | None = None,
) -> Iterator[Path]:
    """Yield a folder to fill; its files become those of `target` if the block ends well.

    Parameters
    ----------
    owned
        Lists the files of a folder that we wrote, relative to it, with the file that marks it
        as complete last; nothing for a folder that is not ours. Only these are ever replaced.
    resume
        Yield what an interrupted run left with a checkpoint, not an empty folder.
    checkpoint
        If a file of this name is beside the yielded folder when the block fails, the workspace
        is kept for `resume`.
    """
    target, inputs = Path(target), list(inputs)

    def replaceable() -> list[Path]:
        if not os.path.lexists(target):
            return []
        if not target.is_dir():
            raise OutputError(f"{target} is not a folder: choose another name")
        if all(entry.name == _workspace_name(target) for entry in target.iterdir()):
            return []
        if not (ours := owned(target)):
            raise OutputError(
                f"{target} holds files but no result, and --overwrite only replaces a result: "
                "choose a new or empty folder"
            )
        if not overwrite:
            raise OutputError(f"{target} holds a result: choose another name, or add --overwrite")
        _refuse_inputs([target / name for name in ours], inputs)
        return ours

    replaceable()
    home = target if target.is_dir() else target.parent
    with _workspace(target, home, resume, checkpoint) as workspace:
        new = workspace / "new"
        yield new
        old = replaceable()
        if not target.exists():
            new.rename(target)
            return
        marker = owned(new)[-1:]
        names = sorted(_files_in(new), key=lambda name: name in marker)
        for name in set(names) - set(old):
            if os.path.lexists(target / name):
                raise OutputError(f"{target / name} was not written by cssnmf: move it away")
        _swap(workspace, target, old, names)


def _refuse_inputs(outputs: Iterable[Path], inputs: list[Path]) -> None:
    def identity(path: Path) -> tuple[int, int]:
        status = path.stat()
        return status.st_dev, status.st_ino

    protected = {identity(path) for path in map(Path, inputs) if path.exists()}
    for path in outputs:
        if path.exists() and identity(path) in protected:
            raise OutputError(f"{path} is an input, and is never overwritten: write elsewhere")


def _files_in(folder: Path) -> list[Path]:
    return sorted(path.relative_to(folder) for path in folder.rglob("*") if path.is_file())


def _workspace_name(target: Path) -> str:
    return f".{target.resolve().name}.partial"


@contextmanager
def _workspace(
    target: Path, home: Path, resume: bool = False, checkpoint: str | None = None
) -> Iterator[Path]:
    """A locked folder with a subfolder `new`, from which files can be renamed into `home`."""
    with ExitStack() as cleanup:
        try:
            for folder in reversed(list(takewhile(_missing, (home, *home.parents)))):
                folder.mkdir(exist_ok=True)
                cleanup.callback(_remove_if_empty, folder)
            workspace = _make_workspace(target, home)
            _lock(cleanup.enter_context((workspace / "lock").open("w")).fileno(), target)
            if checkpoint and not resume:
                (workspace / checkpoint).unlink(missing_ok=True)
            if not (checkpoint and (workspace / checkpoint).exists()):
                shutil.rmtree(workspace / "new", ignore_errors=True)
            (workspace / "new").mkdir(exist_ok=True)
        except OSError as error:
            raise _unwritable(target, error) from error
        keep = False
        try:
            yield workspace
        except BaseException as error:
            keep = bool(checkpoint and (workspace / checkpoint).exists())
            if isinstance(error, OSError) and error.errno in _WRITE_ERRORS:
                raise _unwritable(target, error) from error
            raise
        finally:
            if not keep:
                with _signals_deferred():
                    shutil.rmtree(workspace, ignore_errors=True)


def _make_workspace(target: Path, home: Path) -> Path:
    workspace = home / _workspace_name(target)
    workspace.mkdir(exist_ok=True)  # which proves that `home` can be written to
    if home != target:
        return workspace
    # An old result is left untouched, unless it is a mount point or its parent is read-only.
    beside = target.resolve().parent / workspace.name
    with suppress(OSError):
        if beside.is_dir():
            workspace.rmdir()
        else:
            workspace.rename(beside)
        return beside
    return workspace


def _missing(path: Path) -> bool:
    return not os.path.lexists(path)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def _unwritable(target: Path, error: OSError) -> OutputError:
    return OutputError(f"{target} cannot be written ({error.strerror}): choose another place")


def _lock(descriptor: int, target: Path) -> None:
    if sys.platform == "win32":
        return
    import fcntl

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise OutputError(f"another run is writing {target}: choose another name") from None
    except OSError:
        pass  # some cluster file systems have no locks


def _swap(workspace: Path, folder: Path, old: list[Path], new: list[Path]) -> None:
    """Move the files `old` out of `folder`, last first, and `new` in; undo it all on failure."""
    moves = [(folder / name, workspace / "old" / name) for name in reversed(old)]
    moves = [move for move in moves if not _missing(move[0]) and not move[0].is_dir()]
    moves += [(workspace / "new" / name, folder / name) for name in new]
    with _signals_deferred(), ExitStack() as undo:
        for source, destination in moves:
            destination.parent.mkdir(parents=True, exist_ok=True)
            source.replace(destination)
            undo.callback(destination.replace, source)
        undo.pop_all()
        for name in old:
            if len(name.parts) > 1:
                _remove_if_empty(folder / name.parent)


@contextmanager
def _signals_deferred() -> Iterator[None]:
    """Hold Ctrl-C and SIGTERM back until the block ends."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    handlers = {
        number: signal.signal(number, lambda number, frame: held.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if held:
            signal.raise_signal(held[0])
