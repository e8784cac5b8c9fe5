"""evaluation.html: a result beside its reference."""

from pathlib import Path

import numpy as np

from cssnmf_cli.evaluation.pairing import unit_spectra
from cssnmf_cli.evaluation.scoring import Evaluation
from cssnmf_cli.io.result.load import Result
from cssnmf_cli.io.result.palette import DIFFERENCE_SCALE, Style
from cssnmf_cli.report.charts import Abscissa, Series, chart
from cssnmf_cli.report.pages import render, write_page
from cssnmf_cli.report.pictures import Picture, describe_layout, folded, scaled_picture

_LARGEST_DIFFERENCE = 0.5


def write_evaluation_page(path: Path, result: Result, scores: Evaluation) -> None:
    """Write the page of `scores`, which are those of `result`."""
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
    overview = scores.overview
    page = render(
        "evaluation.html",
        result,
        scores=scores,
        truth=Path(scores.reference.source).name,
        spectra=spectra,
        maps=overview and _map_triples(scores, overview.values),
        layout_note=overview and describe_layout(*overview.values.shape[:2], overview.step),
    )
    write_page(path, page)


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
