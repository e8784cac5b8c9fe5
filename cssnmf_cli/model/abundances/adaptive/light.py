"""What a pixel's brightness g says, where g = 1 is a mixture as bright as its spectra.

Slopes and uneven light change g, and must not change fractions. But they do not make a pixel a
tenth as bright, as water or deep shade does, nor eight times, as an unknown material may.
"""

import numpy as np

# Sunlit slopes stay above the first. Below the second, a dark material is far likelier.
_LIT, _UNLIT = 0.5, 0.25
# A steep slope is no water, but it is in shade. So shade takes its whole share sooner.
_SHADED = 0.4
# Water and wet ground are darker than this, against the median of the other materials.
_DARK = 0.3
# Spectra are in the cube's units if its brighter pixels have a g within this factor of one.
_SAME_UNITS = 3.0
# No light explains twice the g of the scene's brightest twentieth.
_BRIGHTEST_SHARE, _BEYOND = 0.05, 2.0


def has_dark(endmembers: np.ndarray) -> bool:
    """Whether one of the `endmembers` (r, m) is so dark that its shape hardly shows in a pixel."""
    darkest, *others = np.sort(np.linalg.norm(endmembers, axis=1))
    return bool(others) and bool(darkest < _DARK * np.median(others))


def in_same_units(brightness: np.ndarray) -> bool:
    """Whether the spectra that gave a sample this `brightness` are in the sample's units."""
    return bool(1 / _SAME_UNITS < np.quantile(brightness, 1 - _BRIGHTEST_SHARE) < _SAME_UNITS)


def darkness(brightness: np.ndarray, has_shade: bool) -> np.ndarray:
    """From 0 for a pixel that light can explain, to 1 for one that needs a dark material."""
    return np.clip((_LIT - brightness) / (_LIT - (_SHADED if has_shade else _UNLIT)), 0, 1)


def brightest_plausible(brightness: np.ndarray) -> float:
    """The largest g that light explains, in a scene whose sample has this `brightness`."""
    return _BEYOND * float(np.quantile(brightness, 1 - _BRIGHTEST_SHARE)) or np.inf


def excess(brightness: np.ndarray, plausible: float) -> np.ndarray:
    """From 0 for a `plausible` brightness, to 1 for twice that."""
    return np.clip(brightness / plausible - 1, 0, 1)
