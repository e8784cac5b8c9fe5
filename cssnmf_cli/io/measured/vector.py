"""Measured fractions as points and polygons, whose properties hold amounts or name a class."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.windows import Window
from cssnmf_cli.io.containers.cells import Row, is_number, is_text, parse_numbers
from cssnmf_cli.io.cube.region import starting_at
from cssnmf_cli.io.measured import columns
from cssnmf_cli.io.measured.places import Measured, Places, Target, covered_pixels
from cssnmf_cli.io.vector.marked_pixels import MarkedPixels
from cssnmf_cli.io.vector.read import read_shapes
from cssnmf_cli.io.vector.shapes import Shape, Shapes

# A pixel's classes are counted at this many points along each side: the most that _POINTS allow.
# Each has many divisors, so that halves, thirds or quarters come out exact.
_FINENESS = (60, 20, 12, 4)
_POINTS = 200_000_000
_WINDOW_POINTS = 4_000_000
_IDENTIFIERS = ("id", "fid", "objectid", "name", "x", "y")


def read_vector(path: Path, materials: Sequence[str], targets: Sequence[Target]) -> Measured:
    """Amounts, if any property has a material's name, and otherwise classes."""
    shapes = read_shapes(path)
    keys = dict.fromkeys(key for shape in shapes.shapes for key in shape.properties)
    cells = {key: [shape.properties.get(key, "") for shape in shapes.shapes] for key in keys}
    entries = [f"feature {number}" for number in range(1, len(shapes.shapes) + 1)]
    classes: list[str] = []
    if names := [key for key in keys if columns.material_of(key, materials) is not None]:
        fractions = _amounts(path, cells, names, materials)
    else:
        classes = _classes(path, cells, materials)
        fractions = _memberships(classes, materials)

    places, misses = [], []
    is_map = bool(classes) and any(shape.polygons for shape in shapes.shapes)
    if is_map and any(len(shape.points) for shape in shapes.shapes):
        raise InputError(f"{path}: its classes are both points and polygons. Save them apart.")
    for target in targets:
        try:
            if is_map:
                places.append(_covered(shapes, classes, materials, target))
            else:
                places.append(_each_feature(shapes, entries, fractions, target))
        except InputError as error:  # in a batch, the shapes need only meet one cube
            misses.append(error)
            places.append(Places.of_pixels(fractions[:0], *np.empty((2, 0), np.int64)))
    if len(misses) == len(targets):
        raise misses[0]
    return Measured(shapes.files, places, [] if is_map else entries, bool(classes))


def _amounts(
    path: Path, cells: dict[str, list[str]], names: list[str], materials: Sequence[str]
) -> np.ndarray:
    table = list(zip(*(cells[name] for name in names), strict=True))
    for number, row in enumerate(table, 1):
        if text := next(filter(is_text, row), None):
            raise InputError(f"{path}, feature {number}: {text[:40]!r} is not a number.")
    values = parse_numbers([Row(0, list(row)) for row in table], path)
    numeric = [
        key
        for key, column in cells.items()
        if any(map(is_number, column)) and not any(map(is_text, column))
        if columns.plain(key) not in _IDENTIFIERS
    ]
    columns.report_unmatched(path, "properties", numeric, materials)
    return columns.by_material(path, names, columns.as_fractions(path, names, values), materials)


def _classes(path: Path, cells: dict[str, list[str]], materials: Sequence[str]) -> list[str]:
    """Each feature's class, from the property that most often holds a material's name."""
    known = {
        key: {name for name in set(column) if columns.material_of(name, materials) is not None}
        for key, column in cells.items()
    }
    counts = {key: sum(name in known[key] for name in column) for key, column in cells.items()}
    if not any(counts.values()):
        words = dict.fromkeys(name for column in cells.values() for name in filter(is_text, column))
        raise columns.no_match(path, "properties or their values", [*cells, *words], materials)
    classes = cells[max(counts, key=counts.__getitem__)]
    columns.report_unmatched(path, "classes", [*filter(None, dict.fromkeys(classes))], materials)
    return classes


