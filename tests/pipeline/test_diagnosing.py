"""Doubts about endmembers that fit the pixels well."""

import numpy as np
import pytest

from cssnmf_cli import unmix
from cssnmf_cli.errors import ResultWarning
from cssnmf_cli.model.diagnostics import Diagnostic
from cssnmf_cli.model.endmembers.extraction import Extraction
from cssnmf_cli.model.selection.pure_sets import aggregate
from cssnmf_cli.pipeline.endmembers import finding
from tests.pipeline import scenes


def test_an_endmember_too_many_is_called_a_mixture(monkeypatch):
    spectra = scenes.spectra()
    kinds = np.vstack([spectra, spectra[:2].mean(axis=0)])
    cube = np.repeat(kinds, [8, 6, 4, 2], axis=0)[:, None].repeat(30, axis=1)
    cube += np.random.default_rng(0).normal(0, 0.002, cube.shape)
    assert not unmix(cube, rank=3).warnings
    with pytest.warns(ResultWarning, match="nearly (equal|a mixture)"):
        unmix(cube, rank=4)

    def one_of_each_kind(M, settings, **context):
        nearest = np.linalg.norm(M.T[:, None] - kinds, axis=2).argmin(axis=1)
        sets = [np.flatnonzero(nearest == kind) for kind in range(4)]
        return Extraction(aggregate(M, sets, "mean"), sets)

    monkeypatch.setattr(finding, "extract", one_of_each_kind)
    with pytest.warns(ResultWarning, match="endmember_4 is nearly a mixture of the others"):
        result = unmix(cube, rank=4)
    assert len(result.warnings) == 1


@pytest.mark.filterwarnings("ignore::cssnmf_cli.CssnmfWarning")
def test_advice_counts_the_known_materials_and_never_points_both_ways(monkeypatch):
    spectra = scenes.spectra()

    def with_a_stray(M, settings, **context):
        sets = [np.flatnonzero(np.linalg.norm(M.T - each, axis=1) < 0.05) for each in spectra]
        sets[1] = sets[1][:2]
        missing = Diagnostic("missing_material", figures={"pixels": 232, "degrees": 16.0})
        return Extraction(aggregate(M, sets, "mean"), sets, diagnostics=[missing])

    monkeypatch.setattr("cssnmf_cli.pipeline.endmembers.known.extract", with_a_stray)
    known = np.vstack([spectra[0], 0.3 + 0.2 * np.cos(np.arange(scenes.BANDS))])
    result = unmix(scenes.mixture(), rank=4, known=known)
    found = {each["code"]: each for each in result.diagnostics}
    assert found["missing_material"]["message"].endswith("Try --rank 5.")
    assert found["few_pure_pixels"]["materials"][0] in result.names
    assert not [text for text in result.warnings if "fewer" in text]
