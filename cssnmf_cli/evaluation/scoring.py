"""Scoring a result against reference endmembers and abundances, or against measured fractions."""

import os
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal

import numpy as np

from cssnmf_cli.errors import InputError, ResultWarning
from cssnmf_cli.evaluation.fractions import FractionScore, Validation, validate
from cssnmf_cli.evaluation.map_scores import MapPiece, MapScores, score_maps
from cssnmf_cli.evaluation.metrics import peak_fractions, peak_interval, score_endmembers
from cssnmf_cli.evaluation.pairing import Matching
from cssnmf_cli.evaluation.reference import Truth, read_truth
from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.io.result.areas import Area
from cssnmf_cli.io.result.load import CubeMaps, Result, load_result
from cssnmf_cli.io.result.overview import Overview, pixel_budget
from cssnmf_cli.io.spectra.onto_bands import match_to_bands
from cssnmf_cli.io.spectra.spectra import Spectra
from cssnmf_cli.notices import warn
from cssnmf_cli.progress import Progress, silent

Convention = Literal["peak", "truth"]

_CONVENTIONS = {
    "peak": "fractions of spectra scaled to a peak of 1",
    "truth": "fractions of spectra scaled to the peaks of the reference's",
}
_NO_FRACTION_ABOVE = 1.5
# A reference is not exact to less than this, least of all at 0 and 1.
_SPARE = 0.005


@dataclass(frozen=True)
class Match:
    """An endmember, its reference, and their own scores. The indices are 0-based."""

    endmember: str
    reference: str
    endmember_index: int
    reference_index: int
    d_w: float
    sad_degrees: float
    ssim_per_map: float | None
    abundance_rmse: float | None
    interval_coverage: float | None = None


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A result's scores, over the matched endmembers. One that the truth cannot give is None.

    Attributes
    ----------
    relative_error, d_w
        As fractions.
    ssim, ssim_per_map
        Of the whole abundance matrix, as in the paper's table; and the mean over the maps.
    endmembers
        The matches, in the truth's order.
    unmatched_endmembers, unmatched_references
        The names that are left over where the ranks differ.
    pixels_scored, abundance_convention
        How many pixels the abundances' scores rest on, and a sentence on their scale.
    reference
        All of the reference's spectra, on those of the result's bands that it covers.
    overview
        A small picture of the maps that were scored: ours for each match, then the truth's.
    interval_coverage
        The share of the truth's fractions that are within 0.005 of the result's 90 % intervals.
    areas
        The result's rows of areas.csv; in a batch, those of the cube that is scored, if one is.
    validation
        The comparison with measured fractions. `fractions` gives its scores.
    """

    relative_error: float
    d_w: float | None = None
    sad_degrees: float | None = None
    ssim: float | None = None
    ssim_per_map: float | None = None
    abundance_rmse: float | None = None
    endmembers: tuple[Match, ...] = ()
    unmatched_endmembers: tuple[str, ...] = ()
    unmatched_references: tuple[str, ...] = ()
    pixels_scored: int | None = None
    abundance_convention: str | None = None
    reference: Spectra | None = field(default=None, repr=False)
    overview: Overview | None = field(default=None, repr=False)
    interval_coverage: float | None = None
    areas: tuple[Area, ...] = ()
    validation: Validation | None = field(default=None, repr=False)

    @property
    def fractions(self) -> dict[str, FractionScore] | None:
        """Each measured material's `count`, `mae`, `rmse`, `bias`, `r2` and `coverage`."""
        return self.validation.scores if self.validation else None

    def to_dict(self) -> dict[str, Any]:
        """What evaluation.json holds: all but the spectra and the maps."""
        record = asdict(replace(self, reference=None, overview=None, validation=None))
        del record["reference"], record["overview"], record["validation"]
        record["truth"] = self.reference.source if self.reference else None
        record["fractions"] = None
        if checked := self.validation:
            record["fractions"] = {name: asdict(each) for name, each in checked.scores.items()}
            record["fractions_file"] = str(checked.files[0])
            record["places_unused"] = checked.unused
            record["confusion"] = checked.confusion and asdict(checked.confusion)
        return record


