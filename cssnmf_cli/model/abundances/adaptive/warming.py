"""The kernels that fit and map take half the time to compile, and are needed last."""

from contextlib import AbstractContextManager

import numpy as np

from cssnmf_cli.model.abundances.adaptive.subsets import fit_subsets
from cssnmf_cli.model.abundances.adaptive.variation import Examples, model_of
from cssnmf_cli.model.abundances.least_squares.active_set import fit_projected, project
from cssnmf_cli.model.abundances.least_squares.fit import fit
from cssnmf_cli.model.abundances.storing import store_rows, stored
from cssnmf_cli.model.jit import compiled_elsewhere
from cssnmf_cli.model.lanes import STRETCH
from cssnmf_cli.model.projection import project_singles, quick_coordinates


def compiling_meanwhile() -> AbstractContextManager[None]:
    """In a first run, compile them on another core while the block does all the rest."""
    kernels = [project_singles, project, fit_projected, fit_subsets, store_rows]
    return compiled_elsewhere(kernels, use_once)


def use_once() -> None:
    """Call them in the order in which a run needs them."""
    endmembers = 1 + np.eye(2, STRETCH)
    pixels = endmembers.astype(np.float32)
    quick_coordinates(np.eye(STRETCH, 2), pixels.T)
    fit(endmembers.T, endmembers.T)
    model = model_of(endmembers, Examples(endmembers[:0], np.zeros(0, int), np.zeros(0, bool)), 1.0)
    model(pixels)
    fit(endmembers.T, pixels.T)
    stored(endmembers, np.ones(STRETCH, bool))
