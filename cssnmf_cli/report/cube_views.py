"""The pictures of one cube: a colour view, and each of its maps."""

from dataclasses import dataclass

import numpy as np

from cssnmf_cli.io.result.load import Result, kind_of
from cssnmf_cli.io.result.overview import upper_limit
from cssnmf_cli.io.result.palette import ERROR_SCALE, Style
from cssnmf_cli.model.bands import Bands
from cssnmf_cli.report import pictures
from cssnmf_cli.report.charts import number
from cssnmf_cli.report.cube_reading import CubeReading
from cssnmf_cli.report.pictures import Picture, folded

#: The bytes that a pixel takes in all of a cube's pictures but the abundances.
OTHER_CHANNELS = 7
_RED_GREEN_BLUE_NM = np.array([640.0, 550.0, 465.0])
_SAME_COLOUR_NM = 40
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
    is_reduced: bool
    coordinates: str


def cube_views(result: Result, reading: CubeReading) -> CubeViews:
    """Draw what was read of a cube."""
    cells = reading.layers["abundances"].picture
    abundances = folded(cells)
    valid = np.isfinite(abundances).all(axis=2)

    shown, note = colour_bands(result.bands)
    if reading.colours is None:
        colours = _fitted_colours(result, reading, shown)
        note += " Drawn from the fit, and not from the cube itself."
    else:
        colours = folded(reading.colours)
    colours[~valid] = np.nan

    dominant = np.where(valid & abundances.any(axis=2), abundances.argmax(axis=2) + 1, 0)
    highest = np.ones(result.rank)
    if not kind_of(result).are_fractions:
        highest = np.array([upper_limit(each) or 1 for each in abundances.T])
    labels, crs = _visible_labels(reading.pure_labels), reading.maps.open().crs
    return CubeViews(
        colour=pictures.colour_picture(colours),
        colour_note=note,
        dominant=pictures.class_picture(dominant, colours),
        abundances=[
            pictures.scaled_picture(abundances[..., index], Style.of(index).scale, 0, high)
            for index, high in enumerate(highest)
        ],
        pure_pixels=pictures.class_picture(labels, colours) if labels.any() else None,
        residual=_residual_picture(folded(reading.largest_residual)[..., 0]),
        layout_note=pictures.describe_layout(len(cells), cells.shape[1], reading.picture_step),
        has_holes=not valid.all(),
        is_reduced=reading.picture_step > 1,
        coordinates=":".join(crs.to_authority() or ()) if crs else "",
    )


def _residual_picture(residual: np.ndarray) -> Picture:
    """On a scale wide enough that mere noise looks dark."""
    finite = residual[np.isfinite(residual)]
    typical = float(np.median(finite)) if finite.size else 0.0
    high = max(upper_limit(residual), float(number(4 * typical, 2)))
    return pictures.scaled_picture(residual, ERROR_SCALE, 0, high)


def colour_bands(bands: Bands) -> tuple[np.ndarray, str]:
    """The indices of the bands to show as red, green and blue, and a sentence that names them."""
    spaced = (np.array([0.8, 0.35, 0.1]) * (len(bands) - 1)).round().astype(int)
    if (centres := bands.wavelengths_nm) is None or not bands.axis or bands.axis.unit == "cm-1":
        listed = ", ".join(map(str, bands.band_numbers[spaced]))
        return spaced, f"False colour: bands {listed} as red, green and blue."
    nearest = np.abs(centres[:, None] - _RED_GREEN_BLUE_NM).argmin(axis=0)
    is_true = (np.abs(centres[nearest] - _RED_GREEN_BLUE_NM) <= _SAME_COLOUR_NM).all()
    shown = nearest if is_true else np.argsort(centres, kind="stable")[spaced]
    listed = ", ".join(number(round(centre)) for centre in centres[shown])
    return shown, f"{'True' if is_true else 'False'} colour: {listed} nm as red, green and blue."


def _fitted_colours(result: Result, reading: CubeReading, shown: np.ndarray) -> np.ndarray:
    colours = reading.layers["abundances"].picture @ result.endmembers[:, shown]
    # Under any other scaling, brightness is not that of the pixel.
    if "brightness" in reading.layers and result.scaling in ("none", "max"):
        colours *= reading.layers["brightness"].picture
    return folded(colours)


def _visible_labels(cells: np.ndarray) -> np.ndarray:
    labels = np.nan_to_num(folded(cells)[..., 0]).astype(np.uint8)
    if labels.size > _FINE_PICTURE and np.count_nonzero(labels) < labels.size / 50:
        around = np.lib.stride_tricks.sliding_window_view(np.pad(labels, 1), (3, 3))
        labels = np.where(labels > 0, labels, around.max(axis=(2, 3)))
    return labels
