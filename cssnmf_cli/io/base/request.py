"""What a reader of cubes is told besides the path."""

from dataclasses import dataclass

ROW, COLUMN, BAND = range(3)
#: What `--axes` calls ROW, COLUMN and BAND.
AXIS_NAMES = ("row", "column", "band")
#: ROW, COLUMN and BAND in the order in which an array has them.
Axes = tuple[int, int, int]


@dataclass(frozen=True)
class Request:
    """What the user says about a file.

    Attributes
    ----------
    variable, shape, axes, format
        The options of those names.
    as_mask
        A 2-D array is then an image of one band, and `shape` is that of the cube to be masked.
    chooses_bands
        The user says which bands to use, and so needs no advice on them.
    """

    variable: str | None = None
    shape: tuple[int, int] | None = None
    axes: Axes | None = None
    as_mask: bool = False
    chooses_bands: bool = False
    format: str | None = None


def format_axes(axes: Axes) -> str:
    """As `--axes` takes them."""
    return ",".join(AXIS_NAMES[axis] for axis in axes)
