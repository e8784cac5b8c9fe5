"""The default at a known rank: choose the endmembers, draw their pure sets, and say what is odd."""

import math

import numpy as np

from cssnmf_cli.model.choices import Choices
from cssnmf_cli.model.extraction import Extraction
from cssnmf_cli.model.linalg import unit_columns
from cssnmf_cli.model.selection.pure_sets import aggregate
from cssnmf_cli.model.settings import MethodSettings
from cssnmf_cli.model.spa import corners_of
from cssnmf_cli.model.untuned.constants import Constants
from cssnmf_cli.model.untuned.convex import Proposal
from cssnmf_cli.model.untuned.doubts import missing_material, unsteady_endmembers
from cssnmf_cli.model.untuned.groups import Groups
from cssnmf_cli.model.untuned.loss import Loss
from cssnmf_cli.model.untuned.purity import Classifier, Points, Purity
from cssnmf_cli.model.untuned.search import SETTLING, finalists
from cssnmf_cli.progress import Progress


def extract_untuned(
    M: np.ndarray,
    groups: Groups,
    proposal: Proposal,
    settings: MethodSettings,
    constants: Constants,
    progress: Progress,
) -> Extraction:
    """Find an endmember of M (m, n) for each cluster of the `proposal`."""
    r, pixels = len(proposal.clusters), groups.pixels
    angle = settings.purity_angle and math.radians(settings.purity_angle)
    purity = Purity(groups.variability(r), constants, angle)
    Q = groups.directions(r + constants.spare_directions)
    loss = Loss(groups, Q, proposal.candidates, purity)
    best = finalists(loss, _starts(loss, proposal), progress)
    W = best[0].W
    higher = Purity(groups.variability(r + 1), constants, angle)
    doubts = missing_material(Loss(groups, Q, proposal.candidates, higher), W)
    doubts += unsteady_endmembers(loss, best)

    classify = None
    if settings.refine:
        points = Points.of(Q.T @ pixels.Y, len(M))
        W = purity.settled(W, points, pixels.area, pixels.light, SETTLING)
        classify = Classifier.of(pixels.V @ Q, W, purity, points, pixels)
        labels = classify(M)
        sets = [np.flatnonzero(labels == t + 1) for t in range(r)]
        if not all(map(len, sets)):  # two endmembers coincide, so no rule tells their pixels apart
            classify = None
            sets = [pixels.columns[own] for own in purity.members(W, points, pixels.area)]
    else:
        sets = [np.sort(pixels.columns[groups.typical[own]]) for own in loss.members(W)]

    how = settings.aggregate or "mean"
    choices = proposal.choices | Choices(
        aggregate=how,
        variability_degrees=math.degrees(purity.variability),
        purity_angle=math.degrees(purity.radii(W, loss.points, groups.area).mean()),
    )
    endmembers = aggregate(M, sets, how)
    return Extraction(endmembers, sets, "none", choices, proposal.history, None, classify, doubts)


def _starts(loss: Loss, proposal: Proposal) -> list[np.ndarray]:
    """The means of the clusters, and the corners of the candidates."""
    groups, r = loss.groups, len(proposal.clusters)
    means = [loss.points.Y[:, own] @ groups.light[own] for own in proposal.clusters]
    corners = corners_of(loss.candidates / np.sqrt(groups.tolerance[proposal.candidates]), r)
    starts = unit_columns(np.column_stack(means)), loss.candidates[:, corners]
    return [start for start in starts if start.shape[1] == r]
