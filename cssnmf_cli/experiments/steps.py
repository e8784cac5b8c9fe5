"""The folder of a reproduction, which remembers each finished step."""

import csv
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import Any

from cssnmf_cli import __version__
from cssnmf_cli.errors import OutputError
from cssnmf_cli.io.base.staging import staged_file


class Steps:
    """Work in `folder`. A step's name starts with its study's or scene's, and a hyphen."""

    def __init__(self, folder: Path, seed: int) -> None:
        self.folder, self.seed = folder, seed
        self._records = folder / "finished_steps"
        if folder.exists() and any(folder.iterdir()) and not self._records.is_dir():
            raise OutputError(f"{folder} holds files but no reproduction: choose another folder")
        self._records.mkdir(parents=True, exist_ok=True)

    def once(self, name: str, inputs: str, work: Callable[[], Any]) -> Any:
        """What `work` returns, as JSON has it. It runs unless it has, with these inputs."""
        path, key = self._records / f"{name}.json", [__version__, self.seed, inputs]
        with suppress(OSError, ValueError, LookupError, TypeError):
            record = json.loads(path.read_bytes())
            if record["key"] == key:
                return record["value"]
        path.unlink(missing_ok=True)
        text = json.dumps({"key": key, "value": work()})
        with staged_file(path) as staged:
            staged.write_text(text, encoding="utf-8")
        return json.loads(text)["value"]

    def forget(self, names: Iterable[str]) -> None:
        """Have these steps, or all the steps of these studies and scenes, run again."""
        for name in names:
            for path in self._records.glob(f"{name}[-.]*"):
                path.unlink()

    def writing(self, name: str) -> AbstractContextManager[Path]:
        """A path to write to, which then replaces the file `name`."""
        return staged_file(self.folder / name, overwrite=True)

    def write_csv(self, name: str, rows: Sequence[Mapping[str, object]]) -> None:
        with self.writing(name) as path, path.open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, list(rows[0]))
            writer.writeheader()
            writer.writerows(rows)

    def write_text(self, name: str, text: str) -> None:
        with self.writing(name) as path:
            path.write_text(text, encoding="utf-8")
