"""The one entry to every method of finding endmembers."""

from dataclasses import replace

import numpy as np

from cssnmf_cli.model.baselines import extract_fgnsr, extract_spa, extract_sspa
from cssnmf_cli.model.extraction import Extraction
from cssnmf_cli.model.paper import extract_as_published
from cssnmf_cli.model.settings import MethodSettings
from cssnmf_cli.model.untuned.constants import Constants
from cssnmf_cli.model.untuned.outliers import without_outliers
from cssnmf_cli.model.untuned.pool import Pool
from cssnmf_cli.model.untuned.rank import choose_rank
from cssnmf_cli.model.untuned.recipe import extract_untuned
from cssnmf_cli.progress import Progress, silent

_METHODS = {
    "cssnmf": extract_as_published,
    "spa": extract_spa,
    "sspa": extract_sspa,
    "fgnsr": extract_fgnsr,
}
_DEFAULTS = Constants()


def extract(
    M: np.ndarray,
    settings: MethodSettings,
    *,
    seed: int = 0,
    threads: int = 1,
    progress: Progress = silent,
    weights: np.ndarray | None = None,
    spectral: bool = True,
    constants: Constants = _DEFAULTS,
) -> Extraction:
    """Find the endmembers of M (m, n), whose entries are finite.

    The last three arguments serve the default, and the choice of the rank for any method.

    Parameters
    ----------
    weights : (n,), optional
        How many pixels each column stands for.
    spectral
        Whether neighbouring rows are alike, as bands are, so that a lone spike is a fault, and
        whether the noise is a sensor's.
    """
    r, rank_choice = settings.rank, None
    if r is None or settings.untuned:
        everything = Pool.of(M, constants, weights)
        pool = without_outliers(everything, constants, spectral)
    if r is None:
        rng = np.random.default_rng(seed)
        rank_choice = choose_rank(pool, spectral, constants, rng, threads, progress)
        r = rank_choice.rank
    # A generator of its own, so that asking for the chosen rank gives the same result.
    rng = np.random.default_rng(seed)
    if not settings.untuned:
        found = _METHODS[settings.method](M, r, settings, rng, threads, progress)
        return replace(found, rank_choice=rank_choice)
    found = extract_untuned(M, pool, r, settings, constants, rng, threads, progress)
    outliers = {"outliers": len(everything) - len(pool)}
    return replace(found, rank_choice=rank_choice, choices=found.choices | outliers)
