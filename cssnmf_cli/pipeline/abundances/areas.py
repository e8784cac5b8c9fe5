"""Summing fractions into areas, tile by tile."""

import numpy as np

from cssnmf_cli.io.result.record import AreaEntry
from cssnmf_cli.model.abundances.adaptive.mixing import sd_of_sum


def area_sums(
    maps: dict[str, np.ndarray], valid: np.ndarray, square_metres: np.ndarray | None
) -> np.ndarray:
    """Sums over the `valid` pixels of `maps`, which add up over tiles; NaN where not known.

    They are (3, 2, rank): of fractions, common errors and variances; in pixels and in area.
    """
    sums = np.full((3, 2, maps["abundances"].shape[1]), np.nan)
    sizes = np.ones((1, np.count_nonzero(valid)))
    if square_metres is not None:
        sizes = np.vstack([sizes, square_metres[valid]])
    chosen = slice(None) if valid.all() else valid
    sums[0, : len(sizes)] = sizes @ maps["abundances"][chosen]
    if "uncertainty" in maps:
        sums[1, : len(sizes)] = sizes @ maps["common_sd"][chosen]
        sums[2, : len(sizes)] = sizes**2 @ maps["uncertainty"][chosen] ** 2
    return sums


def area_entries(sums: np.ndarray) -> list[AreaEntry]:
    """Each material's area, from the total of a cube's `area_sums`."""

    def known(value: float) -> float | None:
        return float(value) if np.isfinite(value) else None

    columns = zip(*sums[0], *sd_of_sum(sums[1], sums[2]), strict=True)
    return [
        AreaEntry(float(pixels), known(pixels_sd), known(area), known(area_sd))
        for pixels, area, pixels_sd, area_sd in columns
    ]