def evaluate(
    result: Result | str | os.PathLike[str],
    truth: str | os.PathLike[str] | None = None,
    *,
    fractions: str | os.PathLike[str] | None = None,
    truth_abundances: str | os.PathLike[str] | None = None,
    convention: Convention = "peak",
    cube: str | None = None,
    progress: Progress = silent,
) -> Evaluation:
    """Score a result, or its folder, against the spectra in the file `truth`, or `fractions`.

    Parameters
    ----------
    fractions
        A table, vector file or raster of measured fractions, by the materials' names.
    truth_abundances
        A raster with one map for each reference spectrum. By default, those in a .mat `truth`.
    convention
        What the truth's abundances are fractions of: spectra at a peak of 1, as for Jasper Ridge
        and Samson, or its own spectra as they stand.
    cube
        In a batch, the name of the folder whose maps are scored.
    """
    if convention not in _CONVENTIONS:
        raise InputError(f"unknown convention {convention!r}: give 'peak' or 'truth'")
    if truth is None and (fractions is None or truth_abundances is not None):
        raise InputError("give `truth`, a file of reference spectra, or only `fractions`.")
    if not isinstance(fractions, str | os.PathLike | None):
        raise InputError(f"fractions must be a file's path, not {type(fractions).__name__}.")
    result = result if isinstance(result, Result) else load_result(result)
    scores = Evaluation(result.relative_error)
    if truth is not None:
        scores = _against_truth(result, truth, truth_abundances, convention, cube, progress)
    if fractions is not None:
        chosen = _choose_cube(result, cube)
        cubes = [chosen] if chosen else [each for each in result.cubes if not each.error]
        scores = replace(scores, validation=validate(result, fractions, cubes))
    return replace(scores, areas=tuple(each for each in result.areas if cube in (None, each.cube)))


def _against_truth(
    result: Result,
    truth: str | os.PathLike[str],
    truth_abundances: str | os.PathLike[str] | None,
    convention: Convention,
    cube: str | None,
    progress: Progress,
) -> Evaluation:
    known = read_truth(truth, truth_abundances)
    reference = match_to_bands(known.spectra, result.bands, partial=True)
    if not (nonzero := reference.values.any(axis=1)).all():
        raise InputError(f"{truth}: `{reference.names[nonzero.argmin()]}` is all zero. Remove it.")
    shared_bands = np.isin(result.bands.band_numbers, np.asarray(reference.band_numbers))
    spectra = score_endmembers(result.endmembers[:, shared_bands], reference.values)
    matching = spectra.matching
    if result.rank != len(reference.names):
        warn(
            f"the result has {result.rank} endmembers and the reference {len(reference.names)}: "
            f"the scores are of the {len(matching.found)} that match best.",
            ResultWarning,
        )

    fitted = result.endmembers * np.array(result.scale_factors)[:, None]
    if convention == "truth":
        peaks = np.abs(reference.values).max(axis=1)
        scales = np.full(result.rank, peaks.mean())
        scales[matching.found] = peaks[matching.reference]
        fitted = fitted[:, shared_bands] / scales[:, None]
    as_solved = result.settings["preset"] is not None
    chosen, maps, overview = _choose_cube(result, cube), None, None
    try:
        maps, overview = _score_maps(chosen, known, matching, fitted, as_solved, progress)
    except _Unscorable as reason:
        if truth_abundances is not None:
            raise InputError(str(reason)) from reason
        warn(f"{reason} Only the spectra are scored.")
    has_images = bool(chosen and chosen.is_image)
    coverage = maps.each_coverage if maps else None

    matches = tuple(
        Match(
            endmember=result.names[ours],
            reference=reference.names[theirs],
            endmember_index=int(ours),
            reference_index=int(theirs),
            d_w=float(spectra.each_d_w[k]),
            sad_degrees=float(spectra.each_sad_degrees[k]),
            ssim_per_map=float(maps.each_ssim[k]) if maps and has_images else None,
            abundance_rmse=float(maps.each_rmse[k]) if maps else None,
            interval_coverage=None if coverage is None else float(coverage[k]),
        )
        for k, (ours, theirs) in enumerate(zip(matching.found, matching.reference, strict=True))
    )
    return Evaluation(
        relative_error=result.relative_error,
        d_w=spectra.d_w,
        sad_degrees=spectra.sad_degrees,
        ssim=maps.ssim if maps else None,
        ssim_per_map=maps.ssim_per_map if maps and has_images else None,
        abundance_rmse=maps.rmse if maps else None,
        endmembers=matches,
        unmatched_endmembers=tuple(result.names[index] for index in matching.extra),
        unmatched_references=tuple(reference.names[index] for index in matching.missed),
        pixels_scored=maps.pixels if maps else None,
        abundance_convention=_describe(convention, as_solved) if maps else None,
        reference=reference,
        overview=overview,
        interval_coverage=None if coverage is None else float(coverage.mean()),
    )


