"""Spectra that are on another scale than their fellows."""

import numpy as np

from cssnmf_cli.io.spectra.spectra import Spectra
from cssnmf_cli.io.spectra.table.percent import LARGEST_FRACTION
from cssnmf_cli.notices import warn

# The steps in brightness that suggest another scale: just above fractions, and anywhere.
_STEP_FROM_FRACTIONS, _STEP = 5, 50
_SHADE = 1e-3


def warn_of_other_scales(spectra: Spectra) -> None:
    """Name the spectra that a wide step in brightness parts from the rest."""
    levels = np.empty((2, len(spectra.names)))
    for rows, part in spectra.parts or [(np.arange(len(spectra.names)), spectra)]:
        levels[:, rows] = np.nanpercentile(np.abs(part.values), [50, 90], axis=1)
    order = np.argsort(levels[1])
    # A spectrum of next to nothing stands for shade, on any scale.
    order = order[levels[1, order] > _SHADE]
    if len(order) < 2:
        return
    usual, high = levels[:, order]
    steps = high[1:] / high[:-1]
    leaves_fractions = (high[:-1] <= LARGEST_FRACTION) & (high[1:] > 2)
    wide = (steps > np.where(leaves_fractions, _STEP_FROM_FRACTIONS, _STEP)) & (usual[1:] > 2)
    # In counts, water is far darker than land too, but it is black in most bands.
    wide &= leaves_fractions | (usual[:-1] > 2)
    if not wide.any():
        return
    split = int(np.argmax(steps * wide)) + 1
    odd, rest = sorted((order[split:], order[:split]), key=len)
    dim, bright = np.median(high[:split]), np.median(high[split:])
    scale = "is in percent" if dim <= LARGEST_FRACTION and bright <= 150 else "is scaled"
    named = ", ".join(f"`{spectra.names[at]}`" for at in sorted(odd)[:5])
    warn(
        f"{spectra.source}: {named}{f' and {len(odd) - 5} more' * (len(odd) > 5)} may be on "
        f"another scale, reaching {np.median(levels[1, odd]):.3g} where the others reach "
        f"{np.median(levels[1, rest]):.3g}, as if the brighter {scale}. "
        "Fractions depend on that: put all on one scale."
    )
