import pytest

from tests.pipeline.scenes import cssnmf


@pytest.mark.parametrize("command", ["subsample", "simulate"])
def test_help_prints_no_inequalities(command):
    shown = cssnmf(command, "--help").stdout
    assert "<=" not in shown
    assert ">=" not in shown


@pytest.mark.parametrize(
    ("rank", "advice"), [(0, "give 1 or more"), (256, "give at most 255"), (1.5, "valid integer")]
)
def test_an_error_gives_the_limit(tmp_path, rank, advice):
    assert advice in cssnmf("simulate", tmp_path / "x.tif", "--rank", rank, status=2).stderr