class _Unscorable(Exception):
    """The truth has abundances, but they do not go with the result's maps."""


def _describe(convention: Convention, as_solved: bool) -> str:
    exception = "; for a preset, SSIM takes H as solved, like the paper" if as_solved else ""
    return f"Abundances are scored as {_CONVENTIONS[convention]}{exception}."


def _choose_cube(result: Result, name: str | None) -> CubeMaps | None:
    if len(result.cubes) == 1 and name is None:
        return result.cubes[0]
    by_name = {each.folder.name: each for each in result.cubes if len(result.cubes) > 1}
    if name is not None and name not in by_name:
        advice = f"give one of {', '.join(by_name)}" if by_name else "it is no batch, so drop it"
        raise InputError(f"{result.folder}: --cube {name} names none of its cubes; {advice}.")
    return None if name is None else by_name[name]


def _score_maps(
    cube: CubeMaps | None,
    truth: Truth,
    matching: Matching,
    fitted: np.ndarray,
    as_solved: bool,
    progress: Progress,
) -> tuple[MapScores, Overview] | tuple[None, None]:
    path = truth.abundances_path
    if path is None:
        return None, None
    if cube is None:
        raise _Unscorable(f"{path}: the result is a batch; say with --cube whose maps these are.")
    abundances = cube.open()
    brightness = cube.open("brightness") if cube.has("brightness") else None
    uncertainty = cube.open("uncertainty") if cube.has("uncertainty") else None
    try:
        reference = truth.open_abundances(cube.rows, cube.columns)
    except InputError as error:
        raise _Unscorable(str(error)) from error
    assert reference is not None
    pairs = len(matching.found)
    overview = Overview(cube.rows, cube.columns, 2 * pairs, pixel_budget(3 * pairs))

    def read(window: Window) -> MapPiece:
        shape = (window.rows, window.columns, -1)
        mapped = abundances.read(window)
        solved = mapped * (brightness.read(window) if brightness else 1)
        solved, theirs = solved.reshape(shape), reference.read(window).reshape(shape)
        if (theirs > _NO_FRACTION_ABOVE).any():
            raise _Unscorable(f"{path}: its abundances reach {np.nanmax(theirs):g}, not 0 to 1.")
        fractions = peak_fractions(solved, fitted)
        fractions[np.isnan(solved)] = np.nan
        values = solved if as_solved else fractions
        ours, theirs, covered = matching.found, theirs[..., matching.reference], None
        if uncertainty:
            ends = peak_interval(mapped, uncertainty.read(window), fitted)
            low, high = (end.reshape(shape)[..., ours] for end in ends)
            covered = (low - _SPARE <= theirs) & (theirs <= high + _SPARE)
        piece = MapPiece(values[..., ours], fractions[..., ours], theirs, covered)
        overview.add(window, np.dstack([piece.fractions, piece.reference]))
        return piece

    scores = score_maps(read, cube.rows, cube.columns, progress)
    if scores is None:
        raise _Unscorable(f"{path}: it has no data at any pixel that the result has.")
    return scores, overview
