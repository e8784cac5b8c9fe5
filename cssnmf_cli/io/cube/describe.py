"""How a cube is understood, as plain values for JSON."""

import math
from typing import Any

import numpy as np

from cssnmf_cli.io.cube.cube import Cube


def describe(cube: Cube) -> dict[str, Any]:
    """The facts that `info` shows. Lists by band cover all of the file's bands, in use or not."""
    source, nodata, part = cube.source, cube.nodata, cube.part
    axis = source.layout.axis
    return {
        "files": [str(file) for file in cube.files],
        "format": source.format,
        "variable": source.variable,
        "rows": cube.rows,
        "columns": cube.columns,
        "is_image": cube.is_image,
        "bands": cube.source_band_count,
        "bands_in_use": len(cube.bands),
        "bad_bands": list(source.bad_bands),
        "bands_left_out": cube.bands_left_out_by_reason(),
        "band_names": list(source.band_names) if any(source.band_names) else None,
        "dtype": cube.dtype,
        # JSON has no NaN or infinity, so they are spelled out.
        "nodata": nodata if nodata is None or math.isfinite(nodata) else str(nodata),
        "crs": cube.crs.to_string() if cube.crs else None,
        "transform": None if cube.transform is None else list(cube.transform[:6]),
        "wavelengths_nm": _listed(source.layout.wavelengths_nm),
        "fwhm_nm": _listed(source.layout.fwhm_nm),
        "spectral_axis": axis
        and {
            "values": _listed(axis.values),
            "quantity": axis.quantity,
            "unit": axis.unit,
            "widths": _listed(axis.widths),
            "is_guessed": axis.is_guessed,
        },
        "gains": _listed(source.gains),
        "offsets": _listed(source.offsets),
        "window": part and ",".join(f"{span.start + 1}-{span.stop}" for span in part.slices),
        "has_references": cube.has_references,
        "is_absorbance": cube.is_absorbance,
    }


def _listed(values: np.ndarray | None) -> list[float | None] | None:
    return None if values is None else [None if math.isnan(v) else v for v in values.tolist()]
