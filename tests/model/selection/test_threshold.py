"""A threshold that cannot be kept to is not passed over in silence."""

import numpy as np
import pytest

from cssnmf_cli.errors import ResultWarning
from cssnmf_cli.model.selection.pure_sets import check_threshold
from cssnmf_cli.model.settings import SelectionSettings
from tests.pipeline import scenes

X = np.diag([0.1, 0.5, 0.2, 0.45678])


@pytest.mark.parametrize(("threshold", "rows"), [(9, "no row"), (0.5, "only 1 row")])
def test_the_warning_gives_a_threshold_that_is_reached(threshold, rows):
    with pytest.warns(ResultWarning, match=rf"^{rows} .* --threshold below 0\.456,"):
        check_threshold(X, 2, SelectionSettings(threshold=threshold))


@pytest.mark.parametrize("settings", [{"threshold": 0.45678}, {"threshold": 9, "count": 2}])
def test_no_warning_if_it_is_reached_or_unused(settings, recwarn):
    check_threshold(X, 2, SelectionSettings(**settings))
    assert not recwarn


@pytest.mark.parametrize("route", [["--recipe", "paper"], ["--preset", "samson"]])
def test_a_run_says_so_and_records_it(tmp_path, route):
    cube, out = scenes.write_scene(tmp_path / "a.img"), tmp_path / "out"
    options = ["-r", 3, "--iterations", 20, "--threshold", 1000, "--no-report", *route]
    said = scenes.cssnmf("unmix", cube, "-o", out, *options).stderr
    assert said.count("no row of X reaches the threshold of 1000") == 1
    assert any("threshold of 1000" in text for text in scenes.record(out)["warnings"])
