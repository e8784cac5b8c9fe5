"""Summing fractions into areas, tile by tile."""

import numpy as np
from msgspec import structs

from cssnmf_cli.io.result.record import AreaEntry, DoneInput
from cssnmf_cli.model.abundances.adaptive.mixing import sd_of_sum
from cssnmf_cli.model.merging import Groups, added, sd_of_added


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
    return _entries(sums[0], sd_of_sum(sums[1], sums[2]))


def regrouped_entry(entry: DoneInput, groups: Groups) -> DoneInput:
    """A cube's entry, with the totals and the area of each group."""
    totals, rows = entry.totals, np.array([structs.astuple(each) for each in entry.areas], float).T
    pure = added(np.array(totals.pure_pixels), groups).tolist() if totals.pure_pixels else []
    sums = added(np.array(totals.abundances), groups).tolist()
    return structs.replace(
        entry,
        totals=structs.replace(totals, abundances=sums, pure_pixels=pure),
        areas=_entries(added(rows[::2], groups), sd_of_added(rows[1::2], groups)),
    )


def _entries(amounts: np.ndarray, sd: np.ndarray) -> list[AreaEntry]:
    """Both arrays are (2, rank): in pixels, and in square metres."""

    def known(value: float) -> float | None:
        return float(value) if np.isfinite(value) else None

    return [
        AreaEntry(float(pixels), known(pixels_sd), known(area), known(area_sd))
        for pixels, area, pixels_sd, area_sd in zip(*amounts, *sd, strict=True)
    ]
