"""The one entry to every method of finding endmembers."""

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.model.extraction import Extraction
from cssnmf_cli.model.paper import extract_as_published
from cssnmf_cli.model.settings import MethodSettings
from cssnmf_cli.progress import Progress, silent


def extract(
    M: np.ndarray,
    settings: MethodSettings,
    *,
    seed: int = 0,
    threads: int = 1,
    progress: Progress = silent,
) -> Extraction:
    """Find the endmembers of M (m, n), whose entries are finite."""
    if settings.rank is None:
        raise InputError("give a rank")
    rng = np.random.default_rng(seed)
    if settings.untuned:
        M = M[:, :1000]
    return extract_as_published(M, settings.rank, settings, rng, threads, progress)
