"""report.html: a result, for a person to read."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from cssnmf_cli.io.cube.cube import Cube
from cssnmf_cli.io.result.load import REPORT, Result, load_result
from cssnmf_cli.io.result.overview import pixel_budget
from cssnmf_cli.io.result.palette import Style
from cssnmf_cli.pipeline.endmembers.library_names import MAX_ANGLE_DEGREES
from cssnmf_cli.report.charts import Abscissa, Chart, Series, chart
from cssnmf_cli.report.cube_views import OTHER_CHANNELS, cube_views
from cssnmf_cli.report.pages import write_page

_MOST_CUBES_DRAWN = 6
_MOST_MAPS_DRAWN = 300


def write_report(folder: Path, cubes: Sequence[Cube | None]) -> None:
    """Write the report of the result in `folder`. `cubes` are its inputs, where they are open."""
    result = load_result(folder)
    drawn = _cubes_to_draw(result)
    max_pixels = pixel_budget(len(drawn) * (result.rank + OTHER_CHANNELS))
    bands = Abscissa.of_bands(result.bands, result.rank)
    spreads = [None] * result.rank if result.spread is None else list(result.spread)
    series = [Series(values, Style.of(index)) for index, values in enumerate(result.endmembers)]
    write_page(
        folder / REPORT,
        "report.html",
        result,
        drawn=[
            (result.cubes[at], cube_views(result, result.cubes[at], cubes[at], max_pixels))
            for at in drawn
        ],
        all_spectra=chart(bands, series),
        spectra=[
            chart(bands, [Series(each.values, each.style, spread)])
            for each, spread in zip(series, spreads, strict=True)
        ],
        has_gaps=len(bands.runs) > 1,
        rank_curve=_rank_curve(result),
        solver_curves=_solver_curves(result),
        max_angle=MAX_ANGLE_DEGREES,
    )


def _cubes_to_draw(result: Result) -> list[int]:
    """The indices of all the cubes or, of many, the first few and the one that fits worst."""
    done = [index for index, maps in enumerate(result.cubes) if not maps.error]
    count = max(1, min(_MOST_CUBES_DRAWN, _MOST_MAPS_DRAWN // result.rank))
    worst = max(done, key=lambda index: result.cubes[index].record["relative_error"])
    return sorted([worst, *[index for index in done if index != worst][: count - 1]])


def _rank_curve(result: Result) -> Chart | None:
    choice = result.rank_choice
    if not choice or not choice["ranks"]:
        return None
    ranks = choice["ranks"]
    return _curve(
        Abscissa.of_counts(ranks, "Number of materials"),
        100 * np.array(choice["errors"]),
        mark=ranks.index(choice["rank"]) if choice["rank"] in ranks else None,
    )


def _solver_curves(result: Result) -> dict[str, Chart] | None:
    history = result.history
    if not history or not history["mu"]:
        return None
    steps = Abscissa.of_counts(range(1, len(history["mu"]) + 1), "Iteration")
    return {name: _curve(steps, np.array(history[name])) for name in ("trace", "mu")}


def _curve(abscissa: Abscissa, values: np.ndarray, mark: int | None = None) -> Chart:
    is_steep = values.max() > 30 * values.min() > 0
    return chart(abscissa, [Series(values)], logarithmic=is_steep, mark=mark)
