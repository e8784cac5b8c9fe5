"""A result in Python: a Matplotlib figure, and a summary for a notebook."""

import io
import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.text import one_line
from cssnmf_cli.io.result.load import Result, kind_of
from cssnmf_cli.io.result.map_files import MapReader
from cssnmf_cli.io.result.overview import pixel_budget, upper_limit
from cssnmf_cli.io.result.palette import Style
from cssnmf_cli.keywords import in_keywords
from cssnmf_cli.report.amounts import measures
from cssnmf_cli.report.charts import Abscissa
from cssnmf_cli.report.pages import cube_name, render
from cssnmf_cli.report.pictures import folded, strip_count

_WIDTH_INCHES = 10
_SPECTRA_INCHES = 3.2
_LONGEST_NAME = 24
_METRES_PER_DEGREE = 111_320  # along the equator
_NO_DATA = "#c5cbd1"


class _NotebookFigure(Figure):
    """Unknown to pyplot, so that it needs no screen and no closing; a notebook still shows it."""

    def _repr_png_(self) -> bytes:
        self.savefig(file := io.BytesIO(), format="png")
        return file.getvalue()


def summary_html(result: Result) -> str:
    """The materials, their amounts and the warnings. Every name in it is escaped."""
    warnings = [in_keywords(text) for text in result.record["doubts"]]
    return render("summary.html", result, measures=measures(result), warnings=warnings)


