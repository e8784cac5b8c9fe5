"""Overviews as PNG pictures that lie inside the page."""

import base64
import io
import math
from dataclasses import dataclass, replace

import numpy as np
from msgspec import Struct
from PIL import Image

from cssnmf_cli.io.result.palette import Scale, Style, levels, rgb
from cssnmf_cli.report.charts import number

_LONGEST_ASPECT = 3
_LEVELS = 128
_NO_DATA = 255
_MOST_LABELS = 24


@dataclass(frozen=True)
class ColourBar:
    """A scale, and the values at its ends and in its middle."""

    scale: Scale
    ticks: tuple[str, ...]


@dataclass(frozen=True)
class Picture:
    """A PNG as a data address. A label is a material, and a place in percent from the top left."""

    address: str
    rows: int
    columns: int
    bar: ColourBar | None = None
    labels: tuple[tuple[Style, float, float], ...] = ()


def strip_count(rows: int, columns: int) -> int:
    """Into how many strips an image is cut, so that they fill a picture side by side."""
    aspect = max(rows, columns) / min(rows, columns)
    return round(math.sqrt(aspect)) if aspect > _LONGEST_ASPECT and max(rows, columns) > 40 else 1


def describe_layout(rows: int, columns: int, step: int) -> str:
    """What a reader must know of how `folded` shows an overview of this size and step."""
    if columns == 1:
        which = "Each cell is a spectrum" if step == 1 else f"One spectrum in {step} is a cell"
        return f"{which}, in the order of the list: left to right, then down."
    notes = [f"The pictures show one row and column in {step}."] if step > 1 else []
    if (strips := strip_count(rows, columns)) > 1:
        order = "left to right" if rows > columns else "top to bottom"
        notes.append(f"The image is long, so it is cut into {strips} strips, from {order}.")
    return " ".join(notes)


class Fold(Struct, frozen=True):
    """How a picture shows an image: a cell for each `step` pixels, in `strips` of `length` cells.

    A strip is cut from the image's rows if `cuts_rows`, and else from its columns. Strips begin
    `pitch` cells apart, and stand side by side if `upright`, or else lie one below the other.
    """

    step: int
    strips: int
    length: int
    pitch: int
    cuts_rows: bool
    upright: bool

    @classmethod
    def of(cls, rows: int, columns: int, step: int = 1) -> "Fold":
        """For an image of this size: about square, if it is long and thin or a list."""
        rows, columns = -(-rows // step), -(-columns // step)
        if columns == 1:
            length = math.ceil(math.sqrt(rows))
            return cls(step, -(-rows // length), length, 1, cuts_rows=True, upright=False)
        strips, is_tall = strip_count(rows, columns), rows >= columns
        long, short = max(rows, columns), min(rows, columns)
        return cls(step, strips, -(-long // strips), short + -(-short // 12), is_tall, is_tall)


def folded(image: np.ndarray) -> np.ndarray:
    """(rows, columns, depth) as its `Fold` lays it out; NaN fills the rest."""
    fold = Fold.of(*image.shape[:2])
    image = image if fold.cuts_rows else image.swapaxes(0, 1)
    rest, gap = fold.strips * fold.length - len(image), fold.pitch - image.shape[1]
    padded = np.pad(image, ((0, rest), (0, gap), (0, 0)), constant_values=np.nan)
    upright = np.hstack(np.split(padded, fold.strips))[:, : fold.strips * fold.pitch - gap]
    return upright if fold.upright else upright.swapaxes(0, 1)


def scaled_picture(values: np.ndarray, scale: Scale, low: float, high: float) -> Picture:
    """(rows, columns) on a colour scale, with its bar."""
    shares = ((values - low) / (high - low or 1)).clip(0, 1)
    indices = np.where(np.isnan(values), _NO_DATA, (shares * (_LEVELS - 1)).round())
    ticks = [number(value, 2) for value in (low, (low + high) / 2, high)]
    if (values > high * 1.01).any():
        ticks[-1] = f"\u2265 {ticks[-1]}"
    return replace(_indexed(indices, levels(scale, _LEVELS)), bar=ColourBar(scale, tuple(ticks)))


def colour_picture(channels: np.ndarray) -> Picture:
    """(rows, columns, 3) as red, green and blue."""
    valid = np.isfinite(channels).all(axis=2)
    pixels = np.dstack([_stretched(channels), valid]) * 255
    return _encoded(Image.fromarray(pixels.round().astype(np.uint8)))


def class_picture(labels: np.ndarray, backdrop: np.ndarray) -> Picture:
    """The materials' colours where 1-based `labels` has them, and else `backdrop` in pale grey."""
    present = np.unique(labels[labels > 0]).astype(int)
    styles = [Style.of(label - 1) for label in present.tolist()]
    colours = list(dict.fromkeys(style.colour for style in styles))
    indices = (_stretched(backdrop).mean(axis=2) * (_LEVELS - 1)).round()
    indices[np.isnan(backdrop).any(axis=2)] = _NO_DATA
    for style in styles:
        indices[labels == style.number] = _LEVELS + colours.index(style.colour)
    table = np.vstack([levels(("#bdbdbd", "#ffffff"), _LEVELS), rgb(colours).reshape(-1, 3)])
    return replace(_indexed(indices, table), labels=_label_spots(labels, styles[:_MOST_LABELS]))


def _label_spots(labels: np.ndarray, styles: list[Style]) -> tuple[tuple[Style, float, float], ...]:
    """For each material, one of its pixels where they lie thickest, clear of earlier labels."""
    spots: list[tuple[Style, float, float]] = []
    for style in styles:
        found = np.argwhere(labels == style.number)
        places = (found[:: -(-len(found) // 400)] + 0.5) / labels.shape
        density = np.exp(-np.square((places[:, None] - places) / 0.06).sum(axis=2)).mean(axis=1)
        for _, left, top in spots:
            density -= np.hypot(*(100 * places - (top, left)).T) < 8
        top, left = (100 * places[density.argmax()]).clip(4, 96).round(1).tolist()
        spots.append((style, left, top))
    return tuple(spots)


def _stretched(channels: np.ndarray) -> np.ndarray:
    """From 0 to 1: balanced on the brightest pixels, without extremes, with shadows lifted."""
    valid = np.isfinite(channels).all(axis=2)
    if not valid.any():
        return np.zeros(channels.shape)
    white = np.percentile(np.abs(channels[valid]), 99, axis=0)
    balanced = channels / np.where(white > 0, white, 1)
    # One black level for all the channels: one each would take the green out of vegetation.
    low, high = np.percentile(balanced[valid], [0.5, 99])
    shares = (balanced - low) / (high - low or 1)
    return np.where(valid[..., None], shares, 0).clip(0, 1) ** 0.6


def _indexed(indices: np.ndarray, table: np.ndarray) -> Picture:
    image = Image.fromarray(indices.astype(np.uint8))
    image.putpalette(table.astype(np.uint8).tobytes().ljust(3 * 256, b"\0"))
    return _encoded(image, transparency=_NO_DATA)


def _encoded(image: Image.Image, **options: int) -> Picture:
    file = io.BytesIO()
    image.save(file, "PNG", **options)
    address = "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()
    return Picture(address, image.height, image.width)
