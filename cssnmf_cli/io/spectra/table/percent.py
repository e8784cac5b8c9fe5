"""Values that a file says are in percent."""

import re
from pathlib import Path

import numpy as np

from cssnmf_cli.notices import warn

_PERCENT = r"(?:%|per ?cent(?:age)?|pct)"
# A unit, as in `Reflectance (%)`, and not part of a name, as in `Clay 30 %`.
_IN_PERCENT = re.compile(rf"(?i)(?:^|[(\[]|[^\d\s][ _])\s*{_PERCENT}[)\]]?$|^{_PERCENT}[ _]?refl")
# Reflectance as a fraction stays below this, but for a few noisy bands.
LARGEST_FRACTION = 1.5


def says_percent(label: str) -> bool:
    """Whether a label gives percent as the unit."""
    return bool(_IN_PERCENT.search(label))


def from_percent(values: np.ndarray, path: Path) -> np.ndarray:
    """Fractions, from values that are said to be in percent. Often they are fractions already."""
    known = values[np.abs(values) < 1e30]
    if len(known) and np.percentile(known, 90) <= LARGEST_FRACTION:
        message = f"{path}: it says percent, but its values are as small as fractions, so are kept."
        warn(message)
        return values
    return np.where(values == -9999, np.nan, values / 100)
