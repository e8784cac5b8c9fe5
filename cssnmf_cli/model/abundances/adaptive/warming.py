"""The kernel of the default fractions takes longest to compile, and is needed last."""

from contextlib import AbstractContextManager

import numpy as np

from cssnmf_cli.model.abundances.adaptive.subsets import fit_subsets
from cssnmf_cli.model.abundances.adaptive.variation import Examples, model_of
from cssnmf_cli.model.jit import compiled_elsewhere


def compiling_meanwhile() -> AbstractContextManager[None]:
    """In a first run, compile that kernel on another core while the block does all the rest."""
    return compiled_elsewhere(fit_subsets, use_once)


def use_once() -> None:
    endmembers = 1 + np.eye(2, 3)
    model = model_of(endmembers, Examples(endmembers[:0], np.zeros(0, int), np.zeros(0, bool)), 1.0)
    model.fit_projected((np.ones((2, 2)), np.ones(2)))
