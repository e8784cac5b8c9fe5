import json

import numpy as np
import pytest
from scipy.io import savemat

from tests.io.cube_files import as_matrix
from tests.pipeline import scenes
from tests.pipeline.scenes import QUICK_FLAGS, cssnmf
from tests.report.page import read_page


@pytest.fixture
def out(tmp_path):
    cube = scenes.write_scene(tmp_path / "scene.img")
    cssnmf("unmix", cube, "-o", tmp_path / "out", *QUICK_FLAGS, "--no-report")
    return tmp_path / "out"


def test_each_material_is_beside_its_own_reference(out, tmp_path):
    spectra, fractions = scenes.spectra()[::-1], scenes.fractions()[..., ::-1].copy()
    fractions[:2, :2] = [1, 0, 0]  # a corner where the reference disagrees
    savemat(tmp_path / "truth.mat", {"M": spectra.T, "A": as_matrix(fractions)})
    scores = json.loads(cssnmf("evaluate", out, "--truth", tmp_path / "truth.mat", "--json").stdout)
    page = read_page(out / "evaluation.html")
    assert f"{scores['sad_degrees']:.2f}°" in page.all("facts")[0].text
    assert f"{scores['abundance_rmse']:.3f}" in page.all("tfoot")[0].text

    for card, match in zip(page.all("card"), scores["endmembers"], strict=True):
        assert [name.text for name in card.all("bdi")] == [match["endmember"], match["reference"]]
        np.testing.assert_allclose(*(line.strokes for line in card.all("line")), atol=40)
        found, reference, _ = (image.pixels for image in card.all("img"))
        np.testing.assert_allclose(found[2:], reference[2:], atol=12)
    missed, _, invented = (card.all("img")[2].pixels[0, 0] for card in page.all("card"))
    assert missed[2] > 2 * missed[0]  # blue
    assert invented[0] > 2 * invented[2]  # red


@pytest.mark.parametrize(("count", "left_over"), [(2, "has no reference"), (4, "was not found")])
def test_a_truth_of_another_rank_and_no_maps(out, tmp_path, count, left_over):
    spectra = np.vstack([scenes.spectra(), 1 + np.arange(scenes.BANDS) % 2])[:count]
    truth = scenes.write_spectra(tmp_path / "truth.csv", spectra, list("wxyz")[:count])
    cssnmf("evaluate", out, "--truth", truth)
    page = read_page(out / "evaluation.html")
    assert len(page.all("card")) == min(count, 3)
    assert page.all("table")[0].text.count(left_over) == 1
    assert "No maps were scored" in page.text
    assert not page.all("img")
