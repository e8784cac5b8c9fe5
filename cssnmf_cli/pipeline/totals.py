"""What is summed while pixels are fitted."""

from typing import NamedTuple

import numpy as np


class Totals(NamedTuple):
    """Sums over valid pixels. The squares are of pixels as scaled for the fit."""

    abundances: np.ndarray
    squared_residual: float
    squared_norm: float
    badly_fitted: int

    @classmethod
    def of(cls, parts: "list[Totals]") -> "Totals":
        """The sum of one or more `parts`."""
        return cls._make(sum(values) for values in zip(*parts, strict=True))

    @property
    def relative_error(self) -> float:
        return (self.squared_residual / self.squared_norm) ** 0.5

    def reordered(self, order: np.ndarray) -> "Totals":
        """For the endmembers at the indices `order`."""
        return self._replace(abundances=self.abundances[order])
