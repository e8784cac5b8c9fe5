"""The value that every reader of spectra returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cssnmf_cli.io.base.text import one_line


@dataclass(frozen=True, eq=False)
class Spectra:
    """Spectra that share their bands.

    Attributes
    ----------
    values : (count, bands) float
    names
        One for each spectrum; those of a library may repeat.
    wavelengths_nm, fwhm_nm, band_numbers : (bands,) or None
        Band numbers are 1-based.
    source, files
        What messages call the spectra, and the files that they were read from.
    """

    values: np.ndarray
    names: tuple[str, ...]
    wavelengths_nm: np.ndarray | None = None
    fwhm_nm: np.ndarray | None = None
    band_numbers: np.ndarray | None = None
    source: str = "the spectra"
    files: tuple[Path, ...] = ()


def complete_names(names: Sequence[str] | None, count: int) -> tuple[str, ...]:
    """`count` names of one line each, with a number for any that is missing."""
    given = names or [""] * count
    return tuple(one_line(name) or f"spectrum {number}" for number, name in enumerate(given, 1))
