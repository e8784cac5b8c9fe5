"""Instruments' own formats, through RosettaSciIO. It is GPL, and so an extra."""

import importlib
import logging
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.failures import reading
from cssnmf_cli.io.base.request import Request
from cssnmf_cli.io.base.source import Source
from cssnmf_cli.io.readers.adapted import open_with
from cssnmf_cli.io.readers.instruments.signals import Signal, chosen_cube
from cssnmf_cli.io.readers.plugins import CubeData

#: The suffixes of the files that a reader also opens, under the same stem.
_SIDECARS = {"edax": (".spc", ".ipr"), "ripple": (".raw", ".RAW")}


def open_instrument(module: str, kind: str, path: Path, request: Request) -> Source | None:
    """Open a file with the reader `rsciio.<module>`, which loads all of it."""
    return open_with(partial(_read, module, kind), kind, path, request)


def _read(module: str, kind: str, path: Path, variable: str | None) -> CubeData:
    try:
        import rsciio
    except ImportError as error:
        raise InputError(
            f"{path}: it is a file of {kind}, which needs an extra: "
            "pip install 'cssnmf[instruments]'. That installs RosettaSciIO, which is GPL."
        ) from error
    logging.getLogger(rsciio.__name__).setLevel(logging.ERROR)  # it warns of HyperSpy's classes
    with reading(path, Exception), warnings.catch_warnings(action="ignore"):
        try:
            found = importlib.import_module(f"rsciio.{module}").file_reader(str(path))
        except ImportError as error:
            raise InputError(
                f"{path}: for this file of {kind}, RosettaSciIO needs `{error.name or error}`. "
                "Install that package."
            ) from error
        signals = [_signal(each) for each in found if "data" in each]
    beside = [path.with_suffix(suffix) for suffix in _SIDECARS.get(module, ())]
    return replace(chosen_cube(signals, path, variable), files=beside)


def _signal(found: dict[str, Any]) -> Signal:
    values, axes = np.asanyarray(found["data"]), list(found.get("axes") or ())
    if len(axes) != values.ndim:
        axes = [{"navigate": at < values.ndim - 1} for at in range(values.ndim)]
    # Most readers list the axes in the array's order, and some number them instead.
    if sorted(each.get("index_in_array", -1) for each in axes) == list(range(values.ndim)):
        numbered = sorted(axes, key=lambda each: each["index_in_array"])
        sizes = [each.get("size", side) for each, side in zip(numbered, values.shape, strict=True)]
        axes = numbered if tuple(sizes) == values.shape else axes
    title = found.get("metadata", {}).get("General", {}).get("title") or ""
    return Signal(str(title), values, axes)
