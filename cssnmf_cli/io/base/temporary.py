"""Temporary folders that go with their process or, if that is killed, with the next run."""

import os
import platform
import re
import shutil
import sys
import tempfile
import weakref
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

_LOCK = "in-use"


class TemporaryFolder:
    """A folder, `path`, that lasts until `remove` is called or this object is gone."""

    def __init__(self) -> None:
        remove_abandoned_folders()
        self.path = Path(tempfile.mkdtemp(prefix=f"{_prefix()}{os.getpid()}-"))
        lock = (self.path / "unlocked").open("wb")
        self.remove = weakref.finalize(self, _remove, self.path, lock)
        if _took_lock(lock):  # only now does it get the name by which it is judged
            (self.path / "unlocked").rename(self.path / _LOCK)


def remove_abandoned_folders() -> None:
    """Remove this user's folders whose lock is free, which shows that their process is gone."""
    with suppress(OSError):
        for folder in Path(tempfile.gettempdir()).glob(f"{_prefix()}*"):
            # Over NFS, a process is not stopped by its own lock.
            if folder.name.startswith(f"{_prefix()}{os.getpid()}-"):
                continue
            with suppress(OSError), (folder / _LOCK).open("r+b") as lock:
                if _took_lock(lock) and folder.lstat().st_uid == os.getuid():
                    _remove(folder, lock)


def _prefix() -> str:
    """With the host's name, since a shared disk may not show the locks of other hosts."""
    return f"cssnmf-{re.sub(r'[^A-Za-z0-9]', '', platform.node())}-"


def _took_lock(file: BinaryIO) -> bool:
    if sys.platform != "win32":
        import fcntl

        with suppress(OSError):  # it is held, or the file system has no locks
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return True
    return False


def _remove(folder: Path, lock: BinaryIO) -> None:
    lock.close()
    shutil.rmtree(folder, ignore_errors=True)
