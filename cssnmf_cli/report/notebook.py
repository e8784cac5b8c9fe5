"""A result in Python: a Matplotlib figure, and a summary for a notebook."""

import io

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.text import one_line
from cssnmf_cli.io.result.load import CubeMaps, Result, kind_of
from cssnmf_cli.io.result.overview import pixel_budget, upper_limit
from cssnmf_cli.io.result.palette import Style
from cssnmf_cli.report.amounts import measures
from cssnmf_cli.report.charts import Abscissa
from cssnmf_cli.report.pages import cube_name, render
from cssnmf_cli.report.pictures import folded, strip_count

_WIDTH_INCHES = 10
_SPECTRA_INCHES = 3.2
_LONGEST_NAME = 24
_NO_DATA = "#c5cbd1"


class _NotebookFigure(Figure):
    """Unknown to pyplot, so that it needs no screen and no closing; a notebook still shows it."""

    def _repr_png_(self) -> bytes:
        self.savefig(file := io.BytesIO(), format="png")
        return file.getvalue()


def summary_html(result: Result) -> str:
    """The materials, their amounts and the doubts. Every name in it is escaped."""
    return render("summary.html", result, measures=measures(result))


def draw_result(result: Result, cube: int | None = None) -> Figure:
    """The endmembers, above the abundances in the `cube` of that index: by default the first done.

    Raises InputError if that cube has no maps.
    """
    if cube is not None and not -len(result.cubes) <= cube < len(result.cubes):
        raise InputError(f"{result.folder}: its cubes are 0 to {len(result.cubes) - 1}.")
    done = (each for each in result.cubes if not each.error)
    maps = next(done) if cube is None else result.cubes[cube]
    overview = maps.open().overview(pixel_budget(result.rank))

    down = -(-result.rank // 5)
    across = -(-result.rank // down)
    rows, columns = folded(overview.values[..., :1]).shape[:2]
    aspect = rows / columns if maps.columns > 1 else 0.6
    row_inches = min(_WIDTH_INCHES / across * 0.85 * aspect, 3.5) + 0.9
    size = (_WIDTH_INCHES, _SPECTRA_INCHES + down * row_inches)
    figure = _NotebookFigure(figsize=size, layout="constrained")
    grid = figure.add_gridspec(
        1 + down, across, height_ratios=[_SPECTRA_INCHES, *[row_inches] * down]
    )
    _draw_spectra(figure.add_subplot(grid[0, :]), result)
    figure.suptitle(one_line(cube_name(maps)), parse_math=False)
    for index in range(result.rank):
        axes = figure.add_subplot(grid[1 + index // across, index % across])
        values = overview.values[..., index]
        highest = (upper_limit(values) or 1) if not kind_of(result).are_fractions else 1
        _draw_map(axes, maps, values, overview.step, Style.of(index), highest)
        axes.set_title(_label(result, index), fontsize=10, parse_math=False)
        axes.tick_params(labelsize=8)
    return figure


def _label(result: Result, index: int) -> str:
    name = one_line(result.names[index])
    return f"{index + 1}  {name[:_LONGEST_NAME]}{'...' * (len(name) > _LONGEST_NAME)}"


def _draw_spectra(axes: Axes, result: Result) -> None:
    bands = Abscissa.of_bands(result.bands, 1)
    gaps = [run[0] for run in bands.runs[1:]]
    positions = np.insert(bands.positions.astype(float), gaps, np.nan)
    for index, values in enumerate(result.endmembers):
        style, line = Style.of(index), np.insert(values, gaps, np.nan)
        dashes = [] if style.dash == "none" else [float(each) / 2 for each in style.dash.split()]
        axes.plot(positions, line, color=style.colour, dashes=dashes, label=_label(result, index))
        if result.spread is not None:
            spread = np.insert(result.spread[index], gaps, np.nan)
            axes.fill_between(positions, line - spread, line + spread, fc=style.colour, alpha=0.15)
    axes.set_xlabel(bands.label)
    axes.spines[["top", "right"]].set_visible(False)
    if result.rank <= 24:  # beyond that, colours and dashes repeat
        legend = axes.legend(fontsize=8, frameon=False, ncols=-(-result.rank // 12), loc=(1.01, 0))
        for text in legend.get_texts():
            text.set_parse_math(False)


def _draw_map(
    axes: Axes, maps: CubeMaps, values: np.ndarray, step: int, style: Style, highest: float
) -> None:
    """Rows and columns count from 0, as in `Result.abundances`. A list is drawn in its order."""
    if maps.columns == 1:
        axes.plot(step * np.arange(len(values)), values[:, 0], ".", ms=3, color=style.colour)
        axes.set(xlabel="Spectrum", ylim=(-0.04 * highest, 1.04 * highest))
        axes.xaxis.set_major_locator(MaxNLocator(3, integer=True))
        return
    colours = LinearSegmentedColormap.from_list("", style.scale).with_extremes(bad=_NO_DATA)
    image = axes.imshow(folded(values[..., None])[..., 0], colours, vmin=0, vmax=highest)
    if strip_count(*values.shape) == 1:
        image.set_extent((-0.5, step * values.shape[1] - 0.5, step * len(values) - 0.5, -0.5))
    else:
        axes.set(xticks=[], yticks=[], xlabel="Cut into strips")
    bar = axes.figure.colorbar(image, ax=axes, location="bottom", aspect=25, pad=0.03)
    bar.ax.tick_params(labelsize=8)
