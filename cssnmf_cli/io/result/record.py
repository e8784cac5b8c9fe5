"""run.json, defined once. Each field's name is a stored key: add fields, and never rename one.

A field that a released version did not write needs a default, so that its results still open.
"""

import json
from pathlib import Path
from typing import Any

import msgspec
from msgspec import Struct

from cssnmf_cli.errors import InputError
from cssnmf_cli.model.choices import Choices
from cssnmf_cli.model.material import LibraryMatch, Origin
from cssnmf_cli.model.settings import Scaling

FORMAT_VERSION = 1
RECORD = "run.json"

Setting = bool | int | float | str | list | None


class Stamp(Struct, frozen=True):
    """What shows whether a file has changed."""

    path: str
    bytes: int
    modified_ns: int


class EndmemberEntry(Struct, frozen=True):
    name: str
    share: float
    pure_pixels: int
    scale_factor: float
    library_match: LibraryMatch | None = None
    origin: Origin | None = None
    extrapolated: bool = False
    uncertainty_degrees: float | None = None


class TotalsEntry(Struct, frozen=True):
    """Sums over a cube's valid pixels."""

    abundances: list[float]
    squared_residual: float
    squared_norm: float
    badly_fitted: int
    pure_pixels: list[int] = []


class AreaEntry(Struct, frozen=True):
    """How much of a cube one material covers, with standard deviations. None is not known."""

    pixels: float
    pixels_sd: float | None
    area_m2: float | None
    area_m2_sd: float | None


class _InputEntry(Struct, frozen=True, kw_only=True, tag_field="status"):
    path: str | None
    folder: str
    error: str | None = None


class FailedInput(_InputEntry, frozen=True, tag="failed"):
    """A cube of a batch that has no maps."""


class PendingInput(_InputEntry, frozen=True, kw_only=True, tag="pending"):
    """A cube that is open, and perhaps screened. Only a batch's checkpoint has such."""

    files: list[Stamp]
    format: str
    variable: str | None
    rows: int
    columns: int
    is_image: bool
    #: The row and column of the file, from 0, at which the part in use starts.
    corner: tuple[int, int] = (0, 0)
    binning: int = 1
    valid_pixels: int = 0
    pixels_left_out: dict[str, int] = {}
    bands_left_out: dict[str, list[int]] = {}
    negative_values: int = 0
    pixels_mended: dict[str, int] = {}


class DoneInput(PendingInput, frozen=True, kw_only=True, tag="done"):
    """A cube whose maps are written."""

    maps: list[str]
    relative_error: float
    totals: TotalsEntry
    areas: list[AreaEntry] = []


InputEntry = FailedInput | PendingInput | DoneInput


class RankEntry(Struct, frozen=True):
    """How the rank was chosen: the `errors` at each of `ranks`, and the `plausible` range."""

    rank: int
    runner_up: int | None
    clarity: str
    ranks: list[int]
    errors: list[float]
    plausible: tuple[int, int] | None = None


class MethodDoubt(Struct, frozen=True):
    """What was noticed while the materials were found.

    `text` follows the name of the 0-based `endmember`. Before version 0.3 there was only the text.
    """

    text: str
    endmember: int | None = None
    code: str = "method"
    figures: dict[str, float | int | str] = {}


class DiagnosticEntry(Struct, frozen=True):
    """One warning, with the names of the materials that it is about and what was measured."""

    code: str
    materials: list[str]
    message: str
    figures: dict[str, float | int | str] = {}


class AppliedEntry(Struct, frozen=True):
    """The result in the folder `source`, whose model was applied, and how that fitted its scene.

    `pixel_rms` is the root mean square of that scene's values, as scaled for the fit.
    """

    source: str
    source_command: str | None
    version: str
    relative_error: float
    pixel_rms: float
    badly_fitted_share: float


class CalibratedEntry(Struct, frozen=True):
    """A material's factor and leave-one-out error. A merged one has no single factor."""

    name: str
    factor: float | None
    rmse: float | None


