"""The paper's rule for adapting mu."""


class MuController:
    """Steer a statistic of X to `target` by scaling mu, in steps that halve at each reversal.

    `rises_with_mu` is true of the residual, and false of the trace and the diagonal's norm.
    """

    def __init__(self, target: float, rises_with_mu: bool) -> None:
        self._target = target
        self._rises_with_mu = rises_with_mu
        self._sigma = 0.1
        self._direction = 0

    def next_mu(self, mu: float, statistic: float) -> float:
        direction = 1 if (statistic > self._target) != self._rises_with_mu else -1
        if direction == -self._direction:
            self._sigma /= 2
        self._direction = direction
        return mu * (1 + direction * self._sigma)
