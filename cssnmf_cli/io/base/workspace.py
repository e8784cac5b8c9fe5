"""The hidden folder, `.NAME.partial`, in which one run at a time prepares an output.

One that a killed run left behind is cleared, or resumed, by the next run.
"""

import errno
import os
import shutil
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import takewhile
from pathlib import Path
from typing import BinaryIO

from cssnmf_cli.errors import OutputError

_WRITE_ERRORS = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS}
_OVERTAKEN = {errno.ENOENT, errno.ENOTEMPTY, errno.EEXIST}  # another run moved its folder first
#: What asks a process to end. A closed terminal sends SIGHUP, which Windows lacks.
ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
#: The moves of a swap that has begun.
JOURNAL = "swap.json"
_LOCK = "lock"
_ATTEMPTS = 20


def workspace_name(target: Path) -> str:
    return f".{target.resolve().name}.partial"


@contextmanager
def locked_workspace(
    target: Path, home: Path, resume: bool = False, checkpoint: str | None = None
) -> Iterator[Path]:
    """A locked folder with a subfolder `new`, from which files can be renamed into `home`.

    It is removed at the end, unless the block fails and leaves the file `checkpoint` in it.
    """
    with ExitStack() as cleanup:
        try:
            workspace, lock = _claim(target, home, cleanup)
            if checkpoint and (not resume or is_missing(workspace / "new")):
                (workspace / checkpoint).unlink(missing_ok=True)
            if not (checkpoint and (workspace / checkpoint).exists()):
                for name in "new", "old":
                    shutil.rmtree(workspace / name, ignore_errors=True)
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
                with signals_deferred():
                    _remove(workspace, lock)


def _claim(target: Path, home: Path, cleanup: ExitStack) -> tuple[Path, BinaryIO]:
    """Make the workspace and lock it. Begin again if a run that is ending takes it away."""
    for attempts_left in reversed(range(_ATTEMPTS)):
        try:
            for folder in reversed(list(takewhile(is_missing, (home, *home.parents)))):
                folder.mkdir(exist_ok=True)
                cleanup.callback(remove_if_empty, folder)
            workspace = _make(target, home)
            lock = cleanup.enter_context((workspace / _LOCK).open("ab"))
            if not _locked(lock):
                break
            if os.path.samestat(os.fstat(lock.fileno()), (workspace / _LOCK).stat()):
                return workspace, lock
        except (FileNotFoundError, FileExistsError):  # `mkdir` saw a folder that then went
            if not attempts_left:
                raise
    raise OutputError(f"another run is writing {target}: choose another name")


def _make(target: Path, home: Path) -> Path:
    workspace = home / workspace_name(target)
    workspace.mkdir(exist_ok=True)  # which proves that `home` can be written to
    if home != target:
        return workspace
    # An old result is left untouched, unless it is a mount point or its parent is read-only.
    beside = target.resolve().parent / workspace.name
    try:
        if not beside.is_dir():
            workspace.rename(beside)
    except OSError as error:
        if error.errno not in _OVERTAKEN:  # two runs must choose one place, to meet at one lock
            return workspace
    remove_if_empty(workspace)
    return beside


def _locked(file: BinaryIO) -> bool:
    """Take the lock; False if another run has it."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        except OSError:
            pass  # some cluster file systems have no locks
    return True


def _remove(workspace: Path, lock: BinaryIO) -> None:
    """Empty the workspace under the lock. NFS and Windows let only a closed file be removed."""
    with suppress(OSError):
        # If this is cut short, no checkpoint outlives the journal, nor the journal its files.
        entries = [entry for entry in workspace.iterdir() if entry.name != _LOCK]
        for entry in sorted(entries, key=lambda each: (each.is_dir(), each.name == JOURNAL)):
            if entry.is_dir():
                shutil.rmtree(entry, ignore_errors=True)
            else:
                entry.unlink(missing_ok=True)
    # The file loses its name before its lock, or the next run might lock it as it is removed.
    # Windows refuses that, but then also refuses to remove a file that the next run has open.
    path = workspace / _LOCK
    with suppress(OSError):
        path = path.replace(workspace / "released")
    lock.close()
    with suppress(OSError):
        path.unlink()
    remove_if_empty(workspace)


def _unwritable(target: Path, error: OSError) -> OutputError:
    return OutputError(f"{target} cannot be written ({error.strerror}): choose another place")


def is_missing(path: Path) -> bool:
    """Whether nothing has this name, not even a broken link."""
    return not os.path.lexists(path)


def remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


@contextmanager
def signals_deferred() -> Iterator[None]:
    """Hold Ctrl-C and the ending signals back until the block ends."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    handlers = {
        number: signal.signal(number, lambda number, frame: held.append(number))
        for number in (signal.SIGINT, *ENDING_SIGNALS)
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for number in dict.fromkeys(held):  # the first may be one that is ignored
            signal.raise_signal(number)