def draw_result(result: Result, cube: int | None = None) -> Figure:
    """The endmembers, above the abundances in the `cube` of that index: by default the first done.

    Raises InputError if that cube has no maps.
    """
    if cube is not None and not -len(result.cubes) <= cube < len(result.cubes):
        raise InputError(f"{result.folder}: its cubes are 0 to {len(result.cubes) - 1}.")
    done = (each for each in result.cubes if not each.error)
    maps = next(done) if cube is None else result.cubes[cube]
    reader = maps.open()
    overview = reader.overview(pixel_budget(result.rank))

    down = -(-result.rank // 5)
    across = -(-result.rank // down)
    rows, columns = folded(overview.values[..., :1]).shape[:2]
    aspect = rows / columns if maps.columns > 1 else 0.6
    row_inches = min(_WIDTH_INCHES / across * 0.85 * aspect, 3.5) + 1.3
    size = (_WIDTH_INCHES, _SPECTRA_INCHES + down * row_inches)
    figure = _NotebookFigure(figsize=size, layout="constrained")
    grid = figure.add_gridspec(
        1 + down, across, height_ratios=[_SPECTRA_INCHES, *[row_inches] * down]
    )
    _draw_spectra(figure.add_subplot(grid[0, :]), result)
    figure.suptitle(one_line(cube_name(maps)), parse_math=False)
    measure = "Fraction" if kind_of(result).are_fractions else "Abundance"
    for index in range(result.rank):
        axes = figure.add_subplot(grid[1 + index // across, index % across])
        values = overview.values[..., index]
        highest = (upper_limit(values) or 1) if not kind_of(result).are_fractions else 1
        _draw_map(axes, reader, values, overview.step, Style.of(index), highest)
        if axes.images:
            bar = figure.colorbar(axes.images[0], ax=axes, location="bottom", aspect=25, pad=0.03)
            bar.ax.tick_params(labelsize=8)
            bar.set_label(measure, fontsize=8)
        if index % across == 0 and not axes.images:
            axes.set_ylabel(measure, fontsize=8)
        elif index % across and axes.images:  # the maps of a row share their vertical axis
            axes.set_ylabel("")
            axes.tick_params(labelleft=False)
        axes.set_title(_label(result, index), fontsize=10, parse_math=False)
        axes.tick_params(labelsize=8)
    return figure


def _label(result: Result, index: int) -> str:
    name = one_line(result.names[index])
    return f"{index + 1}  {name[:_LONGEST_NAME]}{'...' * (len(name) > _LONGEST_NAME)}"


def _quantity(result: Result) -> str:
    """What the endmembers' values are, as far as the run's settings show it."""
    if result.settings.get("absorbance"):
        return "Absorbance"
    if result.settings.get("white") or result.settings.get("mixing") == "intimate":
        return "Reflectance"
    return "Value, in the units of the data"


def _draw_spectra(axes: Axes, result: Result) -> None:
    bands = Abscissa.of_bands(result.bands, 1)
    starts = [run[0] for run in bands.runs[1:]]
    runs = np.split(np.arange(len(bands.positions)), starts)
    order = np.concatenate([run[np.argsort(bands.positions[run], kind="stable")] for run in runs])

    def broken(values: np.ndarray) -> np.ndarray:
        return np.insert(values[order].astype(float), starts, np.nan)

    positions = broken(bands.positions)
    for index, values in enumerate(result.endmembers):
        style, line = Style.of(index), broken(values)
        dashes = [] if style.dash == "none" else [float(each) / 2 for each in style.dash.split()]
        axes.plot(positions, line, color=style.colour, dashes=dashes, label=_label(result, index))
        if result.spread is not None:
            spread = broken(result.spread[index])
            axes.fill_between(positions, line - spread, line + spread, fc=style.colour, alpha=0.15)
    axes.set_xlabel(bands.label, parse_math=False)
    axes.set_ylabel(_quantity(result))
    axes.xaxis.set_inverted(bands.is_falling)
    axes.spines[["top", "right"]].set_visible(False)
    if result.rank <= 24:  # beyond that, colours and dashes repeat
        legend = axes.legend(fontsize=8, frameon=False, ncols=-(-result.rank // 12), loc=(1.01, 0))
        for text in legend.get_texts():
            text.set_parse_math(False)


def _draw_map(
    axes: Axes, maps: MapReader, values: np.ndarray, step: int, style: Style, highest: float
) -> None:
    """A list is drawn in its order, which counts from 0 as in `Result.abundances`."""
    if maps.columns == 1:
        axes.plot(step * np.arange(len(values)), values[:, 0], ".", ms=3, color=style.colour)
        axes.set(xlabel="Spectrum", ylim=(-0.04 * highest, 1.04 * highest))
        axes.xaxis.set_major_locator(MaxNLocator(3, integer=True))
        return
    colours = LinearSegmentedColormap.from_list("", style.scale).with_extremes(bad=_NO_DATA)
    image = axes.imshow(folded(values[..., None])[..., 0], colours, vmin=0, vmax=highest)
    if strip_count(*values.shape) == 1:
        image.set_extent(_label_axes(axes, maps, step * len(values), step * values.shape[1]))
    else:
        axes.set(xticks=[], yticks=[], xlabel="Cut into strips")


def _label_axes(
    axes: Axes, maps: MapReader, rows: int, columns: int
) -> tuple[float, float, float, float]:
    """Label a map and add its scale bar. Returns the extent of so many `rows` and `columns`.

    A grid that is rotated or has no position is drawn in rows and columns, which count from 0.
    """
    grid, crs, labels = maps.transform, maps.crs, ("Column", "Row")
    extent = (-0.5, columns - 0.5, rows - 0.5, -0.5)
    metres = 0.0  # on the ground, for each unit of the horizontal axis
    if crs and crs.is_projected:
        metres = crs.linear_units_factor[1]
    if grid and not (grid.b or grid.d):
        extent = (grid.c, grid.c + grid.a * columns, grid.f + grid.e * rows, grid.f)
        labels = ("x", "y")
        if crs and crs.is_geographic:
            labels = ("Longitude (°)", "Latitude (°)")
            shrinking = math.cos(math.radians(min(abs(extent[2] + extent[3]) / 2, 89)))
            metres = _METRES_PER_DEGREE * shrinking
            axes.set_aspect(1 / shrinking)
        elif crs and metres:
            unit = "m" if metres == 1 else crs.linear_units
            labels = (f"Easting ({unit})", f"Northing ({unit})")
    else:
        metres *= math.hypot(grid.a, grid.d) if grid else 0
    axes.set_xlabel(labels[0], fontsize=8)
    axes.set_ylabel(labels[1], fontsize=8)
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.locator_params(axis="x", nbins=2)
    axes.locator_params(axis="y", nbins=4)
    if metres:
        _draw_scale_bar(axes, abs(extent[1] - extent[0]) * metres, metres)
    return extent


def _draw_scale_bar(axes: Axes, width: float, metres_per_unit: float) -> None:
    """A round length of up to a third of the map's `width`, which is in metres."""
    power = 10.0 ** math.floor(math.log10(width / 3))
    length = next(power * factor for factor in (5, 2, 1) if power * factor <= width / 3)
    text = f"{length / 1000:g} km" if length >= 1000 else f"{length:g} m"
    size = length / metres_per_unit
    bar = AnchoredSizeBar(axes.transData, size, text, "lower left", fontproperties={"size": 7})
    bar.patch.set(alpha=0.8, linewidth=0)
    axes.add_artist(bar)
