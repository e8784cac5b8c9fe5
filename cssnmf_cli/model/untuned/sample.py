"""A sample of bounded size that holds the rare materials too."""

from dataclasses import replace

import numpy as np

from cssnmf_cli.model.untuned.constants import Constants
from cssnmf_cli.model.untuned.pool import Pool

# The share of the sample that follows the scene's own density.
_UNIFORM_SHARE = 0.3


def even_sample(
    pool: Pool, r: int, size: int, constants: Constants, rng: np.random.Generator
) -> Pool:
    """About `size` pixels, spread evenly over the kinds of spectra and weighted to undo that."""
    if len(pool) <= size:
        return pool
    cells = _cover(pool, r, max(1, size // constants.support), constants)
    share_of_cell = 1 / np.bincount(cells)[cells]
    uniform = _UNIFORM_SHARE * size * pool.weights / pool.weights.sum()
    # Sequential Poisson sampling: the lowest keys are drawn, with odds in proportion to `odds`.
    low, high = 0.0, float(len(pool))
    for _ in range(30):
        per_cell = (low + high) / 2
        odds = np.minimum(1, uniform + per_cell * share_of_cell)
        low, high = (low, per_cell) if odds.sum() > size else (per_cell, high)
    keys = np.where(odds < 1, rng.random(len(pool)) / odds, -1)
    drawn = np.sort(np.argpartition(keys, size)[:size])
    return replace(pool.take(drawn), weights=pool.weights[drawn] / odds[drawn])


def _cover(pool: Pool, r: int, count: int, constants: Constants) -> np.ndarray:
    """Each pixel's nearest of `count` centres, every centre the pixel farthest from the others."""
    V, spreads = pool.spectrum
    k = min(len(spreads), r + constants.spare_directions)
    Y = V[:, :k].T.astype(np.float32) @ pool.U
    noise = np.maximum(1 - np.einsum("ij,ij->j", Y, Y), 0) / max(len(V) - k, 1)
    # Strong directions are halfway whitened, or they alone would place the centres.
    level = pool.variability(r - 1)
    damping = np.sqrt(level / np.maximum(spreads[:k], level)).astype(np.float32)
    Y *= damping[:, None]
    noise *= (damping**2).sum()
    norms = np.einsum("ij,ij->j", Y, Y)

    nearest = np.full(len(pool), np.inf, np.float32)
    cells = np.zeros(len(pool), np.intp)
    # Or noise would give the darkest pixels most of the centres.
    sureness = pool.trust.astype(np.float32)
    centre = np.argmax((norms - noise) * sureness)
    for cell in range(count):
        distances = norms - 2 * Y[:, centre] @ Y + norms[centre]
        cells[distances < nearest] = cell
        np.minimum(nearest, distances, out=nearest)
        centre = np.argmax((nearest - noise) * sureness)
    return cells
