"""The colour and the line of each material, and the colour scales of the maps."""

from dataclasses import dataclass

import numpy as np

# From the sets of Okabe and Ito and of Paul Tol, which colour-blind readers can tell apart.
_COLOURS = (
    *("#0072b2", "#e69f00", "#009e73", "#882255", "#56b4e9", "#d55e00"),
    *("#332288", "#cc79a7", "#333333", "#999933", "#aa4499", "#117733"),
)
# Beyond six, colour alone is not enough: each further six get another dash.
_DASHES = ("none", "7 4", "1.5 4", "9 4 1.5 4")
_PER_DASH = 6
# Black and white have the same contrast, 4.58, on a colour of this luminance.
_MIDDLE_LUMINANCE = 0.179
_PALE = "#f7f7f5"

#: A colour scale is its colours at equal steps, from the lowest value to the highest.
Scale = tuple[str, ...]
ERROR_SCALE: Scale = ("#14121c", "#4a2069", "#a8366f", "#ee7a51", "#fcf0b4")
DIFFERENCE_SCALE: Scale = ("#2166ac", _PALE, "#b2182b")


@dataclass(frozen=True)
class Style:
    """How a material is shown wherever it appears. Its `number` is 1-based."""

    number: int
    colour: str
    dash: str

    @classmethod
    def of(cls, index: int) -> "Style":
        """The style of the endmember at the 0-based `index`."""
        dash = _DASHES[index // _PER_DASH % len(_DASHES)]
        return cls(index + 1, _COLOURS[index % len(_COLOURS)], dash)

    @property
    def scale(self) -> Scale:
        """The scale of its abundance map."""
        return (_PALE, self.colour)

    @property
    def ink(self) -> str:
        """The colour of text on its colour: whichever has more contrast, as WCAG 2 defines it."""
        levels = rgb([self.colour])[0] / 255
        linear = np.where(levels <= 0.04045, levels / 12.92, ((levels + 0.055) / 1.055) ** 2.4)
        return "#000" if linear @ (0.2126, 0.7152, 0.0722) > _MIDDLE_LUMINANCE else "#fff"


def rgb(colours: "list[str] | Scale") -> np.ndarray:
    """(colours, 3) levels from 0 to 255, of colours written as #rrggbb."""
    return np.array([list(bytes.fromhex(colour[1:])) for colour in colours], np.uint8)


def levels(scale: Scale, count: int) -> np.ndarray:
    """(count, 3) colours along `scale`, blended as a CSS gradient blends them."""
    at, stops = np.linspace(0, 1, count), np.linspace(0, 1, len(scale))
    channels = [np.interp(at, stops, channel) for channel in rgb(scale).T]
    return np.column_stack(channels).round().astype(np.uint8)
