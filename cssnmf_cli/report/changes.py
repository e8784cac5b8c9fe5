"""For a batch: how each material changes from cube to cube."""

from dataclasses import dataclass, replace

import numpy as np

from cssnmf_cli.io.result.load import CubeMaps, Result, kind_of
from cssnmf_cli.io.result.overview import upper_limit
from cssnmf_cli.io.result.palette import DIFFERENCE_SCALE, Style
from cssnmf_cli.report.amounts import Measure
from cssnmf_cli.report.charts import Abscissa, Chart, Series, chart
from cssnmf_cli.report.pictures import Picture, folded, scaled_picture

# On a narrower scale, the noise of fractions that did not change would look like a change.
_LEAST_LIMIT = 0.2


@dataclass(frozen=True)
class ChangeMaps:
    """Each material's abundance in the `last` cube, less that in the `first`."""

    first: CubeMaps
    last: CubeMaps
    pictures: list[Picture]


def change_charts(result: Result, measure: Measure) -> list[Chart]:
    """Each material's amount, with a gap at each cube that failed."""
    if len(result.cubes) == 1:
        return []
    numbers = np.array(list(measure.by_cube)) + 1
    cubes = Abscissa.of_counts(numbers.tolist(), "Cube", result.rank)
    (drawn,), failed_before = cubes.runs, numbers - np.arange(len(numbers))
    cubes = replace(cubes, runs=np.split(drawn, np.flatnonzero(np.diff(failed_before[drawn])) + 1))
    charts = []
    for index, amounts in enumerate(zip(*measure.by_cube.values(), strict=True)):
        values, spread = np.array([(each.value, each.sd or 0) for each in amounts]).T
        line = Series(values, Style.of(index), spread if spread.any() else None)
        charts.append(chart(cubes, [line]))
    return charts


def change_maps(result: Result, max_pixels: int) -> ChangeMaps | None:
    """None unless the first and the last cube that have data are images on one grid."""
    mapped = [maps for maps in result.cubes if maps.valid_pixels]
    if len(mapped) < 2 or not mapped[0].is_image:
        return None
    readers = mapped[0].open(), mapped[-1].open()
    one, other = ((each.rows, each.columns, each.crs, each.transform) for each in readers)
    if one != other:
        return None
    before, after = (each.overview(max_pixels).values for each in readers)
    change = folded(after - before)
    limit = upper_limit(np.abs(change))
    limit = max(limit, _LEAST_LIMIT) if kind_of(result).are_fractions else limit or 1
    layers = change.transpose(2, 0, 1)
    pictures = [scaled_picture(each, DIFFERENCE_SCALE, -limit, limit) for each in layers]
    return ChangeMaps(mapped[0], mapped[-1], pictures)
