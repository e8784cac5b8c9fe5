"""Endmembers that the user gives, in place of a search."""

import warnings
from dataclasses import replace

import numpy as np

from cssnmf_cli.errors import InputError, InputWarning
from cssnmf_cli.io.spectra.onto_bands import match_to_bands
from cssnmf_cli.io.spectra.spectra import Spectra
from cssnmf_cli.pipeline.abundances.fit_doubts import misfit_floor
from cssnmf_cli.pipeline.endmembers.finding import require_possible_rank
from cssnmf_cli.pipeline.materials import Materials
from cssnmf_cli.pipeline.request import MAX_RANK, UnmixSettings
from cssnmf_cli.scene.batch import distinct
from cssnmf_cli.scene.survey import Survey
from cssnmf_cli.scene.sweep import Scene

# Given endmembers this many times brighter or darker than every pixel are in other units.
_OTHER_UNITS = 5


def given_materials(
    scene: Scene, found: Survey, settings: UnmixSettings, given: Spectra
) -> Materials:
    """The user's endmembers on the scene's bands, in the order of their file."""
    spectra, pixels = match_to_bands(given, scene.bands).values, found.sample.pixels
    rank = len(spectra)
    materials = Materials(
        names=tuple(distinct(given.names, "{} {}")),
        spectra=spectra.astype(np.float32),
        spread=None,
        counts=np.zeros(rank, np.int64),
        factors=np.ones(rank),
        bands=scene.bands,
    )
    require_possible_rank(scene, rank)
    lengths = np.linalg.norm(spectra, axis=1)
    if not lengths.any():
        raise InputError(f"{given.source}: every spectrum is zero in the bands that are used.")
    typical = float(np.median(np.linalg.norm(pixels.astype(np.float64), axis=1)))
    alike = lengths[lengths > 0].min() / _OTHER_UNITS < typical < lengths.max() * _OTHER_UNITS
    if not alike and settings.abundances in ("nnls", "fcls"):
        warnings.warn(
            f"{given.source}: its spectra are {lengths.mean() / typical:.2g} times as bright as "
            f"the pixels, so their units probably differ, and {settings.abundances} abundances "
            "depend on that. Convert them, or use --abundances scaled.",
            InputWarning,
            stacklevel=2,
        )
    return replace(materials, misfit_floor=misfit_floor(pixels, rank))


def require_usable_endmembers(given: Spectra, rank: int | None) -> None:
    """Raise InputError for too many spectra, or for a number other than `rank`."""
    count = len(given.values)
    if count > MAX_RANK:
        raise InputError(
            f"{given.source}: it holds {count} spectra, past the limit of {MAX_RANK} endmembers. "
            "To name endmembers after a library, use --library."
        )
    if rank not in (None, count):
        raise InputError(f"{given.source}: it holds {count} spectra, not {rank}. Leave out --rank.")