class CalibrationEntry(Struct, frozen=True):
    """How well --standards were predicted: each blend when it was left out, and with no factors."""

    standards: int
    blends: int
    leave_one_out_rmse: float | None
    uncalibrated_rmse: float | None
    materials: list[CalibratedEntry]


class EditEntry(Struct, frozen=True):
    """One `edit` of the result in the folder `source`, by the names that its materials had."""

    source: str
    source_command: str | None
    merged: list[list[str]]
    dropped: list[str]
    renamed: dict[str, str]
    version: str
    library: str | None = None


class HistoryEntry(Struct, frozen=True):
    """The convex solve, after each iteration."""

    mu: list[float]
    trace: list[float]
    residual: list[float]


class Provenance(Struct, frozen=True):
    """Those fields of the record that tell how the endmembers were found."""

    choices: Choices = {}
    rank_choice: RankEntry | None = None
    solver_history: HistoryEntry | None = None


class AxisEntry(Struct, frozen=True):
    values: list[float]
    quantity: str
    unit: str
    widths: list[float] | None = None
    is_guessed: bool = False


class BandsEntry(Struct, frozen=True):
    band_numbers: list[int]
    wavelengths_nm: list[float] | None
    fwhm_nm: list[float] | None
    source_count: int
    names: tuple[str, ...] | None = None
    spectral_axis: AxisEntry | None = None


class RunRecord(Struct, frozen=True, kw_only=True):
    """All of run.json. The long lists come last, so that its first screen is worth reading.

    `settings` are by the names of the options, which are public.
    """

    format_version: int = FORMAT_VERSION
    rank: int
    relative_error: float | None
    command: str | None
    edits: list[EditEntry] = []
    applied: AppliedEntry | None = None
    calibration: CalibrationEntry | None = None
    warnings: list[str]
    doubts: list[str]
    diagnostics: list[DiagnosticEntry] = []
    endmembers: list[EndmemberEntry]
    inputs: list[InputEntry]
    spectra_files: list[Stamp]
    arguments: list[str] | None
    settings: dict[str, Setting]
    choices: Choices
    rank_choice: RankEntry | None
    method_doubts: list[MethodDoubt] = []
    merges: list[list[list[int]]] = []
    transforms: list[dict[str, Any]] = []
    map_scaling: Scaling
    misfit_floor: float
    versions: dict[str, str]
    timings: dict[str, float]
    files: list[str]
    bands: BandsEntry
    solver_history: HistoryEntry | None


class Ownership(Struct):
    """The part of any version's record that says which files are the result's."""

    format_version: int
    files: list[str]


def parse_record(stored: Any, folder: Path) -> RunRecord:
    """The record in `stored`, which is from `json.loads`. Raises ValueError if it is damaged."""
    if (version := msgspec.convert(stored, Ownership).format_version) > FORMAT_VERSION:
        raise InputError(
            f"{folder}: its format is version {version}, and this cssnmf "
            f"reads up to {FORMAT_VERSION}. Upgrade cssnmf."
        )
    return msgspec.convert(stored, RunRecord, strict=False)  # which reads "NaN" as a number


def write_record(path: Path, record: RunRecord) -> None:
    """Replace the file at `path` in one step."""
    draft = path.with_suffix(".draft")
    draft.write_text(_indented(as_json(record)) + "\n", "utf-8")
    draft.replace(path)


def as_json(value: object) -> str:
    """One line. JSON has no NaN or infinity, though --nodata may be either: they become text."""
    text = json.dumps(msgspec.to_builtins(value, enc_hook=_plain))
    return json.dumps(json.loads(text, parse_constant=str))


def _plain(value: Any) -> object:
    return str(value) if isinstance(value, Path) else value.tolist()


def _indented(text: str) -> str:
    """A large batch has a long record, which `json` indents ten times more slowly."""
    try:
        return msgspec.json.format(text, indent=2)
    except msgspec.DecodeError:  # a path that is not UTF-8 has lone surrogates
        return json.dumps(json.loads(text), indent=2)
