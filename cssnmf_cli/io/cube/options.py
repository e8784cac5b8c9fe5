"""How the user wants a cube to be read."""

import re
from dataclasses import dataclass
from pathlib import Path

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.limits import MAX_BANDS
from cssnmf_cli.io.base.ranges import format_ranges, parse_ranges


@dataclass(frozen=True)
class CubeOptions:
    """What a file does not say about its cube, and which part of it to use.

    Attributes
    ----------
    variable
        The array to read, in a file that holds several.
    shape
        The rows and columns of the image, for a matrix of spectra.
    bands
        The 1-based bands to keep. Those that the file marks as bad stay out.
    exclude_nm
        Ranges of wavelength, ends included, whose bands are left out.
    nodata
        The stored value that means "no data", in place of the one that the file declares.
    mask
        An image of the cube's size with one band: pixels where it is 0 are left out.
    """

    variable: str | None = None
    shape: tuple[int, int] | None = None
    bands: tuple[int, ...] | None = None
    exclude_nm: tuple[tuple[float, float], ...] | None = None
    nodata: float | None = None
    mask: Path | None = None

    def arguments(self) -> list[str]:
        """The command-line arguments that give these options."""
        spans = ",".join(f"{low:.10g}-{high:.10g}" for low, high in self.exclude_nm or ())
        texts = {
            "--variable": self.variable,
            "--shape": "{}x{}".format(*self.shape) if self.shape else None,
            "--bands": format_ranges(self.bands) if self.bands else None,
            "--exclude-nm": spans or None,
            "--nodata": self.nodata,
            "--mask": self.mask,
        }
        given = {flag: str(text) for flag, text in texts.items() if text is not None}
        return [word for pair in given.items() for word in pair]


def parse_shape(text: str) -> tuple[int, int]:
    """Read `ROWSxCOLUMNS`."""
    found = re.fullmatch(r"\s*([1-9]\d{0,11})\s*[xX\u00d7,]\s*([1-9]\d{0,11})\s*", text)
    if not found:
        raise InputError(f"{text!r} is not ROWSxCOLUMNS, such as 100x120")
    return int(found[1]), int(found[2])


def parse_bands(text: str) -> tuple[int, ...]:
    """Read band numbers such as `1-103,114-150,168`."""
    numbers: set[int] = set()
    for first, last in parse_ranges(text):
        if not (first.is_integer() and last.is_integer() and 1 <= first <= last <= MAX_BANDS):
            raise InputError(
                f"{text!r}: bands are whole numbers from 1 to {MAX_BANDS}, and a range must rise"
            )
        numbers.update(range(int(first), int(last) + 1))
    return tuple(sorted(numbers))


def parse_wavelength_ranges(text: str) -> tuple[tuple[float, float], ...]:
    """Read ranges of wavelength such as `1340-1450,1790-1960`."""
    ranges = parse_ranges(text)
    if any(low >= high for low, high in ranges):
        raise InputError(f"{text!r}: each part must be a rising range, such as 1340-1450")
    return tuple(ranges)
