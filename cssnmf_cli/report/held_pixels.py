"""The pixels that a page can answer for: their numbers and spectra, packed to fit its room."""

import math
from dataclasses import dataclass

import msgspec
import numpy as np
from msgspec import Struct

from cssnmf_cli.io.result.load import MapName, Result, kind_of, record_of
from cssnmf_cli.model.linalg import scale_pixels
from cssnmf_cli.model.unmixing_model import UnmixingModel
from cssnmf_cli.report.cube_reading import CubeReading
from cssnmf_cli.report.packing import Packed, PackedResiduals, root_mean_squares, shortened
from cssnmf_cli.report.pictures import Fold

#: How far a band may be off, as a share of its pixel's residual: the first that there is room for.
_TOLERANCES = (1 / 8, 1 / 4, 1 / 2)
# No more of the room than this goes merely to a finer tolerance.
_ROOM_FOR_PRECISION = 0.4
# A fit is kept to this share of its pixel's residual, which changes that by a part in a thousand.
_FIT_TOLERANCE = 1 / 16
# Abundances are held to four decimals, so a fit that is rebuilt from them is no closer than this.
_FIT_ROUNDING = 3e-4
_LONGEST_NAME = 80
_TRIAL_PIXELS = 3000
_MOST_ENDMEMBER_VALUES = 150_000


class HeldPixels(Struct, frozen=True):
    """What static/pixels.js gets of a cube. Rows and columns count from 0.

    The pixels are the `chosen` ones, then those in every one of `rows` and `columns`, row by row.
    A fit is `gains` x `abundances` @ the fitted endmembers, plus any `corrections`: those
    make it the model's own fit, where that is no plain mixture of the endmembers that are shown.
    `abundances` and `uncertainty` are (rank, pixels). `residual` is NaN where there is no data.
    `residuals` and `corrections` may stop after `chosen`. Without `brightness`, it is the gain.
    """

    shape: tuple[int, int]
    fold: Fold
    transform: tuple[float, ...] | None
    is_geographic: bool
    chosen: list[list[int]]
    worst: int
    rows: Packed
    columns: Packed
    abundances: Packed
    uncertainty: Packed | None
    gains: Packed
    residual: Packed
    residuals: PackedResiduals
    corrections: PackedResiduals | None
    brightness: Packed | None
    sample_names: list[str] | None


@dataclass(frozen=True)
class Holding:
    """A cube's `pixels`, and a sentence or two on what they leave out."""

    pixels: HeldPixels
    note: str


