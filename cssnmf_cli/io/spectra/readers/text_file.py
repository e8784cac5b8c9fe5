"""What the readers of text share."""

import warnings
from collections.abc import Callable
from functools import wraps
from pathlib import Path

from cssnmf_cli.errors import InputWarning
from cssnmf_cli.io.base.limits import MAX_TEXT_BYTES
from cssnmf_cli.io.base.text import is_unicode, read_text
from cssnmf_cli.io.spectra.spectra import Spectra


def text_reader(parse: Callable[[str, Path], Spectra]) -> Callable[[Path], Spectra]:
    """Make a reader of a function that parses the decoded text."""

    @wraps(parse)
    def read(path: Path) -> Spectra:
        spectra = parse(read_text(path, MAX_TEXT_BYTES), path)
        accented = [name for name in spectra.names if not name.isascii() and name != path.stem]
        if accented and not is_unicode(path.read_bytes()):
            warnings.warn(
                f"{path}: it is not UTF-8, so names such as `{accented[0]}` are read as Western "
                "European. If they look wrong, save it as UTF-8.",
                InputWarning,
                stacklevel=2,
            )
        return spectra

    return read
