"""Known spectra held against the scene: are they in its units, are they in it, do they fit it?"""

import math
from dataclasses import replace

import numpy as np

from cssnmf_cli.io.result.record import MethodDoubt
from cssnmf_cli.model.endmembers.evidence import admixture, angles, is_needed
from cssnmf_cli.notices import warn
from cssnmf_cli.pipeline.endmembers.endmember_doubts import CALIBRATION_DEGREES, FEW_PIXELS
from cssnmf_cli.pipeline.materials import Materials

# Units differ by powers of ten, from a hundred up. Water is some ten times darker than land.
_OTHER_UNITS = 30


def checked(materials: Materials, own: dict[int, np.ndarray | None], M: np.ndarray) -> Materials:
    """`materials`, in the cube's units and with doubts. The found ones come first.

    `own` has, for each known one, the columns of the pixels M that are purely of it; None if none
    were sought.
    """
    own = {t: columns for t, columns in own.items() if materials.origins[t] == "known"}
    materials = _in_the_cubes_units(materials, list(own), M)
    spectra, found, doubts = materials.spectra.copy(), materials.origins.count("found"), []
    for t, columns in own.items():
        if columns is not None and len(columns) >= FEW_PIXELS:
            if text := _misfit(spectra[t], M[:, columns]):
                doubts.append(MethodDoubt(text, t))
        elif not is_needed(spectra.T, t, M):
            doubts.append(MethodDoubt(_absence(materials, t), t))
        elif found:
            spectra[:found] -= np.outer(admixture(spectra.T, found, t, M), spectra[t])
    provenance = replace(materials.provenance, doubts=(*materials.provenance.doubts, *doubts))
    return replace(materials, spectra=spectra, provenance=provenance)


def _in_the_cubes_units(materials: Materials, known: list[int], M: np.ndarray) -> Materials:
    """Fractions weigh each spectrum by its brightness, so known and found must be on one scale."""
    if not known:
        return materials
    typical = np.median(np.linalg.norm(M[:, :: max(1, M.shape[1] // 1000)].astype(float), axis=0))
    ratio = typical / np.linalg.norm(materials.spectra[known].astype(float), axis=1).max()
    if 1 / _OTHER_UNITS < ratio < _OTHER_UNITS:
        return materials
    factor = 100.0 ** round(math.log(ratio, 100))
    factor = factor if 1 / 4 < ratio / factor < 4 else 10.0 ** round(math.log10(ratio))
    warn(
        f"the known spectra are not in the cube's units, so they are multiplied by {factor:g}. "
        "If that is not the right factor, convert them: their fractions depend on it."
    )
    factors = np.array([factor if each == "known" else 1 for each in materials.origins], np.float32)
    members = tuple(each * by for each, by in zip(materials.members, factors, strict=False))
    return replace(materials, spectra=materials.spectra * factors[:, None], members=members)


def _misfit(spectrum: np.ndarray, pure: np.ndarray) -> str | None:
    """A doubt if the spectrum lies outside the spread of the pixels that are most like it."""
    mean = pure.mean(axis=1, dtype=float)[:, None]
    apart, spread = angles(mean, spectrum[:, None]).item(), np.median(angles(mean, pure))
    if apart <= max(math.radians(CALIBRATION_DEGREES), 2 * float(spread)):
        return None
    return (
        f"fits the scene badly: it is {math.degrees(apart):.1f} degrees from the pixels that are "
        "most like it. If those are of it, mark some with --regions; if not, it may be absent."
    )


def _absence(materials: Materials, t: int) -> str:
    apart = np.degrees(angles(materials.spectra[[t]].T, materials.spectra.T)[0])
    return (
        "seems to be absent: it fits no pixel much better than the other materials do, so its map "
        f"may be only noise. The nearest of those is {np.delete(apart, t).min():.1f} degrees away."
    )
