"""The many places where a GeoTIFF may keep what it knows about its bands."""

import re
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cssnmf_cli.errors import InputWarning
from cssnmf_cli.io.base.bands import known_unit, to_nanometres
from cssnmf_cli.io.containers.envi_header import Header, find_header, read_header
from cssnmf_cli.io.readers.envi import BINARY_SUFFIXES, describes_tiff

_WITH_UNIT = re.compile(r"(?<![\d.])(\d+\.?\d*)[\s_]*([^\W\d_]+(?:-1)?)")
_BARE = re.compile(r"(?:.*\()?\s*X?(\d+\.\d+|(?<![(\d])\d+)\s*\)?")
Texts = Sequence[str | None]


class BandTags:
    """Band metadata of an open dataset. The raster's own tags win over an ENVI header's."""

    def __init__(self, dataset: Any, indexes: list[int], path: Path) -> None:
        self.dataset, self.indexes, self.path = dataset, indexes, path
        self.tags = [_lower(dataset.tags(index)) for index in indexes]
        self.sidecar = self._find_sidecar()
        embedded = {
            key.replace("_", " "): value.strip("{} ")
            for key, value in _lower(dataset.tags(ns="ENVI")).items()
        }
        self.header = self.sidecar or Header(path, embedded)

    def wavelengths(self) -> tuple[np.ndarray | None, np.ndarray | None]:
        """Band centres and widths in nanometres, from the most exact place that has them."""
        count = len(self.indexes)
        centres = _numbers([tags.get("wavelength") for tags in self.tags])
        units = (_lower(self.dataset.tags()) | self.tags[0]).get("wavelength_units")
        widths = _numbers([tags.get("fwhm") for tags in self.tags])
        if centres is not None and (widths is not None or "wavelength" not in self.header.fields):
            return to_nanometres(centres, widths, units, self.path)
        if "wavelength" in self.header.fields:
            return self.header.wavelengths(count)
        return next(self._rounded_wavelengths(), (None, None))

    def bad_bands(self) -> tuple[int, ...]:
        """The 1-based bands that are marked as bad."""
        good = _numbers([tags.get("bbl", "1") for tags in self.tags])
        tagged = [] if good is None else (np.flatnonzero(good == 0) + 1).tolist()
        return tuple(sorted({*tagged, *self.header.bad_bands(len(self.indexes))}))

    def nodata(self) -> float | None:
        """The stored value that means "no data"."""
        own = self.dataset.nodata
        return self.header.number("data ignore value") if own is None else own

    def scaling(self) -> tuple[np.ndarray | None, np.ndarray | None]:
        """Per-band gains and offsets; None for no change."""
        chosen = np.array(self.indexes) - 1
        gains, offsets = np.array([self.dataset.scales, self.dataset.offsets])[:, chosen]
        if (gains == 1).all() and not offsets.any():
            return self.header.scaling(len(chosen))
        return gains, offsets if offsets.any() else None

    def _rounded_wavelengths(self) -> Iterator[tuple[np.ndarray | None, np.ndarray | None]]:
        imagery = [_lower(self.dataset.tags(index, ns="IMAGERY")) for index in self.indexes]
        centres = _numbers([tags.get("central_wavelength_um") for tags in imagery])
        if centres is not None:
            widths = _numbers([tags.get("fwhm_um") for tags in imagery])
            yield to_nanometres(centres, widths, "um", self.path)
        descriptions = self.dataset.descriptions
        texts, units = zip(*(_described(descriptions[i - 1]) for i in self.indexes), strict=True)
        centres = _numbers(texts)
        if centres is not None and len(set(units)) == 1 and (units[0] or _spectral(centres)):
            yield to_nanometres(centres, None, units[0], self.path)

    def _find_sidecar(self) -> Header | None:
        found = find_header(self.path) if self.dataset.driver == "GTiff" else None
        if found is None:
            return None
        header = read_header(found)
        # Beside an ENVI binary, the header is that file's, and its scaling may not be ours.
        binaries = (found.with_name(found.stem + suffix) for suffix in BINARY_SUFFIXES)
        if not describes_tiff(header) and any(p != self.path and p.is_file() for p in binaries):
            return None
        size = {"lines": self.dataset.height, "samples": self.dataset.width}
        size["bands"] = len(self.indexes)
        if any(header.integer(key, value) != value for key, value in size.items()):
            message = f"{found}: ignored, as it describes a cube of another size."
            warnings.warn(message, InputWarning, stacklevel=2)
            return None
        return header


def _lower(tags: dict[str, str]) -> dict[str, str]:
    return {key.lower(): value for key, value in tags.items()}


def _numbers(texts: Texts) -> np.ndarray | None:
    """The numbers, if every band has one."""
    try:
        return np.array([float(text or "") for text in texts])
    except ValueError:
        return None


def _described(description: str | None) -> tuple[str | None, str | None]:
    """The number and unit in `band 1 (418.24 Nanometers)`, `B1 (0.4174)` or `560.84`."""
    text = (description or "").strip()[-200:]
    for number, unit in reversed(_WITH_UNIT.findall(text)):
        if known_unit(unit) not in (None, "m", "meter", "cm", "mm"):  # those are pixel sizes
            return number, unit
    bare = _BARE.fullmatch(text)
    return bare[1] if bare else None, None


def _spectral(numbers: np.ndarray) -> bool:
    """Whether bare numbers are likely wavelengths, and not band numbers, years or dates."""
    whole = (numbers == numbers.round()).all()
    counted = whole and (numbers.min() < 300 or numbers.min() > 1900)
    return bool(not counted and numbers.max() < 20_000 and len(set(numbers)) == len(numbers))
