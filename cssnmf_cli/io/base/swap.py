"""Exchange a folder's old files for new ones, so that even a kill halfway loses nothing.

The moves are first written to a journal in the workspace. Each can be told to be done or not, so
the next run makes those that are left.
"""

import json
from contextlib import ExitStack
from pathlib import Path

from cssnmf_cli.errors import OutputError
from cssnmf_cli.io.base.workspace import (
    JOURNAL,
    is_missing,
    locked_workspace,
    remove_if_empty,
    signals_deferred,
    workspace_name,
)


def swap(workspace: Path, folder: Path, old: list[Path], new: list[Path]) -> None:
    """Move the files `old` out of `folder`, last first, and `new` in; undo it all on failure."""
    old = [name for name in old if not is_missing(folder / name) and not (folder / name).is_dir()]
    draft = workspace / f"{JOURNAL}.draft"
    with signals_deferred(), ExitStack() as undo:
        draft.write_text(json.dumps([[*map(str, old)], [*map(str, new)]]), "ascii")
        undo.callback(draft.replace(workspace / JOURNAL).unlink)
        _move(workspace, folder, old, new, undo)


def finish_killed_swap(target: Path, folder: Path) -> None:
    """Make the moves into `folder` that a run which was writing `target` had left."""
    homes = {folder, target.resolve().parent} if folder == target else {folder}
    if all(is_missing(home / workspace_name(target) / JOURNAL) for home in homes):
        return
    home = folder if folder.is_dir() else folder.parent
    with locked_workspace(target, home, resume=True, checkpoint=JOURNAL) as workspace:
        if is_missing(workspace / JOURNAL):  # another run was quicker
            return
        old, new = _read_journal(workspace)
        to_leave = [name for name in old if is_missing(workspace / "old" / name)]
        to_come = [name for name in new if not is_missing(workspace / "new" / name)]
        expected = {*to_leave, *(set(new) - set(to_come))}
        present = {name for name in expected if not is_missing(folder / name)}
        if not folder.is_dir() or (expected and not present):
            return  # the user has deleted the half that was there, and wants none of the rest
        if others := [n for n in to_come if n not in to_leave and not is_missing(folder / n)]:
            raise OutputError(f"{folder / others[0]} was not written by cssnmf: move it away")
        with signals_deferred(), ExitStack() as undo:
            _move(workspace, folder, [name for name in to_leave if name in present], to_come, undo)


def _read_journal(workspace: Path) -> list[list[Path]]:
    try:
        old, new = ([*map(Path, each)] for each in json.loads((workspace / JOURNAL).read_bytes()))
        if not any(name.is_absolute() or ".." in name.parts for name in old + new):
            return [old, new]
    except (ValueError, TypeError):
        pass
    raise OutputError(f"{workspace} is left from a killed run, and is damaged: delete it")


def _move(workspace: Path, folder: Path, old: list[Path], new: list[Path], undo: ExitStack) -> None:
    moves = [(folder / name, workspace / "old" / name) for name in reversed(old)]
    moves += [(workspace / "new" / name, folder / name) for name in new]
    for source, destination in moves:
        destination.parent.mkdir(parents=True, exist_ok=True)
        source.replace(destination)
        undo.callback(destination.replace, source)
    undo.pop_all()
    for name in old:
        if len(name.parts) > 1:
            remove_if_empty(folder / name.parent)
