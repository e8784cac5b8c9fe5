"""The one entry to every method of finding endmembers."""

from dataclasses import replace

import numpy as np

from cssnmf_cli.model.endmembers.auto.method import AutomaticMethod
from cssnmf_cli.model.endmembers.extraction import Extraction
from cssnmf_cli.model.endmembers.registry import METHODS
from cssnmf_cli.model.settings import MethodSettings
from cssnmf_cli.progress import Progress, silent

_DEFAULT = AutomaticMethod()


def extract(
    M: np.ndarray,
    settings: MethodSettings,
    *,
    seed: int = 0,
    threads: int = 1,
    progress: Progress = silent,
    default: AutomaticMethod = _DEFAULT,
) -> Extraction:
    """Find the endmembers of M (m, n), whose entries are finite.

    `default` also chooses the rank for another method, if `settings` give none.
    """
    if settings.untuned:
        return default.extract(M, settings, threads, progress)
    r, choice = settings.rank, None
    if r is None:
        choice = default.choose_rank(M, threads, progress)
        r = choice.rank
    found = METHODS[settings.method].load()(
        M, r, settings, np.random.default_rng(seed), threads, progress
    )
    return replace(found, rank_choice=choice)
