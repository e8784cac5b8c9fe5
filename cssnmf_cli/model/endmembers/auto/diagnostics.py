"""Signs that a material has no endmember, or that an endmember is there by chance."""

import math

import numpy as np

from cssnmf_cli.model.diagnostics import Diagnostic
from cssnmf_cli.model.endmembers.auto.constants import Constants
from cssnmf_cli.model.endmembers.auto.loss import Loss
from cssnmf_cli.model.endmembers.auto.rank import FOREIGN, Stage
from cssnmf_cli.model.endmembers.auto.search import Trial, gaps

_RESAMPLINGS = 200
# The share of the resamplings in which an endmember must move to be called unsteady.
_OFTEN = 0.25


def missing_material(more: Stage, constants: Constants) -> list[Diagnostic]:
    """A finding if `more`, which has one endmember more than the result, has a further material."""
    # Nonlinear mixing alone takes a spectrum or two some degrees from every linear mixture.
    apart = math.radians(constants.alike) * (1 if more.area >= constants.support else 2)
    foreign = more.angle > FOREIGN and more.area >= 2 * constants.support
    if not (foreign or (more.evidence >= 1 and more.angle > apart)):
        return []
    figures = {"pixels": round(more.area), "degrees": math.degrees(more.angle)}
    return [Diagnostic("missing_material", figures=figures)]


def unsteady_endmembers(loss: Loss, finalists: list[Trial]) -> list[Diagnostic]:
    """A finding for each endmember of the first finalist that resampling often moves."""
    counts = np.bincount(loss.groups.labels)
    # The Bayesian bootstrap. A group counts by the square root of its area.
    draws = np.random.default_rng(0).gamma(counts, size=(_RESAMPLINGS, len(counts)))
    factors = np.sqrt(draws / counts)
    winners = np.argmin([loss.resampled(trial.W, factors) for trial in finalists], axis=0)
    moves = np.degrees([gaps(finalists[0].W, trial.W) for trial in finalists])[winners]
    return [
        Diagnostic("unsteady", (endmember,), {"degrees": float(move)})
        for endmember, move in enumerate(np.quantile(moves, 1 - _OFTEN, axis=0, method="lower"))
        if move > loss.purity.constants.alike
    ]
