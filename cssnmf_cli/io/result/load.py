"""A result folder, as it is read back."""

import csv
import json
import math
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import msgspec
import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.result.areas import Area, areas_of
from cssnmf_cli.io.result.fractions_table import read_sample_names
from cssnmf_cli.io.result.map_files import BY_MATERIAL, MapReader
from cssnmf_cli.io.result.record import (
    RECORD,
    BandsEntry,
    FailedInput,
    InputEntry,
    Ownership,
    RunRecord,
    parse_record,
)
from cssnmf_cli.io.result.tables import ENDMEMBERS, SPREAD, read_table
from cssnmf_cli.model.abundances.registry import KINDS, Kind
from cssnmf_cli.model.bands import RAMAN, RAMAN_SHIFT, Bands, SpectralAxis

REPORT = "report.html"
#: What `evaluate` writes beside a result. They go when the result is replaced.
EVALUATION_FILES = ("evaluation.json", "evaluation.html")

MapName = Literal["abundances", "uncertainty", "brightness", "residual", "pure_pixels", "classes"]


@dataclass(frozen=True)
class CubeMaps:
    """One input cube of a result, and the way to its maps.

    Attributes
    ----------
    path
        The cube's absolute path when it was unmixed; None for an array.
    folder
        Where its maps are: the result's folder or, in a batch, one inside it.
    error
        Why it has no maps, if it failed in a batch. The fields below are then empty.
    record
        Its whole entry in run.json, with what was left out and why.
    """

    path: Path | None
    folder: Path
    error: str | None
    rows: int
    columns: int
    is_image: bool
    valid_pixels: int
    record: dict[str, Any] = field(repr=False)

    @property
    def sample_names(self) -> tuple[str, ...] | None:
        """For a list of spectra, each one's name or else its number from 1; None for an image."""
        return None if self.is_image else read_sample_names(self.folder, self.rows)

    def has(self, name: MapName) -> bool:
        """Whether this map was written: uncertainty and brightness go with some abundances."""
        return f"{name}.tif" in self.record.get("maps", ())

    def open(self, name: MapName = "abundances") -> MapReader:
        """A reader of the map by windows, or as an overview."""
        if not self.has(name):
            raise InputError(f"{self.folder}: {self.error or f'this result has no {name}.tif'}")
        return MapReader(self.folder / f"{name}.tif")

    def read(self, name: MapName = "abundances") -> np.ndarray:
        """The whole map as float32, NaN where there is no data.

        Abundances and their uncertainty are (rows, columns, rank), and the others (rows, columns).
        For a list of spectra, the first two axes are one.
        """
        shape = (self.rows, self.columns) if self.is_image else (self.rows,)
        return self.open(name).read().reshape((*shape, -1) if name in BY_MATERIAL else shape)


@dataclass(frozen=True, eq=False)
class Result:
    """What `unmix` found. Every list is in the order of the endmembers.

    Attributes
    ----------
    endmembers : (rank, bands)
        In the cube's physical units.
    spread : (rank, bands), or None if the endmembers were given
        Each band's standard deviation over the endmember's pure pixels.
    pure_pixel_counts, shares
        How many pixels each endmember rests on, and its part of the sum of all abundances.
    scale_factors
        Each endmember as it was fitted, over the one given here: 1 unless `scaling` is not "none".
    relative_error
        |pixels - fit| / |pixels|, over all valid pixels as scaled. For "adaptive" abundances the
        fit is the nearest mixture, as for "scaled".
    record
        All of run.json. The properties below read from it.
    """

    folder: Path
    names: tuple[str, ...]
    endmembers: np.ndarray = field(repr=False)
    spread: np.ndarray | None = field(repr=False)
    bands: Bands = field(repr=False)
    pure_pixel_counts: tuple[int, ...]
    shares: tuple[float, ...]
    scale_factors: tuple[float, ...] = field(repr=False)
    relative_error: float
    cubes: tuple[CubeMaps, ...] = field(repr=False)
    record: dict[str, Any] = field(repr=False)

    @property
    def rank(self) -> int:
        """The number of endmembers."""
        return len(self.names)

    @property
    def abundances(self) -> np.ndarray:
        """The only cube's abundances, read whole; for a batch, use `cubes`."""
        return self._only_cube().read()

    @property
    def uncertainty(self) -> np.ndarray | None:
        """One standard deviation of each of `abundances`; None for a result without it."""
        if not any(maps.has("uncertainty") for maps in self.cubes):
            return None
        return self._only_cube().read("uncertainty")

    @property
    def areas(self) -> tuple[Area, ...]:
        """The rows of areas.csv: one for each cube and material; none for a result without it."""
        return areas_of(record_of(self))

    def _only_cube(self) -> CubeMaps:
        if len(self.cubes) > 1:
            raise InputError(f"{self.folder} holds a batch: use cubes[index].read()")
        return self.cubes[0]

    @property
    def settings(self) -> dict[str, Any]:
        """Every setting as resolved: preset, method, abundances, seed, scaling and the rest."""
        return self.record["settings"]

    @property
    def scaling(self) -> str:
        """How pixels were scaled for the fit: "none", "max", "sqrt" or "l1"."""
        return self.record["map_scaling"]

    @property
    def choices(self) -> dict[str, Any]:
        """What the method chose, or was told to use."""
        return self.record["choices"]

    @property
    def history(self) -> dict[str, list[float]] | None:
        """The solver's "mu", "trace" and "residual" after each iteration, if it ran."""
        return self.record["solver_history"]

    @property
    def rank_choice(self) -> dict[str, Any] | None:
        """Unless the rank was given: "rank", "clarity", the "plausible" range, and more."""
        return self.record["rank_choice"]

    @property
    def library_matches(self) -> list[dict[str, Any]]:
        """With a library, each endmember's "library_match" of run.json."""
        return [match for each in self.record["endmembers"] if (match := each.get("library_match"))]

    @property
    def warnings(self) -> tuple[str, ...]:
        """Every warning of the run."""
        return tuple(self.record["warnings"])

    @property
    def diagnostics(self) -> list[dict[str, Any]]:
        """Each warning's "code", "materials", "message" and "figures"; none before version 0.3."""
        return self.record.get("diagnostics", [])

    @property
    def command(self) -> str | None:
        """The shell command that repeats the run; None if an input was an array."""
        return self.record["command"]


