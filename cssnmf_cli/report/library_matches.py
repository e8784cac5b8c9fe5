"""Each endmember over its best matches in the library, so that a person can judge its name."""

from dataclasses import dataclass

import numpy as np

from cssnmf_cli.io.result.load import Result
from cssnmf_cli.io.result.model_files import load_model
from cssnmf_cli.io.result.palette import Style
from cssnmf_cli.model.bands import Bands
from cssnmf_cli.model.material import LibraryMatch, Material
from cssnmf_cli.report.charts import Abscissa, Chart, Series, chart

_DASHES = ("none", "7 4", "2 4")


@dataclass(frozen=True)
class MatchPicture:
    """A chart's lines are the endmember and then the candidates. A mark is (percent, text)."""

    match: LibraryMatch
    chart: Chart | None = None
    marks: tuple[tuple[float, str], ...] = ()
    dashes: tuple[str, ...] = _DASHES


def match_pictures(result: Result) -> list[MatchPicture]:
    """One for each material; none without a library."""
    materials = load_model(result).materials if result.library_matches else ()
    return [
        _picture(each, each.match, result.bands, Style.of(index), result.rank)
        for index, each in enumerate(materials)
        if each.match
    ]


def _picture(
    material: Material, match: LibraryMatch, bands: Bands, style: Style, rank: int
) -> MatchPicture:
    from cssnmf_cli.model.naming.features import Features

    if material.candidates is None:  # earlier releases did not keep them
        return MatchPicture(match)
    covered = np.isfinite(material.candidates).min(axis=0)
    bands, spectra = bands.select(covered), np.vstack([material.spectrum, material.candidates])
    spectra, abscissa = spectra[:, covered].astype(float), Abscissa.of_bands(bands, 4 * rank)
    marked: list[int] = []
    if match.method == "features" and (measure := Features.of(bands)):
        marked, are_peaks = measure.main_features(spectra[0])
        spectra = _without_continuum(spectra, measure.positions, are_peaks)
    else:  # at the endmember's brightness
        lengths = np.linalg.norm(spectra, axis=1, keepdims=True)
        spectra *= lengths[0] / np.where(lengths > 0, lengths, 1)
    series = [Series(spectra[0], style), *map(Series, spectra[1:])]
    drawn = chart(abscissa, series, limits=(spectra.min(), spectra.max()))
    marks = ((abscissa.percent(at), f"{abscissa.positions[at]:.4g}") for at in marked)
    return MatchPicture(match, drawn, tuple(marks))


def _without_continuum(spectra: np.ndarray, positions: np.ndarray, are_peaks: bool) -> np.ndarray:
    """Divided by the upper hull, or for peaks less the lower, and each as deep as the first."""
    from spectral import spectral_continuum

    rising, first, back = np.unique(positions, return_index=True, return_inverse=True)
    upright = -spectra if are_peaks else spectra
    hull = spectral_continuum(np.ascontiguousarray(upright[:, first]), rising)[:, back]
    depths = hull - upright
    if not are_peaks:  # near zero, a ratio is only noise
        depths /= np.maximum(hull, 0.1 * np.abs(hull).max(axis=1, keepdims=True) + 1e-30)
    sizes = np.linalg.norm(depths, axis=1, keepdims=True)
    depths *= sizes[0] / np.where(sizes > 0, sizes, 1)
    return depths if are_peaks else 1 - depths
