"""Output that appears whole or not at all, and never at the cost of another file.

Everything is first written to a hidden workspace, and then renamed into place. What a GIS derived
from a file that is replaced goes with that file.
"""

import filecmp
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from cssnmf_cli.errors import OutputError, ResultWarning
from cssnmf_cli.io.base.derived_files import derived_files
from cssnmf_cli.io.base.swap import finish_killed_swap, swap
from cssnmf_cli.io.base.workspace import locked_workspace, workspace_name
from cssnmf_cli.notices import warn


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

    def check(paths: list[Path]) -> None:
        if overwrite:
            _refuse_inputs((file for path in paths for file in derived_files(path)), inputs)
        for path in paths:
            _refuse_inputs([path], inputs)
            if path.is_dir():
                raise OutputError(f"{path} is a folder: give the name of a file")
            if os.path.lexists(path) and not overwrite:
                raise OutputError(f"{path} exists: choose another name, or add --overwrite")

    finish_killed_swap(target, target.parent)
    check([target, *sidecars])
    with locked_workspace(target, target.parent) as workspace:
        yield workspace / "new" / target.name
        names = sorted(_files_in(workspace / "new"), key=lambda name: name == Path(target.name))
        check([target.parent / name for name in names])
        stale = _derived(target.parent, names)
        swap(workspace, target.parent, [*stale, *names] if overwrite else names, names)
    if stale and not overwrite:
        warn(
            f"{', '.join(str(target.parent / name) for name in stale)}: left from an earlier "
            f"{target.name}, and a GIS will take it for the new one's. Delete it.",
            ResultWarning,
        )


@contextmanager
def staged_folder(
    target: Path,
    *,
    owned: Callable[[Path], list[Path]],
    overwrite: bool = False,
    inputs: Iterable[Path] = (),
    resume: bool = False,
    checkpoint: str | None = None,
    expected: Iterable[Path] = (),
) -> Iterator[Path]:
    """Yield a folder to fill; its files become those of `target` if the block ends well.

    Parameters
    ----------
    owned
        Lists the files of a folder that we wrote, relative to it, with the file that marks it
        as complete last; nothing for a folder that is not ours. Only these are ever replaced,
        with what was derived from them.
    resume
        Yield what an interrupted run left with a checkpoint, not an empty folder. A file that
        comes out the same keeps what was derived from it.
    checkpoint
        If a file of this name is beside the yielded folder when the block fails, the workspace
        is kept for `resume`.
    expected
        Files that will be written. One that is in their way is then refused before the work.
    """
    target, inputs = Path(target), list(inputs)

    def replaceable() -> list[Path]:
        if not os.path.lexists(target):
            return []
        if not target.is_dir():
            raise OutputError(f"{target} is not a folder: choose another name")
        if all(entry.name == workspace_name(target) for entry in target.iterdir()):
            return []
        if not (ours := owned(target)):
            raise OutputError(
                f"{target} holds files but no result, and --overwrite only replaces a result: "
                "choose a new or empty folder"
            )
        if not overwrite:
            raise OutputError(f"{target} holds a result: choose another name, or add --overwrite")
        _refuse_inputs([target / name for name in ours + _derived(target, ours)], inputs)
        return ours

    finish_killed_swap(target, target)
    ours = replaceable()
    _refuse_others(target, set(expected) - {*ours, *_derived(target, ours)})
    home = target if target.is_dir() else target.parent
    with locked_workspace(target, home, resume, checkpoint) as workspace:
        new = workspace / "new"
        yield new
        old = replaceable()
        if not target.exists():
            new.rename(target)
            return
        marker = owned(new)[-1:]
        names = sorted(_files_in(new), key=lambda name: name in marker)
        same = [name for name in names if resume and _same_content(new / name, target / name)]
        still_true = set(_derived(target, same)) - set(names)
        stale = sorted({*_derived(target, old), *_derived(target, names)} - set(old))
        old = [name for name in stale + old if name not in still_true]
        _refuse_inputs([target / name for name in old], inputs)
        _refuse_others(target, set(names) - set(old))
        swap(workspace, target, old, names)


def _refuse_others(folder: Path, names: set[Path]) -> None:
    for name in sorted(names):
        if os.path.lexists(folder / name):
            raise OutputError(f"{folder / name} was not written by cssnmf: move it away")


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


def _derived(folder: Path, names: list[Path]) -> list[Path]:
    """What was derived from these files of `folder`, and is not among them."""
    found = {file.relative_to(folder) for name in names for file in derived_files(folder / name)}
    return sorted(found - set(names))


def _same_content(new: Path, old: Path) -> bool:
    return old.is_file() and (new.samefile(old) or filecmp.cmp(new, old, shallow=False))
