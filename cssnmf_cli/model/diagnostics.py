"""What a run finds out about its own result, as data. This module loads no numerical library."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

#: Imaging spectrometers are calibrated to a few percent, which is an angle of about two degrees.
CALIBRATION_DEGREES = 2.0
#: An average of fewer pixels does not even halve their noise.
FEW_PIXELS = 4


@dataclass(frozen=True)
class Diagnostic:
    """One finding. It is worded last, once the materials have their order and their names.

    Attributes
    ----------
    code
        What was found. pipeline/wording.py has the words for each code.
    materials
        The 0-based materials that it is about; none if it is about the whole result.
    figures
        What was measured, as plain numbers or text.
    """

    code: str
    materials: tuple[int, ...] = ()
    figures: Mapping[str, float | str] = field(default_factory=dict)


def renumbered(diagnostics: Iterable[Diagnostic], order: Sequence[int]) -> list[Diagnostic]:
    """For the materials at the indices `order`. Findings about any other are dropped."""
    places = {int(old): new for new, old in enumerate(order)}
    return [
        replace(each, materials=tuple(places[old] for old in each.materials))
        for each in diagnostics
        if places.keys() >= set(each.materials)
    ]
