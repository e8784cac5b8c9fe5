"""The many places where a GeoTIFF may keep what it knows about its bands."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cssnmf_cli.io.base.band_names import ancillary_bands, axis_in_names
from cssnmf_cli.io.base.units import read_axis
from cssnmf_cli.io.containers.envi_files import BINARY_SUFFIXES, describes_tiff
from cssnmf_cli.io.containers.envi_header import Header, find_header, read_header
from cssnmf_cli.model.bands import SpectralAxis
from cssnmf_cli.notices import warn

Texts = Sequence[str | None]
_CENTRES = (
    "wavelength",
    "wavelength_nm",
    "center_wavelength",
    "central_wavelength",
    "netcdf_dim_wavelength",
)


class BandTags:
    """Band metadata of an open dataset. The raster's own tags win over an ENVI header's."""

    def __init__(self, dataset: Any, indexes: list[int], path: Path) -> None:
        self.dataset, self.indexes, self.path = dataset, indexes, path
        self.tags = [
            _lower(dataset.tags(at, ns="ENVI")) | _lower(dataset.tags(at)) for at in indexes
        ]
        self.sidecar = self._find_sidecar()
        embedded = {
            key.replace("_", " "): value.strip("{} ")
            for key, value in _lower(dataset.tags(ns="ENVI")).items()
        }
        self.header = self.sidecar or Header(path, embedded)
        descriptions, listed = dataset.descriptions, self.header.items("band names")
        self.names = tuple(descriptions[index - 1] or "" for index in indexes)
        if not any(self.names) and len(listed) == len(indexes):
            self.names = tuple(listed)
        self.ancillary = ancillary_bands(self.names)

    def axis(self) -> SpectralAxis | None:
        """The bands' centres and widths, from the most exact place that has them."""
        count = len(self.indexes)
        key = next((key for key in _CENTRES if any(key in tags for tags in self.tags)), "")
        centres = self._by_band(self.tags, key)
        stated = (
            tags.get("wavelength_units") for tags in (*self.tags, _lower(self.dataset.tags()))
        )
        units = next(filter(None, stated), self.header.spectral_unit())
        widths = self._by_band(self.tags, "fwhm")
        if centres is not None and (widths is not None or "wavelength" not in self.header.fields):
            return read_axis(centres, widths, units, self.path, self.ancillary)
        if "wavelength" in self.header.fields:
            return self.header.axis(count, self.ancillary)
        return self._rounded_axis()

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

    def _rounded_axis(self) -> SpectralAxis | None:
        imagery = [_lower(self.dataset.tags(index, ns="IMAGERY")) for index in self.indexes]
        centres = self._by_band(imagery, "central_wavelength_um")
        if centres is not None:
            widths = self._by_band(imagery, "fwhm_um")
            return read_axis(centres, widths, "um", self.path, self.ancillary)
        tagged = [tags.get("wavelength", "") for tags in self.tags]  # such as `412 nm`
        return axis_in_names(tagged if any(tagged) else self.names, self.path, self.ancillary)

    def _by_band(self, tags: list[dict[str, str]], key: str) -> np.ndarray | None:
        """The numbers under `key`, if every band of the spectrum has one."""
        return _numbers(
            ["0" if n in self.ancillary else each.get(key) for n, each in enumerate(tags, 1)]
        )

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
            warn(message)
            return None
        return header


def _lower(tags: dict[str, str]) -> dict[str, str]:
    return {key.lower().replace(" ", "_"): value for key, value in tags.items()}


def _numbers(texts: Texts) -> np.ndarray | None:
    """The numbers, if every band has one."""
    try:
        return np.array([float(text or "") for text in texts])
    except ValueError:
        return None
