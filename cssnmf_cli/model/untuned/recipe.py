"""The default at a known rank: sample, solve, choose the endmembers, refine their pure sets."""

from dataclasses import replace

import numpy as np

from cssnmf_cli.model.extraction import Extraction
from cssnmf_cli.model.selection.pure_sets import aggregate
from cssnmf_cli.model.settings import MethodSettings
from cssnmf_cli.model.spa import require_span
from cssnmf_cli.model.untuned.candidates import find_candidates
from cssnmf_cli.model.untuned.constants import Constants
from cssnmf_cli.model.untuned.jury import Jury
from cssnmf_cli.model.untuned.pool import Pool
from cssnmf_cli.model.untuned.purity import Classifier, Points, Purity
from cssnmf_cli.model.untuned.search import finalists
from cssnmf_cli.progress import Progress


def extract_untuned(
    M: np.ndarray,
    pool: Pool,
    r: int,
    settings: MethodSettings,
    constants: Constants,
    rng: np.random.Generator,
    threads: int,
    progress: Progress,
) -> Extraction:
    """Find r endmembers of M (m, n), whose usable columns are the `pool`."""
    require_span(pool.span, r)
    field = find_candidates(pool, r, settings, constants, rng, threads, progress)
    angle = settings.purity_angle and float(np.radians(settings.purity_angle))
    V, purity = field.V, Purity.of(pool, r, constants, angle)
    best = finalists(Jury(field, purity), progress)

    classify = None
    if settings.refine:
        points = Points.of(V, M.T[pool.columns].T)
        everyone = Jury(replace(field, sample=pool, points=points), purity)
        W = min(map(everyone.settled, best), key=everyone.loss)
        classify = Classifier.of(V, W, purity, points, pool.mean_weights)
        labels = classify(M)
        sets = [np.flatnonzero(labels == t + 1) for t in range(r)]
        if not all(map(len, sets)):  # two endmembers coincide, so no rule tells their pixels apart
            classify, sets = None, [pool.columns[own] for own in purity.draw(W, points)[0]]
    else:
        W = best[0]
        sets = [field.sample.columns[own] for own in purity.draw(W, field.points)[0]]

    how = settings.aggregate or "mean"
    choices = field.pure.choices | {
        "aggregate": how,
        "variability_degrees": float(np.degrees(purity.variability)),
        "purity_angle": float(np.degrees(purity.radii(W).mean())),
    }
    history = field.pure.history
    return Extraction(aggregate(M, sets, how), sets, "none", choices, history, None, classify)
