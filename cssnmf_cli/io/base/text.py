"""Text files, however an editor or a spreadsheet saved them."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.failures import reading

_NOT_UTF8 = re.compile("[\udc80-\udcff]+")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_start(path: Path, count: int) -> bytes:
    """The first bytes of a file; an InputError if it is absent, empty or no plain file."""
    with reading(path):
        if path.is_dir():
            raise InputError(f"{path}: it is a folder; name a file.")
        if not path.exists():
            raise InputError(f"{path}: no such file.")
        if not path.is_file():
            raise InputError(f"{path}: it is not a plain file; save the data to one first.")
        with path.open("rb") as file:
            start = file.read(count)
    if not start:
        raise InputError(f"{path}: the file is empty.")
    return start


def read_text(path: Path, max_bytes: int) -> str:
    """The decoded file, unless it is larger than `max_bytes`."""
    with reading(path):
        if (size := path.stat().st_size) > max_bytes:
            raise InputError(
                f"{path}: it has {size:,} bytes, past the limit of {max_bytes // 2**20} MiB "
                "for such a file. Check that it is the right one."
            )
        return decode(path.read_bytes())


def read_pieces(path: Path, size: int) -> Iterator[str]:
    """The decoded file in whole lines, `size` characters or more at a time."""
    encoding = _wide_encoding(read_start(path, 256))
    errors = "replace" if encoding else "surrogateescape"
    with reading(path), path.open(encoding=encoding or "utf-8", errors=errors) as file:
        piece = file.read(size) + file.readline(size)
        while piece:
            following = file.read(size) + file.readline(size)
            if len(following) < size:
                piece, following = piece + following, ""
            yield _tidy(piece)
            piece = following


def decode(raw: bytes) -> str:
    """UTF-8, UTF-16, UTF-32 or else Windows' Latin-1, with every line ending in a line feed."""
    encoding = _wide_encoding(raw)
    return _tidy(raw.decode(encoding or "utf-8", "replace" if encoding else "surrogateescape"))


def _tidy(text: str) -> str:
    text = _NOT_UTF8.sub(_as_windows_latin, text)
    text = re.sub("[\u00a0\u202f]", " ", text.replace("\ufeff", ""))
    return re.sub(r"\r\r?\n|\r", "\n", text).rstrip("\x1a\0")


def readable_name(name: str) -> str:
    """A file's name, with any bytes that are not UTF-8 read as Windows' Latin-1."""
    return _NOT_UTF8.sub(_as_windows_latin, name)


def is_unicode(raw: bytes) -> bool:
    """Whether `decode` reads all of `raw` without assuming a code page."""
    return bool(_wide_encoding(raw)) or not _NOT_UTF8.search(raw.decode(errors="surrogateescape"))


def _wide_encoding(raw: bytes) -> str | None:
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    # Without a mark, UTF-16 shows by a zero in every other byte.
    excess = raw[1:256:2].count(0) - raw[:256:2].count(0)
    if marked or 4 * abs(excess) <= len(raw[:256]):
        return marked
    return "utf-16-le" if excess > 0 else "utf-16-be"


def _as_windows_latin(found: re.Match[str]) -> str:
    return found[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")


def one_line(text: str) -> str:
    """`text` with no control characters, and single spaces between its words."""
    return " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", " ", text).split())
