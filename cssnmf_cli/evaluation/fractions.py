"""Scoring a result's maps against fractions that were measured."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from cssnmf_cli.evaluation.metrics import Z_90
from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.io.measured.places import Places, Target
from cssnmf_cli.io.measured.read import read_measured, report_unused
from cssnmf_cli.io.result.load import CubeMaps, Result
from cssnmf_cli.notices import warn

# The maps are float32.
_ROUNDING = 1e-6
OTHER = "(other)"


@dataclass(frozen=True)
class FractionScore:
    """One material's errors e = mapped - measured, over `count` places.

    Attributes
    ----------
    mae, rmse, bias
        The mean of |e|, the root of the mean of e^2, and the mean of e.
    r2
        1 - mean(e^2) / variance(measured). It is None if the measured values are all equal.
    coverage
        The share of the measured values that are in the 90 % intervals; None without intervals.
    mae_of_mean
        The MAE of always guessing the mean of the measured values, which a map should beat.
    """

    count: int
    mae: float
    rmse: float
    bias: float
    r2: float | None
    coverage: float | None
    mae_of_mean: float

    @classmethod
    def of(cls, mapped: np.ndarray, sd: np.ndarray | None, measured: np.ndarray) -> "FractionScore":
        errors, about_mean = mapped - measured, measured - measured.mean()
        square, varies = float(np.mean(errors**2)), np.ptp(measured) > _ROUNDING
        return cls(
            count=len(errors),
            mae=float(np.abs(errors).mean()),
            rmse=square**0.5,
            bias=float(errors.mean()),
            r2=1 - square / float(np.mean(about_mean**2)) if varies else None,
            coverage=None if sd is None else float(np.mean(abs(errors) <= Z_90 * sd + _ROUNDING)),
            mae_of_mean=float(np.abs(about_mean).mean()),
        )


@dataclass(frozen=True)
class Confusion:
    """How many places of each `measured` class (a row) have each `mapped` material as largest.

    The `accuracy` is the share of the places at which the two agree.
    """

    measured: list[str]
    mapped: list[str]
    counts: list[list[int]]
    accuracy: float


@dataclass(frozen=True, eq=False)
class Validation:
    """The maps beside the measurements in `files`.

    Attributes
    ----------
    scores
        By the name of each material that was measured.
    unused
        How many places are "outside" the maps, and how many have "no_data" there.
    mapped, sd, measured : (places, materials)
        What was compared. `sd` is None for a result without uncertainty.
    """

    files: tuple[Path, ...]
    cubes: tuple[CubeMaps, ...]
    scores: dict[str, FractionScore]
    confusion: Confusion | None
    unused: dict[str, int]
    mapped: np.ndarray = field(repr=False)
    sd: np.ndarray | None = field(repr=False)
    measured: np.ndarray = field(repr=False)


def validate(result: Result, path: str | os.PathLike[str], cubes: Sequence[CubeMaps]) -> Validation:
    """Compare the maps of `cubes`, which are those of `result`, with the file at `path`."""
    if (standards := result.settings.get("standards")) and Path(path).absolute() == Path(standards):
        warn(
            f"{path}: these are the result's own standards, so the scores flatter. Use other "
            "samples, or the calibration's leave-one-out error."
        )
    file = read_measured(path, result.names, [_target(maps) for maps in cubes])
    found, means = zip(*map(_means, cubes, file.places), strict=True)
    unused = report_unused(file, found)
    values = np.vstack([each for each in means if len(each)])
    pairs = zip(file.places, found, strict=True)
    measured = np.vstack([each.fractions[kept] for each, kept in pairs]).astype(np.float64)
    mapped = values[:, : result.rank]
    sd = values[:, result.rank :] if values.shape[1] > result.rank else None
    scores = {}
    for index, name in enumerate(result.names):
        if (known := np.isfinite(measured[:, index])).any():
            own_sd = None if sd is None else sd[known, index]
            scores[name] = FractionScore.of(mapped[known, index], own_sd, measured[known, index])
    confusion = _confusion(result.names, mapped, measured) if file.are_classes else None
    return Validation(file.files, tuple(cubes), scores, confusion, unused, mapped, sd, measured)


def _target(maps: CubeMaps) -> Target:
    grid = maps.open()
    labels = [maps.path.name, maps.path.stem] if maps.path else ["the cube"]
    return Target(
        (*labels, maps.record["folder"]),
        grid.rows,
        grid.columns,
        grid.crs,
        grid.transform,
        tuple(maps.sample_names or ()),
        tuple(maps.record.get("corner", (0, 0))),
        maps.record.get("binning", 1),
    )


def _means(maps: CubeMaps, places: Places) -> tuple[np.ndarray, np.ndarray]:
    """Each place's fractions and, after them, their standard deviations.

    Neighbouring pixels share most of their error, so a polygon's deviation is the mean of theirs.
    """
    readers = [maps.open(), *([maps.open("uncertainty")] if maps.has("uncertainty") else [])]

    def read(window: Window, wanted: np.ndarray) -> np.ndarray:
        return np.hstack([each.read(window)[wanted] for each in readers])

    return places.means(maps.columns, readers[0].windows(), read)


def _confusion(names: Sequence[str], mapped: np.ndarray, measured: np.ndarray) -> Confusion:
    """A place's class is its largest, on either side. Classes without a material count as one."""
    known = np.isfinite(measured).any(axis=1)
    shares = np.nan_to_num(measured[known])
    theirs = np.c_[shares, 1 - shares.sum(axis=1)].argmax(axis=1)
    counts = np.zeros((len(names) + 1, len(names)), int)
    np.add.at(counts, (theirs, mapped[known].argmax(axis=1)), 1)
    rows = np.flatnonzero(counts.any(axis=1))
    return Confusion(
        [(*names, OTHER)[row] for row in rows],
        list(names),
        counts[rows].tolist(),
        float(np.trace(counts) / max(1, counts[:-1].sum())),
    )