def _memberships(classes: Sequence[str], materials: Sequence[str]) -> np.ndarray:
    """(classes, materials) of 1 and 0. A material that is never named is not known: NaN."""
    indices = [columns.material_of(name, materials) for name in classes]
    table = np.array([[float(index == k) for k in range(len(materials))] for index in indices])
    table[:, ~table.any(axis=0)] = np.nan
    table[[not name for name in classes]] = np.nan
    return table


def _marks(
    shapes: Shapes, named: Sequence[Shape], target: Target, fineness: int = 1
) -> MarkedPixels:
    """The runs of the `named` shapes, on the target's grid with each pixel divided."""
    # Pixel coordinates are those of the whole file, so a part is put back where it was.
    row, column = target.corner if target.binning == 1 else (0, 0)
    transform = target.transform and starting_at(target.transform, -row, -column)
    if not target.crs and transform and transform.is_identity:
        transform = None
    size = (row + target.rows, column + target.columns)
    marks = replace(shapes, shapes=tuple(named)).on_grid(target.crs, transform, *size, fineness)
    return replace(marks, runs=marks.runs - np.array([row, column, column, 0]) * fineness)


def _each_feature(
    shapes: Shapes, entries: list[str], fractions: np.ndarray, target: Target
) -> Places:
    """A polygon has the pixels whose centres it holds; if it holds none, the one at its middle."""
    named = [replace(shape, name=name) for shape, name in zip(shapes.shapes, entries, strict=True)]
    small = [index for index, shape in enumerate(named) if shape.polygons]
    for index in small:
        middle = named[index].polygons[0][0][:-1].mean(axis=0, keepdims=True)
        named.append(Shape(f"the middle of {entries[index]}", [], middle, named[index].crs))
    row, first, past, label = _marks(shapes, named, target).runs.astype(np.int64).T
    feature = np.r_[np.arange(len(entries)), small].astype(np.int64)[label - 1]
    is_own = label <= len(entries)
    lengths = (past - first) * (is_own | ~np.isin(feature, feature[is_own]))
    along = np.arange(lengths.sum()) - np.repeat(lengths.cumsum() - lengths, lengths)
    pixels = target.pixel_at(np.repeat(row, lengths), np.repeat(first, lengths) + along)
    found, owners = np.unique(np.repeat(feature, lengths)[pixels >= 0], return_inverse=True)
    return Places(fractions[found], pixels[pixels >= 0], owners, found)


def _covered(
    shapes: Shapes, classes: list[str], materials: Sequence[str], target: Target
) -> Places:
    """Each class's share of the area of every pixel that the polygons cover."""
    pairs = zip(shapes.shapes, classes, strict=True)
    side = next((k for k in _FINENESS if k**2 * target.size <= _POINTS), _FINENESS[-1])
    marks = _marks(shapes, [replace(each, name=name) for each, name in pairs if name], target, side)
    memberships = _memberships(marks.names, materials)

    def shares(window: Window) -> tuple[np.ndarray, np.ndarray]:
        labels = marks.labels(Window(*(side * each for each in window)))
        labels = labels.reshape(window.rows, side, window.columns, side).transpose(0, 2, 1, 3)
        kinds = len(marks.names) + 1
        keys = labels.reshape(window.size, -1) + kinds * np.arange(window.size)[:, None]
        counts = np.bincount(keys.ravel(), minlength=kinds * window.size).reshape(-1, kinds)[:, 1:]
        total = counts.sum(axis=1)
        return counts @ memberships / np.maximum(total, 1)[:, None], total / side**2

    row, first, past, _ = marks.runs.T
    top, left = row.min() // side, first.min() // side
    box = Window(top, left, row.max() // side + 1 - top, past.max() // side + 1 - left)
    box = box.overlap(Window(0, 0, target.rows, target.columns)) or Window(0, 0, 0, 1)
    windows = list(box.strips(_WINDOW_POINTS // side**2))
    return covered_pixels(shapes.files[0], target, windows, shares, len(materials))