def held_bands(result: Result) -> slice:
    """The bands that a page's script gets: all, unless the endmembers alone would fill it."""
    return np.s_[:: 1 + result.endmembers.size // _MOST_ENDMEMBER_VALUES]


def fit_factors(result: Result) -> np.ndarray:
    """Each endmember as it was fitted, over the one that is shown."""
    return np.array(result.scale_factors) if _is_scaled(result) else np.ones(result.rank)


def hold_pixels(result: Result, model: UnmixingModel, reading: CubeReading, room: int) -> Holding:
    """As many of the pixels as fit in `room` bytes, as finely as they do."""
    count = reading.layers["residual"].grid.size
    trial = min(1, _TRIAL_PIXELS / count)
    fitter = model if model.estimator else None
    for tolerance in _TOLERANCES:
        held = _packed(result, fitter, reading, trial, tolerance)
        fitter = fitter if held.corrections else None  # most models need not fit the pixels again
        whole = _size(held) * count / (held.rows.count * held.columns.count)
        if whole < room * _ROOM_FOR_PRECISION:
            break
    share = min(1, room / whole)
    if share != trial:
        held = _packed(result, fitter, reading, share, tolerance)
    while (size := _size(held)) > room and held.rows.count * held.columns.count > 1:
        share *= 0.95 * room / size
        held = _packed(result, fitter, reading, share, tolerance)
    return Holding(held, _note(result, model, reading, held, tolerance))


def _packed(
    result: Result,
    model: UnmixingModel | None,
    reading: CubeReading,
    share: float,
    tolerance: float,
) -> HeldPixels:
    """The chosen pixels, and an evenly spread `share` of the grid."""
    rows, columns = _spread(reading.layers["residual"].grid.shape[:2], share)

    def listed(chosen: np.ndarray, grid: np.ndarray) -> np.ndarray:
        return np.vstack([chosen, grid[np.ix_(rows, columns)].reshape(-1, grid.shape[2])])

    def values(name: MapName) -> np.ndarray:
        return listed(reading.layers[name].chosen, reading.layers[name].grid)

    residual, abundances = values("residual")[:, 0], np.nan_to_num(values("abundances"))
    if not kind_of(result).are_fractions:
        packed, abundances = Packed.of_reals(abundances.T), shortened(abundances)
    else:  # cut off, and not rounded, since the page rounds them to a digit less
        counts = np.floor(abundances.astype(np.float64) * 1e4)
        packed, abundances = Packed.of_whole(counts.T, 1e-4), (counts * 1e-4).astype(np.float32)
    uncertainty = None
    if "uncertainty" in reading.layers:
        counts = np.rint(np.nan_to_num(values("uncertainty")).astype(np.float64) * 1e3)
        uncertainty = Packed.of_whole(counts.T, 1e-3)

    spectra = reading.chosen_spectra.copy()
    if reading.grid_spectra is not None:
        spectra = listed(spectra, reading.grid_spectra)
    known = slice(len(spectra))
    spectra[np.isnan(residual[known])] = np.nan
    gains = np.ones_like(residual)
    if "brightness" in reading.layers:
        gains = np.nan_to_num(values("brightness")[:, 0])
    brightness = Packed.of_reals(gains) if _is_scaled(result) else None
    if _is_scaled(result):
        gains[known] *= scale_pixels(np.nan_to_num(spectra), record_of(result).map_scaling)[1]
    bands, gains = held_bands(result), shortened(gains)
    fitted = shortened(result.endmembers[:, bands]) * fit_factors(result)[:, None]
    fits = (gains[:, None] * abundances)[known] @ fitted.astype(np.float32)
    corrections, fits = _corrected(model, spectra, fits, bands) if model else (None, fits)
    spectra = spectra[:, bands] - fits

    maps, reader = reading.maps, reading.maps.open()
    return HeldPixels(
        shape=(maps.rows, maps.columns),
        fold=Fold.of(maps.rows, maps.columns, reading.picture_step),
        transform=tuple(reader.transform[:6]) if reader.transform else None,
        is_geographic=bool(reader.crs and reader.crs.is_geographic),
        chosen=reading.chosen.tolist(),
        worst=reading.worst,
        rows=Packed.of_whole(rows * reading.grid_step),
        columns=Packed.of_whole(columns * reading.grid_step),
        abundances=packed,
        uncertainty=uncertainty,
        gains=Packed.of_reals(gains),
        residual=Packed.of_reals(residual),
        residuals=PackedResiduals.of(spectra, tolerance),
        corrections=corrections,
        brightness=brightness,
        sample_names=_names(maps.sample_names, [*reading.chosen[:, 0], *rows * reading.grid_step]),
    )


def _corrected(
    model: UnmixingModel, spectra: np.ndarray, mixtures: np.ndarray, bands: slice
) -> tuple[PackedResiduals | None, np.ndarray]:
    """What turns the `mixtures` into the model's fits of `spectra`, and the fits as they are held.

    It is None if the two are the same.
    """
    valid = np.isfinite(spectra).all(axis=1)
    if not valid.any():
        return None, mixtures
    fits = np.full_like(mixtures, np.nan)
    fits[valid] = model.reconstruct(spectra[valid])[:, bands]
    sizes = root_mean_squares(spectra[:, bands] - fits)
    rounding = _FIT_ROUNDING * root_mean_squares(fits)
    if not (root_mean_squares(fits - mixtures) > _FIT_TOLERANCE * sizes + rounding).any():
        return None, mixtures
    sizes = np.maximum(sizes, _FIT_ROUNDING * root_mean_squares(fits - mixtures))
    packed, lost = PackedResiduals.with_errors(fits - mixtures, _FIT_TOLERANCE, sizes)
    return packed, fits - lost


def _names(names: tuple[str, ...] | None, rows: list[int]) -> list[str] | None:
    """Those of the samples in `rows`, unless they are only their numbers."""
    if not names or all(names[row] == str(row + 1) for row in rows):
        return None
    return [names[row][:_LONGEST_NAME] for row in rows]


def _spread(shape: tuple[int, ...], share: float) -> tuple[np.ndarray, np.ndarray]:
    """Evenly spread rows and columns, which cross in about that `share` of the cells."""
    (rows, columns), wanted = shape, share * math.prod(shape)
    short = max(1, round(min(shape) * share**0.5))
    long = min(max(shape), max(1, round(wanted / short)))
    down, across = (short, long) if rows < columns else (long, short)
    return np.arange(down) * rows // down, np.arange(across) * columns // across


def _note(
    result: Result, model: UnmixingModel, reading: CubeReading, held: HeldPixels, tolerance: float
) -> str:
    count, total = held.rows.count * held.columns.count, math.prod(held.shape)
    notes = []
    if count < total:
        notes.append(
            f"This page holds {count:,} of the {total:,} pixels, evenly spread, and those that fit "
            "worst. It shows the nearest one that it holds. The GeoTIFFs hold them all."
        )
    if reading.grid_spectra is None:
        some = np.isfinite(reading.chosen_spectra).any()
        notes.append(
            "The cube was not read for this page, so it shows a pixel's fit without its spectrum"
            + (", and up to a factor" if _is_scaled(result) else "")
            + (", but for a few such as those that fit worst." if some else ".")
        )
    if np.isfinite(reading.chosen_spectra).any() or reading.grid_spectra is not None:
        notes.append(
            f"Spectra are compressed: no band is off by more than 1/{1 / tolerance:.0f} of its "
            "pixel's residual."
        )
    is_merged = any(edit.merged for edit in record_of(result).edits)
    is_plain = not (is_merged or model.transforms or model.calibration or held.corrections)
    if not is_plain and (reading.grid_spectra is None or not model.estimator):
        where = "Without a spectrum, the" if model.estimator else "The"
        notes.append(
            f"{where} fit is drawn as a plain mixture of the endmembers. That only approximates "
            "the model's fit, which the printed residual belongs to."
        )
    if (step := held_bands(result).step) > 1:
        notes.append(f"One band in {step} is shown.")
    return " ".join(notes)


def _is_scaled(result: Result) -> bool:
    """Whether each pixel was scaled by a factor of its own for the fit."""
    return result.scaling not in ("none", "max")


def _size(held: HeldPixels) -> int:
    return len(msgspec.json.encode(held))
