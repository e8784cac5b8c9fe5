"""Which bands are in use, and where in the spectrum they lie."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

WAVELENGTH, WAVENUMBER, FREQUENCY = "wavelength", "wavenumber", "frequency"
RAMAN_SHIFT, ENERGY, OTHER = "raman shift", "energy", "other"
#: A Raman shift is in cm-1 too, so it has a name of its own among the units.
RAMAN = "raman"
#: Each unit's quantity, and its size in the first unit of that quantity.
_UNITS = {
    "nm": (WAVELENGTH, 1.0),
    "um": (WAVELENGTH, 1e3),
    "mm": (WAVELENGTH, 1e6),
    "cm": (WAVELENGTH, 1e7),
    "m": (WAVELENGTH, 1e9),
    "angstrom": (WAVELENGTH, 0.1),
    "cm-1": (WAVENUMBER, 1.0),
    "m-1": (WAVENUMBER, 0.01),
    "GHz": (FREQUENCY, 1.0),
    "MHz": (FREQUENCY, 1e-3),
    RAMAN: (RAMAN_SHIFT, 1.0),
    "eV": (ENERGY, 1.0),
    "keV": (ENERGY, 1e3),
}
#: The wavelength in nm is this number divided by the value in cm-1 or in GHz.
_RECIPROCALS = {WAVENUMBER: 1e7, FREQUENCY: 299_792_458.0}
_OF_LIGHT = (WAVELENGTH, *_RECIPROCALS)
_DECIMALS = 6  # so that 0.4183 um is 418.3 nm, and not 418.29999999999995


@dataclass(frozen=True, eq=False)
class SpectralAxis:
    """The bands' positions in the file's own unit. Lists are taken in place of arrays.

    Attributes
    ----------
    values, widths : (bands,)
        The centres, and the full widths at half maximum if they are known.
    unit_name
        As `--spectral-unit` takes it: `nm`, `um`, `cm-1`, `raman`, `eV`, `keV` or any other word.
    is_guessed
        The file gave bare numbers, and the unit was chosen by their size.
    """

    values: np.ndarray
    unit_name: str = "nm"
    widths: np.ndarray | None = None
    is_guessed: bool = False

    def __post_init__(self) -> None:
        for name in "values", "widths":
            if (values := getattr(self, name)) is not None:
                object.__setattr__(self, name, np.asarray(values, float))

    @property
    def quantity(self) -> str:
        return _UNITS.get(self.unit_name, (OTHER,))[0]

    @property
    def unit(self) -> str:
        return "cm-1" if self.unit_name == RAMAN else self.unit_name

    @property
    def label(self) -> str:
        """What heads a column or a chart's axis, such as `Raman shift (cm-1)`."""
        name = "Spectral axis" if self.quantity == OTHER else self.quantity.capitalize()
        return f"{name} ({self.unit})" if self.unit else name

    @property
    def span(self) -> str:
        """For messages, such as `400 to 2500 nm`."""
        return f"{np.nanmin(self.values):g} to {self.told(np.nanmax(self.values))}"

    def told(self, value: float) -> str:
        """A position with its unit, for messages."""
        return f"{value:g} {self.unit}".strip() + " of Raman shift" * (self.unit_name == RAMAN)

    @cached_property
    def in_nanometres(self) -> "SpectralAxis | None":
        """None for a Raman shift, an energy, and whatever else is no wavelength of light."""
        return self.to("nm")

    @property
    def standard(self) -> "SpectralAxis":
        """Wavelengths in nm, and any other quantity as it is: how files are written."""
        return (self.quantity == WAVELENGTH and self.in_nanometres) or self

    def to(self, unit_name: str) -> "SpectralAxis | None":
        """The same bands in another unit; None if that measures another kind of thing."""
        if unit_name == self.unit_name:
            return self
        ours, size = _UNITS.get(self.unit_name, (OTHER, 1.0))
        theirs, their_size = _UNITS.get(unit_name, (OTHER, 1.0))
        if ours == OTHER:
            return self if unit_name.casefold() == self.unit_name.casefold() else None
        values = self.values * size
        if ours != theirs:
            if ours not in _OF_LIGHT or theirs not in _OF_LIGHT:
                return None
            for quantity in ours, theirs:  # into nm, and out of them
                values = _RECIPROCALS[quantity] / values if quantity in _RECIPROCALS else values
        values = values / their_size
        slope = size / their_size if ours == theirs else values / self.values
        widths = None if self.widths is None else _tidy(self.widths * slope)
        return SpectralAxis(_tidy(values), unit_name, widths, self.is_guessed)

    def select(self, keep: np.ndarray) -> "SpectralAxis":
        """The bands where `keep` is true, or those at its indices."""
        widths = None if self.widths is None else self.widths[keep]
        return replace(self, values=self.values[keep], widths=widths)


def _tidy(values: np.ndarray) -> np.ndarray:
    return np.where(np.abs(values) > 1, values.round(_DECIMALS), values)


class OnAxis:
    """The wavelengths of whatever has an `axis`. They are None unless it converts to them."""

    axis: SpectralAxis | None

    @property
    def wavelengths_nm(self) -> np.ndarray | None:
        converted = self.axis and self.axis.in_nanometres
        return converted.values if converted else None

    @property
    def fwhm_nm(self) -> np.ndarray | None:
        converted = self.axis and self.axis.in_nanometres
        return converted.widths if converted else None


@dataclass(frozen=True, eq=False)
class Bands(OnAxis):
    """The bands in use out of a file's `source_count`. A list is taken in place of an array.

    `band_numbers` are 1-based in the source file; the `axis` has their length, and so have
    `names`, which are the file's own for its bands.
    """

    band_numbers: np.ndarray
    axis: SpectralAxis | None
    source_count: int
    names: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "band_numbers", np.asarray(self.band_numbers, int))
        if self.names is not None:
            object.__setattr__(self, "names", tuple(self.names))

    def __len__(self) -> int:
        return len(self.band_numbers)

    def select(self, keep: np.ndarray) -> "Bands":
        """The bands where `keep` is true, or those at its indices."""
        return Bands(
            self.band_numbers[keep],
            self.axis and self.axis.select(keep),
            self.source_count,
            None if self.names is None else tuple(np.array(self.names, object)[keep]),
        )
