"""evaluation.html: a result beside its reference."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from cssnmf_cli.evaluation.fractions import Validation
from cssnmf_cli.evaluation.metrics import Z_90
from cssnmf_cli.evaluation.pairing import unit_spectra
from cssnmf_cli.evaluation.scoring import Evaluation
from cssnmf_cli.io.result.load import Result
from cssnmf_cli.io.result.palette import DIFFERENCE_SCALE, Style
from cssnmf_cli.report.charts import Abscissa, Chart, Series, chart
from cssnmf_cli.report.pages import render, write_page
from cssnmf_cli.report.pictures import Picture, describe_layout, folded, scaled_picture

_LARGEST_DIFFERENCE = 0.5
# More dots would hide each other, and more intervals the dots.
_MOST_DOTS = 2000
_MOST_INTERVALS = 200


def write_evaluation_page(
    path: Path, result: Result, scores: Evaluation, warnings: Sequence[str] = ()
) -> None:
    """Write the page of `scores`, which are those of `result` and gave the `warnings`."""
    overview, validation = scores.overview, scores.validation
    files = [scores.reference.source] if scores.reference else []
    files += [str(validation.files[0])] if validation else []
    page = render(
        "evaluation.html",
        result,
        scores=scores,
        warnings=[*warnings, *result.warnings],
        folder=result.folder.resolve().name,
        cubes=validation.cubes if validation else result.cubes,
        truth=" and ".join(Path(each).name for each in files),
        spectra=_spectra_pairs(result, scores),
        scatter=validation
        and {name: _scatter(validation, result.names.index(name)) for name in validation.scores},
        maps=overview and _map_triples(scores, overview.values),
        layout_note=overview and describe_layout(*overview.values.shape[:2], overview.step),
    )
    write_page(path, page)


def _scatter(validation: Validation, material: int) -> dict[str, object]:
    """Mapped over measured fractions, as SVG paths in a square of 1000 that spans 0 to `top`."""
    known = np.flatnonzero(np.isfinite(validation.measured[:, material]))
    drawn = np.random.default_rng(0).permutation(known)[:_MOST_DOTS]
    measured, mapped = validation.measured[drawn, material], validation.mapped[drawn, material]
    highest = max(measured.max(), mapped.max())
    top = next(
        (each for each in (0.02, 0.1, 0.2, 0.5, 1) if highest <= 1.001 * each), np.ceil(highest)
    )

    def scaled(values: np.ndarray) -> list[int]:
        return (1000 * values / top).clip(0, 1000).round().astype(int).tolist()

    across, intervals = scaled(measured), ""
    if validation.sd is not None and len(drawn) <= _MOST_INTERVALS:
        half = Z_90 * validation.sd[drawn, material]
        ends = (scaled(top - mapped - half), scaled(top - mapped + half))
        intervals = "".join(map("M{} {}V{}".format, across, *ends))
    dots = "".join(map("M{} {}h0".format, across, scaled(top - mapped)))
    return {"dots": dots, "intervals": intervals, "top": top, "drawn": len(drawn)}


def _spectra_pairs(result: Result, scores: Evaluation) -> list[Chart]:
    if scores.reference is None:
        return []
    shared = np.isin(result.bands.band_numbers, np.asarray(scores.reference.band_numbers))
    bands = Abscissa.of_bands(result.bands.select(shared), result.rank)
    ours = unit_spectra(result.endmembers[:, shared], 1)
    theirs = unit_spectra(scores.reference.values, 1)
    spectra = []
    for match in scores.endmembers:
        found, reference = ours[match.endmember_index], theirs[match.reference_index]
        peak, style = np.abs(reference).max(), Style.of(match.endmember_index)
        lines = [Series(reference / peak, is_reference=True), Series(found / peak, style)]
        spectra.append(chart(bands, lines))
    return spectra


def _map_triples(scores: Evaluation, overview: np.ndarray) -> list[tuple[Picture, ...]]:
    """For each match: our map, the reference's, and their difference."""
    ours, theirs = np.split(folded(overview), 2, axis=2)
    triples = []
    for index, match in enumerate(scores.endmembers):
        pair, scale = (ours[..., index], theirs[..., index]), Style.of(match.endmember_index).scale
        limit = _LARGEST_DIFFERENCE
        difference = scaled_picture(pair[0] - pair[1], DIFFERENCE_SCALE, -limit, limit)
        triples.append((*(scaled_picture(each, scale, 0, 1) for each in pair), difference))
    return triples