def load_result(folder: str | os.PathLike[str]) -> Result:
    """Read the folder that `unmix` wrote. Maps are read only when they are asked for."""
    folder = Path(folder)
    if folder.name == RECORD and folder.is_file():
        folder = folder.parent
    if not (folder / RECORD).is_file():
        cause = f"it has no {RECORD}" if folder.exists() else "no such folder"
        raise InputError(f"{folder}: {cause}. Name a folder that `cssnmf unmix` wrote.")
    return read_result(folder, folder / RECORD)


def read_result(folder: Path, record_path: Path) -> Result:
    """The result whose tables and maps are in `folder`, as the record at `record_path` has it."""
    try:
        return _result(folder, json.loads(record_path.read_bytes()))
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be read: {error.strerror}.") from error
    except (ValueError, LookupError, TypeError, csv.Error, msgspec.MsgspecError) as error:
        raise InputError(
            f"{folder}: the result is damaged ({type(error).__name__}: {error}). Unmix again."
        ) from error


def written_files(folder: Path) -> list[Path]:
    """The files of a result that cssnmf wrote, with run.json last; none for any other folder."""
    try:
        record = msgspec.convert(json.loads((folder / RECORD).read_bytes()), Ownership)
    except (OSError, ValueError, msgspec.MsgspecError):
        return []
    names = [Path(name) for name in record.files]
    root = folder.resolve()
    inside = [name for name in names if (root / name).parent.resolve().is_relative_to(root)]
    others = (name for name in inside if not name.is_absolute() and name != Path(RECORD))
    return [*others, *map(Path, EVALUATION_FILES), Path(RECORD)]


def record_of(result: Result) -> RunRecord:
    """The result's run.json, typed."""
    return parse_record(result.record, result.folder)


def kind_of(result: Result) -> Kind:
    """The result's kind of abundance."""
    return KINDS[result.settings["abundances"]]


def _axis(bands: BandsEntry) -> SpectralAxis | None:
    """Releases before the axis kept only wavelengths."""
    values, unit, widths, is_guessed = bands.wavelengths_nm, "nm", bands.fwhm_nm, False
    if own := bands.spectral_axis:
        unit = RAMAN if own.quantity == RAMAN_SHIFT else own.unit
        values, widths, is_guessed = own.values, own.widths, own.is_guessed
    if values is None:
        return None
    return SpectralAxis(np.array(values), unit, np.array(widths) if widths else None, is_guessed)


def _result(folder: Path, stored: dict[str, Any]) -> Result:
    record = parse_record(stored, folder)
    described, used = record.endmembers, record.bands
    bands = Bands(np.array(used.band_numbers), _axis(used), used.source_count, used.names)
    shape = (len(described), len(bands))
    entries = zip(record.inputs, stored["inputs"], strict=True)
    return Result(
        folder=folder,
        names=tuple(each.name for each in described),
        endmembers=read_table(folder / ENDMEMBERS, shape),
        spread=read_table(folder / SPREAD, shape) if SPREAD in record.files else None,
        bands=bands,
        pure_pixel_counts=tuple(each.pure_pixels for each in described),
        shares=tuple(each.share for each in described),
        scale_factors=tuple(each.scale_factor for each in described),
        relative_error=math.nan if record.relative_error is None else record.relative_error,
        cubes=tuple(_cube_maps(folder, *pair) for pair in entries),
        record=stored,
    )


def _cube_maps(folder: Path, entry: InputEntry, stored: dict[str, Any]) -> CubeMaps:
    given = (Path(entry.path) if entry.path else None, folder / entry.folder, entry.error)
    if isinstance(entry, FailedInput):
        return CubeMaps(*given, 0, 0, True, 0, stored)
    return CubeMaps(*given, entry.rows, entry.columns, entry.is_image, entry.valid_pixels, stored)
