"""Which bands are in use, and where in the spectrum they lie."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Bands:
    """The bands in use out of a file's `source_count`. Lists are taken in place of arrays.

    `band_numbers` are 1-based in the source file; the other arrays have their length, and so
    have `names`, which are the file's own for its bands.
    """

    band_numbers: np.ndarray
    wavelengths_nm: np.ndarray | None
    fwhm_nm: np.ndarray | None
    source_count: int
    names: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        for name, dtype in ("band_numbers", int), ("wavelengths_nm", float), ("fwhm_nm", float):
            if (values := getattr(self, name)) is not None:
                object.__setattr__(self, name, np.asarray(values, dtype))
        if self.names is not None:
            object.__setattr__(self, "names", tuple(self.names))

    def __len__(self) -> int:
        return len(self.band_numbers)

    def select(self, keep: np.ndarray) -> "Bands":
        """The bands where `keep` is true, or those at its indices."""
        return Bands(
            self.band_numbers[keep],
            None if self.wavelengths_nm is None else self.wavelengths_nm[keep],
            None if self.fwhm_nm is None else self.fwhm_nm[keep],
            self.source_count,
            None if self.names is None else tuple(np.array(self.names, object)[keep]),
        )
