"""The search at a known rank: choose the endmembers, draw their pure sets, and say what is odd."""

import math

import numpy as np

from cssnmf_cli.model.choices import Choices
from cssnmf_cli.model.endmembers.auto.constants import Constants
from cssnmf_cli.model.endmembers.auto.convex import Proposal
from cssnmf_cli.model.endmembers.auto.diagnostics import missing_material, unsteady_endmembers
from cssnmf_cli.model.endmembers.auto.groups import Groups
from cssnmf_cli.model.endmembers.auto.loss import Loss
from cssnmf_cli.model.endmembers.auto.purity import Classifier, Points, Purity
from cssnmf_cli.model.endmembers.auto.rank import next_stage
from cssnmf_cli.model.endmembers.auto.search import LEAST_GAIN, SETTLING, finalists, with_one_fewer
from cssnmf_cli.model.endmembers.extraction import Extraction
from cssnmf_cli.model.linalg import unit_columns
from cssnmf_cli.model.selection.pure_sets import aggregate
from cssnmf_cli.model.settings import MethodSettings
from cssnmf_cli.model.spa import corners_of
from cssnmf_cli.progress import Progress

# Far above rounding, and too small to outweigh any real difference.
_TIE_BREAK = 0.01


def extract_at_rank(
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
    purity = Purity(groups.spread_beyond(r), constants, angle)
    Q = groups.directions(r + constants.spare_directions)
    loss = Loss(groups, Q, proposal.candidates, purity)
    best = finalists(loss, _starts(loss, proposal), progress)
    diagnostics = []
    if r < min(groups.span, len(groups)):
        higher = Loss(
            groups, Q, proposal.candidates, Purity(groups.spread_beyond(r + 1), constants, angle)
        )
        more = next_stage(higher, best[0].W, turns=1)
        # One more endmember can part two materials that no single exchange could.
        fewer = with_one_fewer(loss, more.W)
        if fewer.loss < best[0].loss - LEAST_GAIN:
            best = finalists(loss, [fewer.W, best[0].W], progress)
            more = next_stage(higher, best[0].W, turns=1)
        diagnostics = missing_material(more, constants)
    diagnostics += unsteady_endmembers(loss, best)
    W = best[0].W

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
        variability_degrees=math.degrees(purity.spread),
        purity_angle=math.degrees(purity.radii(W, loss.points, groups.area).mean()),
    )
    endmembers = aggregate(M, sets, how)
    return Extraction(
        endmembers, sets, "none", choices, proposal.history, None, classify, diagnostics
    )


def _starts(loss: Loss, proposal: Proposal) -> list[np.ndarray]:
    """The means of the clusters, and the corners of the candidates."""
    groups, r = loss.groups, len(proposal.clusters)
    means = [loss.points.Y[:, own] @ groups.light[own] for own in proposal.clusters]
    # Unit spectra of one tolerance tie as SPA's first pick, and rounding would choose among them.
    from_middle = np.linalg.norm(loss.candidates - loss.candidates.mean(axis=1)[:, None], axis=0)
    lengths = (1 + _TIE_BREAK * from_middle) / np.sqrt(groups.tolerance[proposal.candidates])
    corners = corners_of(loss.candidates * lengths, r)
    starts = unit_columns(np.column_stack(means)), loss.candidates[:, corners]
    return [start for start in starts if start.shape[1] == r]
