"""Text files, however an editor or a spreadsheet saved them."""

import codecs
import re
from pathlib import Path

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.source import reading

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


def decode(raw: bytes) -> str:
    """UTF-8, UTF-16, UTF-32 or else Windows' Latin-1, with every line ending in a line feed."""
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    start = raw[:256]
    if encoding is None and 3 * start.count(0) > len(start):
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text = raw.decode(encoding or "utf-8", "replace" if encoding else "strict")
    except UnicodeDecodeError:
        text = raw.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
    return re.sub(r"\r+\n?", "\n", text.replace("\ufeff", "")).rstrip("\x1a\0")


def one_line(text: str) -> str:
    """`text` with no control characters, and single spaces between its words."""
    return " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", " ", text).split())
