"""Each cube's entry in the record, as it is opened, screened or given up."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path

from msgspec import structs

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.failures import reading
from cssnmf_cli.io.cube.cube import Cube
from cssnmf_cli.io.cube.screening import Account
from cssnmf_cli.io.result.record import FailedInput, InputEntry, PendingInput, Stamp
from cssnmf_cli.passes.sweep import Scene


def stamps(paths: Iterable[Path]) -> list[Stamp]:
    """The state of each file now."""
    found = []
    for path in paths:
        with reading(path):
            status = path.stat()
        found.append(Stamp(str(path.absolute()), status.st_size, status.st_mtime_ns))
    return found


def require_unchanged(files: Iterable[Stamp]) -> None:
    """Raise InputError if a file was rewritten since it was opened, so that passes may disagree."""
    for stamp in files:
        if stamps([Path(stamp.path)]) != [stamp]:
            raise InputError(
                f"{stamp.path}: it changed while it was being read. Run again once it is complete."
            )


def opened_entry(path: Path | None, folder: str, cube: Cube | None) -> InputEntry:
    """The entry of a cube whose header has been read, or could not be."""
    where = str(path) if path else None
    if cube is None:
        return FailedInput(path=where, folder=folder)
    return PendingInput(
        path=where,
        folder=folder,
        files=stamps(cube.files),
        format=cube.source.format,
        variable=cube.source.variable,
        rows=cube.rows,
        columns=cube.columns,
        is_image=cube.is_image,
        corner=cube.corner,
        binning=cube.binning,
    )


def with_accounts(
    inputs: Sequence[InputEntry], accounts: Mapping[int, Account]
) -> list[InputEntry]:
    """With what was left out of each cube that has an account."""
    return [
        structs.replace(entry, **asdict(accounts[number])) if number in accounts else entry
        for number, entry in enumerate(inputs)
    ]


def with_failures(inputs: Sequence[InputEntry], scene: Scene) -> list[InputEntry]:
    """With the error of each cube that the scene has given up."""
    return [
        FailedInput(path=entry.path, folder=entry.folder, error=scene.failures[number])
        if number in scene.failures
        else entry
        for number, entry in enumerate(inputs)
    ]
