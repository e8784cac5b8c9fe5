"""variation.npz: the spectra that show how each material varies, and what was learned of that."""

import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.failures import reading, writing
from cssnmf_cli.model.abundances.adaptive.mixing import MixingModel

VARIATION = "variation.npz"
# The stored names of the model's arrays, in the order of its fields. Never rename one.
_MODEL = (
    "endmembers",
    "shade",
    "filters",
    "covariances",
    "residuals",
    "brightness_variances",
    "presence",
    "inflation",
    "common_odds",
    "steady",
)


@dataclass(frozen=True, eq=False)
class Variation:
    """`members` and `pure` are each empty, or hold (any number, bands) for every material."""

    members: tuple[np.ndarray, ...] = ()
    pure: tuple[np.ndarray, ...] = ()
    mixing: MixingModel | None = None


def write_variation(path: Path, variation: Variation) -> None:
    """Write plain arrays: each kind of spectra stacked, with how many each material has."""
    arrays: dict[str, Any] = {}
    for name, parts in ("members", variation.members), ("pure", variation.pure):
        if parts:
            arrays[name] = np.vstack(parts).astype(np.float32)
            arrays[f"{name}_counts"] = np.array([len(part) for part in parts])
    if variation.mixing:
        values = (getattr(variation.mixing, each.name) for each in fields(MixingModel))
        arrays |= zip(_MODEL, values, strict=True)
    with writing(path):
        np.savez(path, **arrays)


def read_variation(path: Path, shape: tuple[int, ...]) -> Variation:
    """Read what was written for endmembers of this `shape`."""
    try:
        with reading(path), path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            return Variation(
                _spectra(stored, "members", shape),
                _spectra(stored, "pure", shape),
                _model(stored, shape) if "filters" in stored else None,
            )
    except (ValueError, LookupError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: it is damaged ({error}). Unmix again.") from error


def _spectra(
    stored: Mapping[str, np.ndarray], name: str, shape: tuple[int, ...]
) -> tuple[np.ndarray, ...]:
    if name not in stored:
        return ()
    spectra, counts = stored[name], stored[f"{name}_counts"]
    if counts.shape != shape[:1] or spectra.shape != (counts.sum(), shape[1]):
        raise ValueError(f"its `{name}` are of other endmembers")
    return tuple(np.split(spectra, np.cumsum(counts)[:-1]))


def _model(stored: Mapping[str, np.ndarray], shape: tuple[int, ...]) -> MixingModel:
    arrays: list[Any] = [stored[name] for name in _MODEL]
    # The kernel checks no bounds.
    lit = int(np.sum(~arrays[1]))
    layers = 1 if len(arrays[3]) == 1 else lit + 1
    wanted = [shape, shape[:1], (lit, shape[1]), (layers, lit, lit), (lit + 1,), (lit,), (lit,)]
    wanted += [(), (), ()]
    if [each.shape for each in arrays] != wanted:
        raise ValueError("its model is of other endmembers")
    return MixingModel(*arrays)
