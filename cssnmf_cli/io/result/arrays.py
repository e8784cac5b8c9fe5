"""Dataclasses of arrays and numbers in a .npz file, which holds no code as a pickle would."""

import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any, TypeVar, get_args, get_type_hints

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.failures import reading, writing

Value = TypeVar("Value")


def write_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    with writing(path):
        np.savez(path, **arrays)


@contextmanager
def arrays_in(path: Path) -> Iterator[dict[str, np.ndarray]]:
    """The file's arrays. Within the block, a missing or misshapen one means a damaged file."""
    try:
        with reading(path), path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            yield dict(stored)
    except (ValueError, LookupError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: it is damaged ({error}). Unmix again.") from error


def flattened(value: Any, name: str) -> dict[str, Any]:
    """The fields that are not None, as `name.field`, and so on for a field that has fields."""
    if not is_dataclass(value):
        return {} if value is None else {name: value}
    inner = (flattened(getattr(value, each.name), f"{name}.{each.name}") for each in fields(value))
    return {key: array for arrays in inner for key, array in arrays.items()}


def restored(kind: type[Value], arrays: Mapping[str, np.ndarray], name: str) -> Value:
    """The value of this `kind` that was `flattened` under `name`."""
    values: dict[str, Any] = {}
    for field, hint in get_type_hints(kind).items():
        key = f"{name}.{field}"
        inner: Any = next(filter(is_dataclass, (hint, *get_args(hint))), None)
        if key in arrays:
            values[field] = arrays[key] if arrays[key].ndim else arrays[key].item()
        elif inner and any(f"{key}.{each.name}" in arrays for each in fields(inner)):
            values[field] = restored(inner, arrays, key)
    return kind(**values)
