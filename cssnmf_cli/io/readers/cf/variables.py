"""The cube in a tree of named arrays."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from cssnmf_cli.errors import InputError
from cssnmf_cli.io.base.band_names import axis_in_names
from cssnmf_cli.io.base.request import BAND, COLUMN, ROW, Axes, Request
from cssnmf_cli.io.base.source import Source
from cssnmf_cli.io.containers.arrays import Arrangement, arrange
from cssnmf_cli.io.containers.joined import join
from cssnmf_cli.io.containers.labelled.tree import Tree, Variable
from cssnmf_cli.io.containers.sliced import SlicedStore, decoded_once
from cssnmf_cli.io.readers.cf.dimensions import (
    named_axes,
    roles,
    with_listed_dimensions,
    without_extra_dimensions,
)
from cssnmf_cli.io.readers.cf.grid import Grid, find_grid
from cssnmf_cli.io.readers.cf.packing import with_packing
from cssnmf_cli.io.readers.cf.spectral import describe_bands, listed_lengths, names_along
from cssnmf_cli.io.readers.unnamed_axes import Custom, find_axes
from cssnmf_cli.notices import warn


def open_variables(tree: Tree, chosen: list[Variable], request: Request) -> Source:
    """Open one variable, or several that are each a band."""
    if len(chosen) == 1:
        return open_variable(tree, chosen[0], request)
    grid = _image_grid(tree, chosen[0])
    source = join([_open_image(tree, each, grid) for each in chosen], tree.format, Path(tree.name))
    if source.layout.axis is None:
        numbers = [re.sub(r"^\D*|(?<=\d)_(?!nm$)\D+$", "", each.name) for each in chosen]
        layout = replace(source.layout, axis=axis_in_names(numbers, tree.name))
        source = replace(source, layout=layout)
    return replace(source, variable=f"{chosen[0].path} to {chosen[-1].name}")


def open_variable(
    tree: Tree, variable: Variable, request: Request, usual: int = 2, custom: Custom = Custom.NONE
) -> Source:
    """Open a cube, a matrix of spectra or one band. `usual` and `custom` are `find_axes`'s."""
    variable = with_listed_dimensions(tree, without_extra_dimensions(tree, variable))
    found = roles(tree, variable)
    if request.as_mask or (len(found) == 2 and set(found) == {ROW, COLUMN} and not request.axes):
        return _open_image(tree, variable)
    if len(found) == 3:
        axes = _axes(tree, variable, found, request, usual, custom)
        arrangement = arrange(variable.shape, request.shape, tree.name, axes=axes)
        grid = find_grid(tree, variable, axes.index(ROW), axes.index(COLUMN))
        return _source(tree, variable, arrangement, grid, axes.index(BAND))
    lengths = listed_lengths(tree, variable)
    bands_first = found[:1] == [BAND] or (
        BAND not in found and [side in lengths for side in variable.shape] == [True, False]
    )
    arrangement = arrange(variable.shape, request.shape, tree.name, bands_first, axes=request.axes)
    band_axis = int(arrangement.axes[0] != BAND)
    source = _source(tree, variable, arrangement, Grid(), band_axis)
    names = () if arrangement.is_image else names_along(tree, variable, 1 - band_axis)
    return replace(source, sample_names=names)


def _axes(
    tree: Tree,
    variable: Variable,
    found: list[int | None],
    request: Request,
    usual: int,
    custom: Custom,
) -> Axes:
    named = named_axes(found)
    if request.axes and BAND in found and found.index(BAND) != request.axes.index(BAND):
        raise InputError(
            f"{tree.name}: the bands of `{variable.path}` are its dimension "
            f"{found.index(BAND) + 1}, `{variable.dimensions[found.index(BAND)]}`; drop --axes."
        )
    if request.axes:
        return request.axes
    names = [name.lower() for name in variable.dimensions]
    if named and [names[named.index(role)] for role in (ROW, COLUMN)] == ["i", "j"]:
        warn(
            f"{tree.name}: `i` is read as the rows of `{variable.path}`, and `j` as its columns. "
            "Some programs mean the opposite: if the maps come out transposed, give --axes."
        )
    if named is None:
        lengths, name = listed_lengths(tree, variable), tree.name
        ruled_out = [axis for axis, role in enumerate(found) if role is not None]
        array = variable.array
        axes = find_axes(array.shape, array.read, request, name, lengths, usual, custom, ruled_out)
        return named_axes(found, axes.index(BAND)) or axes
    if "time" in (dimension := variable.dimensions[named.index(BAND)]).lower():
        message = (
            f"{tree.name}: `{variable.path}` has no bands, so its `{dimension}` is read as such."
        )
        warn(message)
    return named


def _as_image(tree: Tree, variable: Variable) -> tuple[Variable, Axes]:
    while len(variable.shape) > 2 and 1 in variable.shape:
        variable = variable.at(variable.shape.index(1), 0)
    if len(variable.shape) != 2:
        raise InputError(f"{tree.name}: {variable} is not an image of one band.")
    return variable, named_axes([*roles(tree, variable), BAND]) or (ROW, COLUMN, BAND)


def _image_grid(tree: Tree, variable: Variable) -> Grid:
    image, axes = _as_image(tree, variable)
    grid = find_grid(tree, image, axes.index(ROW), axes.index(COLUMN))
    # Without coordinates, GDAL still writes the last row first.
    is_gdals = (
        tree.groups.get("") and tree.groups[""].text("gdal") and image.name.startswith("Band")
    )
    return grid._replace(flipped=(True, False)) if is_gdals and grid.transform is None else grid


def _open_image(tree: Tree, variable: Variable, grid: Grid | None = None) -> Source:
    image, axes = _as_image(tree, variable)
    arrangement = arrange((*image.shape, 1), None, tree.name, axes=axes)
    return _source(tree, image, arrangement, grid or _image_grid(tree, variable), None)


def _source(
    tree: Tree, variable: Variable, arrangement: Arrangement, grid: Grid, band_axis: int | None
) -> Source:
    layout = arrangement.layout(np.dtype(variable.array.dtype), tree.name)
    sliced = SlicedStore(variable.array, arrangement, tree.name, grid.flipped)
    source = Source(
        tree.format,
        replace(layout, crs=grid.crs, transform=grid.transform),
        decoded_once(sliced, layout, Path(tree.name)),
        tree.files,
        variable.path,
        axes=arrangement.axes,
    )
    source = describe_bands(source, tree, variable, band_axis)
    return with_packing(source, tree, variable, band_axis)
