"""Known spectra held against the scene: are they in its units, are they in it, do they fit it?"""

import math
from dataclasses import replace

import numpy as np

from cssnmf_cli.model.diagnostics import CALIBRATION_DEGREES, FEW_PIXELS, Diagnostic
from cssnmf_cli.model.endmembers.evidence import admixture, angles, is_needed
from cssnmf_cli.model.material import Material, spectra_of
from cssnmf_cli.pipeline.endmembers.given import factor_to_cube


def checked(
    materials: tuple[Material, ...], own: dict[int, np.ndarray | None], M: np.ndarray
) -> tuple[tuple[Material, ...], list[Diagnostic]]:
    """`materials` in the cube's units, and what is doubtful. The found ones come first.

    `own` has, for each known one, the columns of the pixels M that are purely of it; None if none
    were sought.
    """
    own = {t: columns for t, columns in own.items() if materials[t].origin == "known"}
    materials = _in_the_cubes_units(materials, list(own), M)
    spectra, diagnostics = spectra_of(materials), []
    found = sum(each.origin == "found" for each in materials)
    for t, columns in own.items():
        if columns is not None and len(columns) >= FEW_PIXELS:
            diagnostics += _misfit(t, spectra[t], M[:, columns])
        elif not is_needed(spectra.T, t, M):
            nearest = np.delete(angles(spectra[[t]].T, spectra.T)[0], t).min()
            diagnostics.append(Diagnostic("known_absent", (t,), {"degrees": math.degrees(nearest)}))
        elif found:
            spectra[:found] -= np.outer(admixture(spectra.T, found, t, M), spectra[t])
    pairs = zip(materials, spectra, strict=True)
    return tuple(replace(each, spectrum=spectrum) for each, spectrum in pairs), diagnostics


def _in_the_cubes_units(
    materials: tuple[Material, ...], known: list[int], M: np.ndarray
) -> tuple[Material, ...]:
    """Fractions weigh each spectrum by its brightness, so known and found must be on one scale."""
    if not known:
        return materials
    factor = factor_to_cube(spectra_of(materials)[known], M.T, "the known spectra")
    return tuple(each.times(factor) if each.origin == "known" else each for each in materials)


def _misfit(t: int, spectrum: np.ndarray, pure: np.ndarray) -> list[Diagnostic]:
    """A finding if the spectrum lies outside the spread of the pixels that are most like it."""
    mean = pure.mean(axis=1, dtype=float)[:, None]
    apart, spread = angles(mean, spectrum[:, None]).item(), np.median(angles(mean, pure))
    if apart <= max(math.radians(CALIBRATION_DEGREES), 2 * float(spread)):
        return []
    return [Diagnostic("known_misfit", (t,), {"degrees": math.degrees(apart)})]
