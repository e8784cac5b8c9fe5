"""The kernels that fit and map take half the time to compile, and are needed last."""

from contextlib import AbstractContextManager

import numpy as np

from cssnmf_cli.model.abundances.adaptive.subsets import fit_subsets
from cssnmf_cli.model.abundances.adaptive.variation import Examples, model_of
from cssnmf_cli.model.abundances.least_squares.active_set import fit_projected, project
from cssnmf_cli.model.abundances.least_squares.fit import fit
from cssnmf_cli.model.jit import compiled_elsewhere


def compiling_meanwhile() -> AbstractContextManager[None]:
    """In a first run, compile them on another core while the block does all the rest."""
    return compiled_elsewhere([project, fit_projected, fit_subsets], use_once)


def use_once() -> None:
    endmembers = 1 + np.eye(2, 3)
    fit(endmembers.T, endmembers.T)
    model = model_of(endmembers, Examples(endmembers[:0], np.zeros(0, int), np.zeros(0, bool)), 1.0)
    model.fit_projected((np.ones((2, 2)), np.ones(2)))
