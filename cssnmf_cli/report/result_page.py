"""report.html: a result, for a person to read and to look into."""

from collections.abc import Mapping
from pathlib import Path

import msgspec
import numpy as np
from msgspec import Struct

from cssnmf_cli.io.cube.cube import Cube
from cssnmf_cli.io.result.load import REPORT, Result, kind_of, load_result, record_of
from cssnmf_cli.io.result.model_files import load_model
from cssnmf_cli.io.result.overview import MOST_CUBES_DRAWN, Overview, pixel_budget
from cssnmf_cli.io.result.palette import Style
from cssnmf_cli.report.amounts import measures
from cssnmf_cli.report.changes import change_charts, change_maps
from cssnmf_cli.report.charts import Abscissa, Chart, Series, chart
from cssnmf_cli.report.cube_reading import CubeReading, read_cube
from cssnmf_cli.report.cube_views import OTHER_CHANNELS, colour_bands, cube_views
from cssnmf_cli.report.held_pixels import HeldPixels, fit_factors, held_bands, hold_pixels
from cssnmf_cli.report.library_matches import match_pictures
from cssnmf_cli.report.methods import citations, methods_paragraph
from cssnmf_cli.report.packing import Packed
from cssnmf_cli.report.pages import render, script, write_page

_MOST_MAPS_DRAWN = 300
_FEWEST_CELLS = 100
_PAGE_BYTES = 4_900_000
_LEAST_BYTES_FOR_PIXELS = 800_000


class PageData(Struct, frozen=True):
    """What static/main.js gets. A line of the spectra's charts breaks before each of `breaks`."""

    names: tuple[str, ...]
    endmembers: Packed
    fit_factors: list[float]
    brightness: list[float]
    band_numbers: Packed
    positions: Packed | None
    unit: str
    is_falling: bool
    breaks: list[int]
    cubes: list[HeldPixels]


def write_report(
    folder: Path,
    cubes: Mapping[int, Cube] | None = None,
    spectra: Mapping[int, Overview] | None = None,
) -> None:
    """Write the report of the result in `folder`.

    `cubes` are its inputs, where they are open, and `spectra` is what the mapping kept of each.
    """
    result = load_result(folder)
    drawn, shown = _cubes_to_draw(result), colour_bands(result.bands)[0]
    at_hand, kept = cubes or {}, spectra or {}
    max_pixels = pixel_budget(
        len(drawn) * (result.rank + OTHER_CHANNELS) + result.rank * (len(drawn) > 1)
    )
    while True:
        readings = [
            read_cube(result, result.cubes[at], at_hand.get(at), kept.get(at), shown, max_pixels)
            for at in drawn
        ]
        if page := _page(result, readings, max_pixels):
            return write_page(folder / REPORT, page)
        max_pixels //= 3


def _page(result: Result, readings: list[CubeReading], max_pixels: int) -> str | None:
    """The page, unless its pictures leave too little room for the pixels' numbers."""
    bands, amounts = Abscissa.of_bands(result.bands, result.rank), measures(result)
    spreads = [None] * result.rank if result.spread is None else list(result.spread)
    series = [Series(values, Style.of(index)) for index, values in enumerate(result.endmembers)]
    levels = zip(series, _brightness(result), strict=True)
    context = {
        "drawn": [(each.maps, cube_views(result, each)) for each in readings],
        "measures": amounts,
        "changes": change_charts(result, amounts[-1]),
        "change_maps": change_maps(result, max_pixels),
        "methods": methods_paragraph(result),
        "citations": citations(result),
        "all_spectra": chart(bands, series),
        "equal_spectra": chart(bands, [Series(s.values / level, s.style) for s, level in levels]),
        "spectra": [
            chart(bands, [Series(each.values, each.style, spread)])
            for each, spread in zip(series, spreads, strict=True)
        ],
        "kind": kind_of(result),
        "has_gaps": len(bands.runs) > 1,
        "rank_curve": _rank_curve(result),
        "solver_curves": _solver_curves(result),
        "matches": match_pictures(result),
    }
    context["script"], context["script_hash"] = script()

    def filled(cubes: list[HeldPixels], notes: list[str]) -> str:
        data = msgspec.to_builtins(_page_data(result, bands, cubes))
        return render("report.html", result, data=data, notes=notes, **context)

    room = _PAGE_BYTES - len(filled([], [""] * len(readings)).encode())
    if room < _LEAST_BYTES_FOR_PIXELS and max_pixels >= _FEWEST_CELLS:
        return None
    each_room = max(room, _LEAST_BYTES_FOR_PIXELS) // len(readings)
    model = load_model(result)
    holdings = [hold_pixels(result, model, each, each_room) for each in readings]
    return filled([each.pixels for each in holdings], [each.note for each in holdings])


def _page_data(result: Result, abscissa: Abscissa, cubes: list[HeldPixels]) -> PageData:
    kept = held_bands(result)
    return PageData(
        names=result.names,
        endmembers=Packed.of_reals(result.endmembers[:, kept]),
        fit_factors=fit_factors(result).tolist(),
        brightness=_brightness(result).tolist(),
        band_numbers=Packed.of_whole(result.bands.band_numbers[kept]),
        positions=None if abscissa.is_count else Packed.of_reals(abscissa.positions[kept]),
        unit=abscissa.unit,
        is_falling=abscissa.is_falling,
        breaks=[-(-int(run[0]) // kept.step) for run in abscissa.runs],
        cubes=cubes,
    )


def _brightness(result: Result) -> np.ndarray:
    means = np.abs(result.endmembers).mean(axis=1)
    return np.where(means > 0, means, 1)


def _cubes_to_draw(result: Result) -> list[int]:
    """The indices of all the cubes or, of many, the first few and the one that fits worst."""
    done = [index for index, maps in enumerate(result.cubes) if not maps.error]
    count = max(1, min(MOST_CUBES_DRAWN, _MOST_MAPS_DRAWN // result.rank))
    worst = max(done, key=lambda index: result.cubes[index].record["relative_error"])
    return sorted([worst, *[index for index in done if index != worst][: count - 1]])


def _rank_curve(result: Result) -> Chart | None:
    choice = record_of(result).rank_choice
    if not choice or not choice.ranks:
        return None
    return _curve(
        Abscissa.of_counts(choice.ranks, "Number of materials"),
        100 * np.array(choice.errors),
        mark=choice.ranks.index(choice.rank) if choice.rank in choice.ranks else None,
    )


def _solver_curves(result: Result) -> dict[str, Chart] | None:
    history = record_of(result).solver_history
    if not history or not history.mu:
        return None
    steps = Abscissa.of_counts(range(1, len(history.mu) + 1), "Iteration")
    return {name: _curve(steps, np.array(getattr(history, name))) for name in ("trace", "mu")}


def _curve(abscissa: Abscissa, values: np.ndarray, mark: int | None = None) -> Chart:
    is_steep = values.max() > 30 * values.min() > 0
    return chart(abscissa, [Series(values)], logarithmic=is_steep, mark=mark)
