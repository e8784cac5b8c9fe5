"""Failures of the system or of a library, as errors that name the file and say what to do."""

import math
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cssnmf_cli.errors import InputError, OutputError
from cssnmf_cli.io.base.limits import LEAST_WRITTEN_SHARE, MAX_UNWRITTEN_VALUES


@contextmanager
def reading(name: object, *damage: type[Exception]) -> Iterator[None]:
    """Turn a failure of the system, or one of the kinds in `damage`, into an InputError."""
    kinds: tuple[type[Exception], ...] = (OSError, *damage)
    try:
        yield
    except InputError:
        raise
    except kinds as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"{name}: cannot be read: {error.strerror}.") from error
        cause = " ".join(str(error.__cause__ or error).split())[:200] or type(error).__name__
        raise InputError(
            f"{name}: cannot be read ({cause}). It may be damaged or cut short: copy it again."
        ) from error


def require_size(path: Path, described: int) -> None:
    """Refuse a file that has fewer bytes than its own header describes."""
    if (size := path.stat().st_size) < described:
        raise InputError(
            f"{path}: it holds {size} bytes, but its header describes {described}. "
            "The file is cut short."
        )


def require_written(name: object, variable: str, shape: tuple[int, ...], written: int) -> None:
    """Refuse an array of which so few values were `written` that the work would be all on fill."""
    size = math.prod(shape)
    if size - written > MAX_UNWRITTEN_VALUES and written < LEAST_WRITTEN_SHARE * size:
        raise InputError(
            f"{name}: `{variable}` claims {' x '.join(map(str, shape))} values, but holds only "
            f"{written:,}. It was never filled, or its size is wrong: write it again."
        )


@contextmanager
def unpacking(path: object) -> Iterator[None]:
    """Explain a failure to write the scratch copy of a compressed file."""
    try:
        yield
    except OSError as error:
        # On a disk that is quite full, Python finds no folder, and `gettempdir` fails too.
        folder = tempfile.tempdir or "a temporary folder"
        raise OutputError(
            f"{path}: cannot be unpacked into {folder}: {error.strerror}. "
            "Set TMPDIR to a folder with more room."
        ) from error


@contextmanager
def writing(path: Path, *failures: type[Exception]) -> Iterator[None]:
    """Turn a failure of the system, or one of the kinds in `failures`, into an OutputError."""
    kinds: tuple[type[Exception], ...] = (OSError, *failures)
    try:
        yield
    except kinds as error:
        cause = getattr(error, "strerror", None) or "the disk may be full"
        raise OutputError(
            f"{path.name}: cannot be written: {cause}. Make room, or write elsewhere."
        ) from error
