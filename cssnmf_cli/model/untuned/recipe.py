"""The default at a known rank: sample, solve, choose the endmembers, refine their pure sets."""

import numpy as np

from cssnmf_cli.model.extraction import Extraction
from cssnmf_cli.model.selection import aggregate
from cssnmf_cli.model.settings import MethodSettings
from cssnmf_cli.model.spa import spa
from cssnmf_cli.model.untuned.constants import Constants
from cssnmf_cli.model.untuned.convex import find_pure_pixels
from cssnmf_cli.model.untuned.pool import Pool
from cssnmf_cli.model.untuned.purity import Classifier, Points, Purity
from cssnmf_cli.model.untuned.sample import even_sample
from cssnmf_cli.model.untuned.search import Search
from cssnmf_cli.progress import Progress

_POOL_ROUNDS = 2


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
    sample = even_sample(pool, r, max(constants.sample, r), constants, rng)
    spa(sample.U, r)  # refuses a rank that the spectra do not span
    pure = find_pure_pixels(sample, r, settings, constants, rng, threads, progress)

    V = sample.directions(r + constants.spare_directions)
    angle = settings.purity_angle and float(np.radians(settings.purity_angle))
    purity = Purity(pool.variability(r), constants, angle)
    search = Search(sample, V, pure.kept, purity)
    W = search.best(pure.clusters, progress)

    classify = None
    if settings.refine:
        points = Points.of(V, M.T[pool.columns].T)
        W = purity.refine(W, points, pool.weights * pool.brightness, _POOL_ROUNDS)
        classify = Classifier.of(V, W, purity, points)
        labels = classify(M)
        sets = [np.flatnonzero(labels == t + 1) for t in range(r)]
        if not all(map(len, sets)):  # two endmembers coincide, so no rule tells their pixels apart
            classify, sets = None, [pool.columns[own] for own in purity.draw(W, points)[0]]
    else:
        sets = [sample.columns[own] for own in search.sets(W)]

    how = settings.aggregate or "mean"
    choices = pure.choices | {
        "aggregate": how,
        "sample": len(sample),
        "variability_degrees": float(np.degrees(purity.variability)),
        "purity_angle": float(np.degrees(purity.radii(W).mean())),
    }
    return Extraction(aggregate(M, sets, how), sets, "none", choices, pure.history, None, classify)
