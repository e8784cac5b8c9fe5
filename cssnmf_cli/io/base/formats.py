"""A file format as a registry lists it: how it is recognised, and where its reader is."""

import importlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from cssnmf_cli.io.base.text import read_start

_START_BYTES = 4096


@dataclass(frozen=True)
class Glimpse:
    """A path with its first bytes, of which a folder has none."""

    path: Path
    start: bytes
    is_folder: bool

    @classmethod
    def of(cls, path: Path) -> "Glimpse":
        """Raises InputError if the path is missing or cannot be read."""
        is_folder = path.is_dir()
        return cls(path, b"" if is_folder else read_start(path, _START_BYTES), is_folder)

    @property
    def suffix(self) -> str:
        return self.path.suffix.lower()


@dataclass(frozen=True)
class Format:
    """One line of a registry.

    Attributes
    ----------
    reader
        `module:function`, within the registry's folder. It is imported only when it is needed.
    suffixes
        What such files are usually called. Without a `test`, that is how they are recognised.
    magic
        What such files may begin with. Without a `test`, that also recognises them.
    test
        A cheap look at a path, which needs no heavy library.
    keys
        What `--format` calls it, if not by its name in lower case. Help gives the first.
    given
        The reader's first arguments, where several formats share one.
    """

    name: str
    reader: str
    suffixes: tuple[str, ...] = ()
    test: Callable[[Glimpse], bool] | None = None
    magic: tuple[bytes, ...] = ()
    keys: tuple[str, ...] = ()
    given: tuple[str, ...] = ()

    @property
    def all_keys(self) -> tuple[str, ...]:
        return (*self.keys, self.name.lower(), *(each.lstrip(".") for each in self.suffixes))

    def claims(self, glimpse: Glimpse) -> bool:
        if self.test:
            return self.test(glimpse)
        is_named = not glimpse.is_folder and glimpse.suffix in self.suffixes
        return is_named or glimpse.start.startswith(self.magic)

    def load(self, package: str) -> Callable[..., Any]:
        """The reader, for a registry in `package`."""
        module, function = self.reader.split(":")
        return partial(
            getattr(importlib.import_module(f"{package}.{module}"), function), *self.given
        )


def names_of(formats: Iterable[Format]) -> str:
    """The formats as help and errors list them."""
    return ", ".join(dict.fromkeys(each.name for each in formats))
