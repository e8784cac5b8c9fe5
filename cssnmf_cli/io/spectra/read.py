"""Named spectra, read from any supported file or a folder of them."""

import os
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.failures import reading
from cssnmf_cli.io.base.formats import Format, Glimpse
from cssnmf_cli.io.base.limits import MAX_BANDS
from cssnmf_cli.io.base.units import warn_of_guess
from cssnmf_cli.io.spectra.readers.joining import join
from cssnmf_cli.io.spectra.readers.registry import (
    FORMAT_NAMES,
    FORMATS,
    GENERAL_FORMATS,
    format_of,
    is_companion,
    why_unread,
)
from cssnmf_cli.io.spectra.scale import warn_of_other_scales
from cssnmf_cli.io.spectra.spectra import Spectra
from cssnmf_cli.notices import collected, issue, warn

_NO_NAME = re.compile(
    r"(?i)(spectrum( 1)?|y|values?|refl\w*|radiance|absorbance|intensity)\W*(\(.*)?"
)
_MAX_FILES = 50_000
_MAX_WARNINGS = 3


def read_spectra(path: str | os.PathLike[str]) -> Spectra:
    """Read a file in any format of the registry, or a folder of such. Missing values become NaN."""
    path = Path(path)
    with reading(path):
        glimpse = Glimpse.of(path)
        spectra = _read_folder(path) if glimpse.is_folder else _read_file(path, format_of(glimpse))
    spectra = replace(spectra, source=str(path))
    warn_of_other_scales(spectra)
    return spectra


def _read_file(path: Path, found: Format | None) -> Spectra:
    if found is None:
        raise InputError(why_unread(Glimpse.of(path)))
    with reading(path):
        spectra = found.load("cssnmf_cli.io.spectra.readers")(path)
    parts = tuple(part._replace(spectra=_checked(part.spectra, path)) for part in spectra.parts)
    spectra = replace(spectra, parts=parts) if parts else _checked(spectra, path)
    return replace(spectra, files=spectra.files or (path,))


def _checked(spectra: Spectra, path: Path) -> Spectra:
    count, bands = spectra.values.shape
    if not count or not 2 <= bands <= MAX_BANDS:
        raise InputError(
            f"{path}: it holds {count} spectra of {bands} bands; "
            f"a spectrum needs 2 to {MAX_BANDS} bands."
        )
    # Libraries mark deleted channels with -1.23e34 or -9999.
    values = np.where(
        (abs(spectra.values) < 1e30) & (spectra.values != -9999), spectra.values, np.nan
    )
    if (empty := np.isnan(values).all(axis=1)).any():
        raise InputError(f"{path}: `{spectra.names[empty.argmax()]}` has no values. Remove it.")
    warn_of_guess(spectra.axis, path, "If that is wrong, label them, as in `Wavenumber (cm-1)`.")
    return replace(spectra, values=values)


def _read_folder(folder: Path) -> Spectra:
    """The spectra of every file, in the natural order of their names."""
    if (folder / "run.json").is_file() and (folder / "endmembers.csv").is_file():
        raise InputError(f"{folder}: it is a result. Name its endmembers.csv.")
    paths = _files_in(folder)
    with collected() as caught:
        read, unread = _read_each(paths)
    for each in caught[:_MAX_WARNINGS]:
        issue(each)
    if more := len(caught[_MAX_WARNINGS:]):
        message = f"{folder}: its files gave {more} more warnings; read one alone to see its own."
        warn(message)
    # Notes with a few numbers in them can pass for a table.
    placed = {path for path, each in read.items() if each.parts or each.axis}
    if 2 * len(placed) > len(read):
        unread |= {path: f"{path}: it has no wavelengths." for path in read.keys() - placed}
    pieces = [_from_file(read[path], path) for path in paths if path in read and path not in unread]
    left_out = [path for path in paths if path in unread]
    cause = next((unread[path] for path in left_out if unread[path]), "")
    if not pieces:
        raise InputError(
            f"{folder}: it holds no spectra. {cause or f'The known formats are {FORMAT_NAMES}.'}"
        )
    if left_out:
        listed = ", ".join(path.name for path in left_out[:5]) + " and more" * (len(left_out) > 5)
        message = f"{folder}: left out, as no spectra could be read from them: {listed}. {cause}"
        warn(message.strip())
    return join(pieces, folder)


def _files_in(folder: Path) -> list[Path]:
    paths: list[Path] = []
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith((".", "__MACOSX"))]
        paths += [Path(parent, name) for name in names if not name.startswith((".", "~$"))]
        if len(paths) > _MAX_FILES:
            raise InputError(
                f"{folder}: it holds over {_MAX_FILES:,} files. Name a smaller folder."
            )

    def natural(path: Path) -> tuple[str, Path]:
        return re.sub("[0-9]+", lambda digits: digits[0].zfill(20), str(path).casefold()), path

    return sorted(filter(Path.is_file, paths), key=natural)


def _read_each(paths: list[Path]) -> tuple[dict[Path, Spectra], dict[Path, str]]:
    """The spectra by file, and the files that hold none, with the cause if there is one to tell.

    A table may be a note or a list of samples; an instrument's file that is damaged is an error.
    """
    glimpses = (Glimpse.of(path) for path in paths if path.stat().st_size)
    formats = {each.path: format_of(each) for each in glimpses if not is_companion(each)}
    unread = {path: "" for path in paths if not path.stat().st_size or not formats.get(path, True)}
    for path in (path for path in unread if path in formats):
        cause = why_unread(Glimpse.of(path))
        unread[path] = "" if FORMAT_NAMES in cause else cause
    read: dict[Path, Spectra] = {}
    used: set[Path] = set()
    # In the registry's order, so that a library has claimed its table before that is tried.
    for found in FORMATS:
        for path in (path for path in formats if formats[path] is found and path not in used):
            try:
                read[path] = _read_file(path, found)
                used.update(read[path].files)
            except InputError as error:
                if found not in GENERAL_FORMATS:
                    raise
                unread[path] = str(error)
    return read, {path: cause for path, cause in unread.items() if path not in used}


def _from_file(spectra: Spectra, path: Path) -> Spectra:
    """Add the file and folder as attributes. A lone spectrum with no name takes the file's."""
    count = len(spectra.names)
    origin = {"file": (path.stem,) * count, "folder": (path.absolute().parent.name,) * count}
    names = (path.stem,) if count == 1 and _NO_NAME.fullmatch(spectra.names[0]) else spectra.names
    return replace(spectra, names=names, attributes={**spectra.attributes, **origin})
