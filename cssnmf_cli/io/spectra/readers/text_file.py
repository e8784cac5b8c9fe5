"""What the readers of text share."""

import re
from collections.abc import Callable, Iterable, Sequence
from functools import wraps
from pathlib import Path

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.limits import MAX_TEXT_BYTES
from cssnmf_cli.io.base.text import is_unicode, read_text
from cssnmf_cli.io.containers.cells import Row, check_width, parse_numbers
from cssnmf_cli.io.spectra.spectra import Spectra
from cssnmf_cli.notices import warn


def text_reader(parse: Callable[[str, Path], Spectra]) -> Callable[[Path], Spectra]:
    """Make a reader of a function that parses the decoded text."""

    @wraps(parse)
    def read(path: Path) -> Spectra:
        spectra = parse(read_text(path, MAX_TEXT_BYTES), path)
        accented = [name for name in spectra.names if not name.isascii() and name != path.stem]
        if accented and not is_unicode(path.read_bytes()):
            warn(
                f"{path}: it is not UTF-8, so names such as `{accented[0]}` are read as Western "
                "European. If they look wrong, save it as UTF-8."
            )
        return spectra

    return read


def header_fields(lines: Iterable[str], separator: str) -> dict[str, str]:
    """The `key: value` lines of a header."""
    pairs = (line.partition(separator) for line in lines if separator in line)
    return {key.strip(): value.strip() for key, _, value in pairs if key.strip()}


def number_rows(
    lines: Sequence[str], first: int, path: Path, past: int | None = None
) -> np.ndarray:
    """(rows, columns) of an instrument's `lines[first:past]`, which have either decimal mark."""
    split = (line.replace(",", ".").replace("\u2212", "-").split() for line in lines[first:past])
    rows = [Row(number, cells) for number, cells in enumerate(split, first + 1) if cells]
    if not rows:
        raise InputError(f"{path}: it holds no values. It may be cut short: copy it again.")
    check_width(rows, len(rows[0].cells), path)
    try:
        return np.array([row.cells for row in rows], float)
    except ValueError:  # a missing value, or something to report with its line
        return parse_numbers(rows, path)


def require_count(found: int, stated: str | None, path: Path) -> None:
    """Refuse a file that has fewer rows than it says."""
    if stated and re.fullmatch("[0-9]{1,9}", stated) and found < int(stated):
        raise InputError(
            f"{path}: it has {found} rows of values, but says that it has {stated}. "
            "It may be cut short: copy it again."
        )
