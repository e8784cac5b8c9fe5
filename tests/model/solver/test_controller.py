import pytest

from cssnmf_cli.model.solver.controller import MuController


@pytest.mark.parametrize(
    ("rises_with_mu", "factors"),
    [(False, [1.1, 1.1, 0.95, 0.95, 1.025]), (True, [0.9, 0.9, 1.05, 1.05, 0.975])],
)
def test_the_step_is_halved_before_each_reversal(rises_with_mu, factors):
    controller = MuController(3.0, rises_with_mu)
    assert [controller.next_mu(1.0, value) for value in (5, 4, 2, 1, 4)] == pytest.approx(factors)
