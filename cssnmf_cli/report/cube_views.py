"""The pictures of one cube: a colour view, and each of its maps."""

from dataclasses import dataclass

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.bands import Bands
from cssnmf_cli.io.cube.cube import Cube
from cssnmf_cli.io.result.load import CubeMaps, Result
from cssnmf_cli.io.result.overview import Overview, upper_limit
from cssnmf_cli.io.result.palette import ERROR_SCALE, Style
from cssnmf_cli.report import pictures
from cssnmf_cli.report.charts import number
from cssnmf_cli.report.pictures import Picture, folded

#: The bytes that a pixel takes in all of a cube's pictures but the abundances.
OTHER_CHANNELS = 7
_RED_GREEN_BLUE_NM = np.array([640.0, 550.0, 465.0])
_SAME_COLOUR_NM = 40
# A cube of more values than this is not read again for a picture.
_MOST_VALUES_TO_READ = 2**26
# On a picture of more pixels than this, a lone pure pixel would be too small to see.
_FINE_PICTURE = 40_000


@dataclass(frozen=True)
class CubeViews:
    """A cube's pictures, and sentences on what the colour view and their layout are."""

    colour: Picture
    colour_note: str
    dominant: Picture
    abundances: list[Picture]
    pure_pixels: Picture | None
    residual: Picture
    layout_note: str
    has_holes: bool


def cube_views(result: Result, maps: CubeMaps, cube: Cube | None, max_pixels: int) -> CubeViews:
    """Draw the `maps` of `cube`, each in at most `max_pixels`."""
    overview = maps.open().overview(max_pixels)
    abundances = folded(overview.values)
    residual = folded(maps.open("residual").overview(max_pixels).values)[..., 0]
    valid = np.isfinite(abundances).all(axis=2)

    shown, note = _colour_bands(result.bands)
    measured = cube and _read_colours(cube, result.bands.band_numbers[shown], max_pixels)
    if measured:
        colours = folded(measured.values)
    else:
        colours = _fitted_colours(result, maps, abundances, shown, max_pixels)
        note += " Drawn from the fit, to spare reading the cube again."
    colours[~valid] = np.nan

    dominant = np.where(valid & abundances.any(axis=2), abundances.argmax(axis=2) + 1, 0)
    highest = np.ones(result.rank)
    if result.settings["abundances"] == "nnls":
        highest = np.array([upper_limit(each) or 1 for each in abundances.T])
    return CubeViews(
        colour=pictures.colour_picture(colours),
        colour_note=note,
        dominant=pictures.class_picture(dominant, colours),
        abundances=[
            pictures.scaled_picture(abundances[..., index], Style.of(index).scale, 0, high)
            for index, high in enumerate(highest)
        ],
        pure_pixels=None
        if result.spread is None
        else pictures.class_picture(_pure_labels(maps, max_pixels), colours),
        residual=_residual_picture(residual),
        layout_note=pictures.describe_layout(*overview.values.shape[:2], overview.step),
        has_holes=not valid.all(),
    )


def _residual_picture(residual: np.ndarray) -> Picture:
    """On a scale wide enough that mere noise looks dark."""
    finite = residual[np.isfinite(residual)]
    typical = float(np.median(finite)) if finite.size else 0.0
    high = max(upper_limit(residual), float(number(4 * typical, 2)))
    return pictures.scaled_picture(residual, ERROR_SCALE, 0, high)


def _colour_bands(bands: Bands) -> tuple[np.ndarray, str]:
    """The indices of the bands to show as red, green and blue, and a sentence that names them."""
    spaced = (np.array([0.8, 0.35, 0.1]) * (len(bands) - 1)).round().astype(int)
    if (centres := bands.wavelengths_nm) is None:
        listed = ", ".join(map(str, bands.band_numbers[spaced]))
        return spaced, f"False colour: bands {listed} as red, green and blue."
    nearest = np.abs(centres[:, None] - _RED_GREEN_BLUE_NM).argmin(axis=0)
    is_true = (np.abs(centres[nearest] - _RED_GREEN_BLUE_NM) <= _SAME_COLOUR_NM).all()
    shown = nearest if is_true else np.argsort(centres, kind="stable")[spaced]
    listed = ", ".join(number(round(centre)) for centre in centres[shown])
    return shown, f"{'True' if is_true else 'False'} colour: {listed} nm as red, green and blue."


def _read_colours(cube: Cube, band_numbers: np.ndarray, max_pixels: int) -> Overview | None:
    if cube.rows * cube.columns * cube.source_band_count > _MOST_VALUES_TO_READ:
        return None
    narrow = cube.without_bands(np.setdiff1d(cube.band_numbers, band_numbers), "not shown")
    order = [narrow.band_numbers.tolist().index(each) for each in band_numbers]
    overview = Overview(cube.rows, cube.columns, 3, max_pixels)
    try:
        for window in narrow.windows():
            overview.add(window, narrow.read_values(window)[:, order])
    except InputError:  # the maps are made, and no picture is worth losing them
        return None
    return overview


def _fitted_colours(
    result: Result, maps: CubeMaps, abundances: np.ndarray, shown: np.ndarray, max_pixels: int
) -> np.ndarray:
    colours = abundances @ result.endmembers[:, shown]
    # Under any other scaling, brightness is not that of the pixel.
    if maps.has("brightness") and result.scaling in ("none", "max"):
        colours *= folded(maps.open("brightness").overview(max_pixels).values)
    return colours


def _pure_labels(maps: CubeMaps, max_pixels: int) -> np.ndarray:
    """Each cell takes the label of any pure pixel within it, so that none is lost from sight."""
    reader, cells = maps.open("pure_pixels"), Overview(maps.rows, maps.columns, 1, max_pixels)
    for window in reader.windows():
        values = reader.read(window).reshape(window.rows, window.columns)
        rows, columns = np.nonzero(values > 0)
        at = (rows + window.row) // cells.step, (columns + window.column) // cells.step
        cells.values[(*at, 0)] = values[rows, columns]
    labels = np.nan_to_num(folded(cells.values)[..., 0]).astype(np.uint8)
    if labels.size > _FINE_PICTURE and np.count_nonzero(labels) < labels.size / 50:
        around = np.lib.stride_tricks.sliding_window_view(np.pad(labels, 1), (3, 3))
        labels = np.where(labels > 0, labels, around.max(axis=(2, 3)))
    return labels
